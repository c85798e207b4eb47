"""From a circuit to the surrogates of its populations."""

import dataclasses
import importlib
import numbers
import secrets
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import xarray as xr
from brian2 import Hz, Quantity, second

from coupling import Circuit, Surrogate
from coupling.meanfield.surrogate_inputs import inputs_of
from coupling.meanfield.swap import Regions, members
from coupling.nodes.surrogate import Input, unswapped
from mesocore.errors import InputError, located, require_choice, require_count
from mesocore.files.text import FilePath
from mesocore.units import as_text
from mesospike.fitting.families.thread_pool import TrainingPool
from mesospike.fitting.surrogates import Surrogates
from mesospike.fitting.training import design
from mesospike.fitting.training.dataset import prepare
from mesospike.fitting.training.isolated_population import driven_alone
from mesospike.fitting.training.ranges import Ranges, boxes
from mesospike.fitting.training.runs import record, samples_per_step
from mesospike.fitting.validation import thresholds
from mesospike.fitting.validation.check import check_surrogates
from mesospike.fitting.validation.paired_runs import Pairing
from mesospike.parallel.points import Point
from mesospike.parallel.variants import Source
from mesospike.simulation.options import require_seed, require_threads
from spiking import Population, Synapse

if TYPE_CHECKING:
    from distributed import Client

FAMILIES = "network", "transfer"


def fit_surrogate(
    circuit: Source | Population,
    region: Regions = "all",
    ranges: Ranges | Sequence[Ranges] | None = None,
    *,
    settings: Point | None = None,
    weights: Mapping[Synapse, Any] | None = None,
    family: str = "network",
    states: int | None = None,
    runs: int | Sequence[int] | None = None,
    duration: Quantity | Sequence[Quantity] | None = None,
    disturb: Sequence[str] = design.DISTURBANCES,
    effort: float = 1,
    checks: int = 2,
    scan: Mapping[Any, tuple[Any, Any]] | None = None,
    seed: int | None = None,
    data_seed: int | None = None,
    store: FilePath | None = None,
    workers: int | None = 0,
    threads: int | None = None,
    scheduler: "str | Client | None" = None,
    progress: bool = True,
) -> Surrogates:
    """Fit a small system of ODEs to each spiking population in a region of a circuit.

    Such a surrogate gives the population's rate from the means of its inputs, and `Circuit.swap`
    puts it in the place of the cells. It learns from spiking runs that this function makes itself,
    at settings drawn from `ranges`, and it is good only for inputs like those that it has seen. A
    fit takes minutes. Fits with different seeds may differ near a threshold, so read the report.

        fitted = fit_surrogate(circuit, "CA1", {"drive.amplitude": (0 * nA, 1 * nA)}, seed=1)
        print(fitted.report)
        reduced = circuit.swap("CA1", fitted)

    Args:
        circuit: A circuit, or a function that returns one, as `sweep` takes them. Or a
            `Population`, which is then driven alone, and whose surrogate is named `region`.
        region: A node, a region, a list of those, or "all". Default: "all".
        ranges: The two ends of each setting that the surrogates should cover, by path or keyword
            and in that setting's unit; or a list of such dicts. For a population alone, those of
            each input: by name, or as in {AMPA: (0 * Hz, 2000 * Hz)} for the rate of spikes that a
            cell gets. By default no setting is varied.
        settings: One value for each of some other keys. By default there are none.
        weights: For a population alone, the weight of each synapse in `ranges`, as in
            {AMPA: 1 * nS}. By default there are none.
        family: The form of the equations: "network", a small neural network, which is accurate; or
            "transfer", a rate that relaxes towards a transfer function, which a person can read.
            Default: "network".
        states: The number of state variables of each surrogate. By default 16 for a network, and 2
            for a transfer function.
        runs: The number of runs to learn from, for each dict of ranges; or a list with a number for
            each. By default 32 in all.
        duration: The length of a run, a time of at least 100 ms; or a list with one for each dict
            of ranges. By default the circuit's own, or else 3 s.
        disturb: What is changed at random in some of a circuit's runs, so that the effects of the
            inputs can be told apart: any of "weights", "currents" and "delays". By default all.
        effort: A factor on the time spent on learning. Default: 1.
        checks: At how many new settings the report compares surrogates and cells, or 0 for no
            report. Default: 2.
        scan: Where the report looks for a threshold, as in `check_surrogates`. By default it scales
            all that drives the cells from outside.
        seed: Decides all that is random. By default a new one is drawn, and kept in `about`.
        data_seed: Decides the runs alone, so that fits with different seeds can share them. By
            default it is `seed`.
        store: A folder that keeps the runs, so that a later fit makes only those that it lacks. By
            default they are not kept.
        workers: The number of processes to start for the runs, as in `sweep`, or None for one on
            each core. Default: 0, which makes the runs in this process.
        threads: The most threads that a run, or the learning, may use. By default the cores are
            shared out.
        scheduler: A Dask cluster to make the runs on instead, as an address or a client. By default
            they are made on this machine.
        progress: Whether to show progress bars. Default: True.

    Returns:
        The `Surrogates`, by node name, with a `report` on how well they do.

    Raises:
        InputError: If the region has no population that a surrogate can replace, if the ranges
            change the cells themselves, or if a population never fires in the runs.
        RunError: If a training run fails.
    """
    with located("fit_surrogate"):
        require_choice("family", family, FAMILIES)
        fitter = importlib.import_module(f"{__package__}.families.{family}")  # numba loads slowly
        states = fitter.USUAL_STATES if states is None else states
        require_count("states", states, least=fitter.FEWEST_STATES)
        if isinstance(disturb, str) or not isinstance(disturb, Sequence):
            raise InputError(f"disturb is {disturb!r}, but must be a list, such as ['weights'].")
        for way in disturb:
            require_choice("disturbance", way, design.DISTURBANCES)
        require_count("checks", checks, least=0)
        if not isinstance(effort, numbers.Real) or not 0 < effort < 1e6:
            raise InputError(f"effort is {effort!r}, but must be a positive number, such as 2.")
        if not isinstance(settings := settings or {}, Mapping):
            raise InputError(f"settings is {settings!r}, but must map keys to values.")
        seed = secrets.randbits(32) if seed is None else require_seed(seed)
        data_seed = seed if data_seed is None else require_seed(data_seed)
        pool = TrainingPool(seed, effort, require_threads(threads), progress)
        source, given = circuit, boxes(ranges, runs, duration)
        drawn = given
        if isinstance(source, Population):
            region = "population" if region == "all" else region
            source, drawn = driven_alone(source, region, given, weights or {})
            disturb = ()
        elif weights is not None:
            raise InputError(
                "weights are for a population alone; a circuit's edges have their own."
            )
        points = design.held_out(drawn, settings, max(1, checks), data_seed)
        varied = {key: x for key, x in points[0].items() if key in drawn[0].ranges}
        first = design.circuit_in(drawn[0], source, varied, settings, ())
        nodes = _populations(first, region)
        meanings = {node: inputs_of(first.structure, node) for node in nodes}
        trials = design.training_trials(source, drawn, settings, nodes, data_seed, disturb)
        cells = source if isinstance(source, Circuit) and not settings else first
        blanks = {node: _blank(cells, node, meanings[node], trials) for node in nodes}
        if checks:
            length = first.duration
            thresholds.scan_of(Pairing(source, blanks, length, seed, threads), points[0], scan)
        workers = workers if scheduler is None or workers else None
        recorded = record(
            trials, store, progress, workers=workers, threads=threads, scheduler=scheduler
        )
        fitted = _learn(fitter, blanks, trials, recorded, states, pool)
    about = {
        "circuit": first.name,
        "family": family,
        "ranges": [box.as_data() for box in given],
        "settings": {key: as_text(value) for key, value in settings.items()},
        "weights": {str(key): as_text(value) for key, value in (weights or {}).items()},
        "disturb": list(disturb),
        "effort": float(effort),
        "seed": seed,
        "data_seed": data_seed,
    }
    if not checks:
        return Surrogates(fitted, about)
    report = check_surrogates(
        source, fitted, points, scan=scan, duration=length, seed=data_seed, threads=threads,
        progress=progress,
    )  # fmt: skip
    return Surrogates(fitted, about, report)


def _populations(circuit: Circuit, region: Regions) -> list[str]:
    named = members(circuit.structure, region)
    if not (nodes := [x for x in named if isinstance(unswapped(circuit.nodes[x]), Population)]):
        raise InputError(
            f"{region!r} holds no Population, so there is nothing to fit. Oscillators need no fit: "
            "swap them without one."
        )
    return nodes


def _blank(
    circuit: Circuit, node: str, meanings: Mapping[str, Input], trials: Sequence[design.Trial]
) -> Surrogate:
    """A surrogate with no dynamics yet, once all the trials are known to agree on its cells."""
    meanings = dict(meanings)
    for trial in trials:
        for name, meaning in inputs_of(trial.circuit.structure, node).items():
            if not meanings.setdefault(name, meaning).acts_like(meaning):
                raise InputError(
                    f"the ranges change the input {name} of {node!r}, from a {meanings[name]} to a "
                    f"{meaning}. Fit a surrogate for each."
                )
    population = unswapped(circuit.nodes[node])
    assert isinstance(population, Population)
    blank = Surrogate(
        {"rate": 0},
        inputs={name: meaning.default for name, meaning in meanings.items()},
        initial={"rate": 0 * Hz},
        population=population,
        meanings=meanings,
        dt=circuit.dt,
    )
    for trial in trials:
        if trial.circuit.dt != circuit.dt:
            raise InputError("the ranges change the circuit's dt, and all runs must share one.")
        cells = trial.circuit.nodes[node]
        if cells is not population and (differences := blank.differences(cells)):
            raise InputError(
                f"the ranges change the cells of {node!r}: {differences[0]}. A surrogate stands "
                "for one kind of cell, so fit one for each value."
            )
    return blank


def _learn(
    fitter: ModuleType,
    blanks: Mapping[str, Surrogate],
    trials: Sequence[design.Trial],
    recorded: Sequence[xr.DataArray],
    states: int,
    pool: TrainingPool,
) -> dict[str, Surrogate]:
    dt, meanings = float(trials[0].circuit.dt), {node: x.meanings for node, x in blanks.items()}
    step = float(f"{samples_per_step(dt) * dt:.12g}")
    data, scalings = prepare(trials, recorded, meanings, step)
    fitted = {}
    for node, equations in fitter.fit(data, scalings, states, pool).items():
        ranges = {
            name: tuple(Quantity(x, dim=meanings[node][name].dimension) for x in ends)
            for name, ends in scalings[node].ranges.items()
        }
        fields = {"initial": {}, **equations, "ranges": ranges, "longest_step": step * second}
        fitted[node] = dataclasses.replace(blanks[node], **fields)
    return fitted
