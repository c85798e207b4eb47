"""From a circuit to the surrogates of its populations."""

import dataclasses
import importlib
import numbers
import os
import secrets
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from brian2 import Hz, Quantity, second

from coupling import Circuit, Surrogate
from coupling.meanfield.surrogate_inputs import inputs_of
from coupling.meanfield.swap import Regions, members
from coupling.nodes.surrogate import Input, unswapped
from mesocore.errors import InputError, located, require_choice, require_count
from mesocore.units import as_text
from mesospike.fitting.families.thread_pool import Labour
from mesospike.fitting.surrogates import Surrogates
from mesospike.fitting.training.dataset import prepare
from mesospike.fitting.training.design import (
    DISTURBANCES,
    Trial,
    circuit_in,
    held_out,
    training_trials,
)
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
    disturb: Sequence[str] = DISTURBANCES,
    effort: float = 1,
    checks: int = 2,
    scan: Mapping[Any, tuple[Any, Any]] | None = None,
    seed: int | None = None,
    data_seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = 0,
    threads: int | None = None,
    scheduler: "str | Client | None" = None,
    progress: bool = True,
) -> Surrogates:
    """Fit a small system of ODEs to each population in `region`, from runs that it makes itself.

        fitted = fit_surrogate(circuit, "CA1", {"drive.amplitude": (0 * nA, 1 * nA)}, seed=1)
        print(fitted.report)
        reduced = circuit.swap("CA1", fitted)

    Args:
        circuit: A circuit, or a function that returns one, as `sweep` takes them. Or a
            `Population`, which is then driven alone, and whose surrogate is named `region`.
        region: A node, a region, a list of those, or "all".
        ranges: The two ends of each setting that the surrogates should cover, by path or keyword;
            or a list of such dicts. For a population alone, those of each input: by name, or as
            in {AMPA: (0 * Hz, 2000 * Hz)} for the rate of spikes that a cell gets.
        settings: One value for other keys.
        weights: For a population alone, that of each synapse in `ranges`: {AMPA: 1 * nS}.
        family: "network", which is accurate, or "transfer", which a person can read.
        states: How many each surrogate has: by default 16 for a network, and 2 otherwise.
        runs: How many to learn from, by default 32 in all; or a number for each dict of ranges.
        duration: That of a run, by default the circuit's own or 3 s; or one for each dict.
        disturb: What every other run of a circuit has changed at random, to tell the inputs'
            effects apart: any of "weights", "currents" and "delays".
        effort: A factor on the time spent on learning.
        checks: At how many new settings the report compares surrogates and cells; 0 for no report.
        scan: Where the report looks for a threshold, as in `check_surrogates`.
        seed: Decides all that is random. Without one, a new one is drawn and kept in `about`.
        data_seed: Decides the runs in its place, so that fits with other seeds can share them.
        store: A folder that keeps the runs. A later fit makes only those that it lacks.
        workers: Processes to start for the runs, as in `sweep`; None for one on each core. By
            default the runs are made in this process.
        scheduler: A Dask cluster to make the runs on instead.
        threads: The most that a run, or the learning, may use.
    """
    with located("fit_surrogate"):
        require_choice("family", family, FAMILIES)
        fitter = importlib.import_module(
            f"{__package__}.families.{family}"
        )  # numba is slow to import
        states = fitter.USUAL_STATES if states is None else states
        require_count("states", states, least=fitter.FEWEST_STATES)
        if isinstance(disturb, str) or not isinstance(disturb, Sequence):
            raise InputError(f"disturb is {disturb!r}, but must be a list, such as ['weights'].")
        for way in disturb:
            require_choice("disturbance", way, DISTURBANCES)
        require_count("checks", checks, least=0)
        if not isinstance(effort, numbers.Real) or not 0 < effort < 1e6:
            raise InputError(f"effort is {effort!r}, but must be a positive number, such as 2.")
        if not isinstance(settings := settings or {}, Mapping):
            raise InputError(f"settings is {settings!r}, but must map keys to values.")
        seed = secrets.randbits(32) if seed is None else require_seed(seed)
        data_seed = seed if data_seed is None else require_seed(data_seed)
        labour = Labour(seed, effort, require_threads(threads), progress)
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
        points = held_out(drawn, settings, max(1, checks), data_seed)
        varied = {key: x for key, x in points[0].items() if key in drawn[0].ranges}
        first = circuit_in(drawn[0], source, varied, settings, ())
        nodes = _populations(first, region)
        meanings = {node: inputs_of(first.structure, node) for node in nodes}
        trials = training_trials(source, drawn, settings, nodes, data_seed, disturb)
        cells = source if isinstance(source, Circuit) and not settings else first
        blanks = {node: _blank(cells, node, meanings[node], trials) for node in nodes}
        if checks:
            length = first.duration
            thresholds.scan_of(Pairing(source, blanks, length, seed, threads), points[0], scan)
        workers = workers if scheduler is None or workers else None
        recorded = record(
            trials, store, progress, workers=workers, threads=threads, scheduler=scheduler
        )
        fitted = _learn(fitter, blanks, trials, recorded, states, labour)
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
    circuit: Circuit, node: str, meanings: Mapping[str, Input], trials: Sequence[Trial]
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
        if trial.circuit.nodes[node] is not population and (
            differences := blank.differences(trial.circuit.nodes[node])
        ):
            raise InputError(
                f"the ranges change the cells of {node!r}: {differences[0]}. A surrogate stands "
                "for one kind of cell, so fit one for each value."
            )
    return blank


def _learn(
    fitter: Any,
    blanks: Mapping[str, Surrogate],
    trials: Sequence[Trial],
    recorded: Sequence[Any],
    states: int,
    labour: Labour,
) -> dict[str, Surrogate]:
    dt, meanings = float(trials[0].circuit.dt), {node: x.meanings for node, x in blanks.items()}
    step = float(f"{samples_per_step(dt) * dt:.12g}")
    course, scalings = prepare(trials, recorded, meanings, step)
    fitted = {}
    for node, equations in fitter.fit(course, scalings, meanings, states, labour).items():
        ranges = {
            name: tuple(Quantity(x, dim=meanings[node][name].dimension) for x in ends)
            for name, ends in scalings[node].ranges.items()
        }
        fields = {"initial": {}, **equations, "ranges": ranges, "longest_step": step * second}
        fitted[node] = dataclasses.replace(blanks[node], **fields)
    return fitted
