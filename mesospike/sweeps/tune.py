"""Finding parameters that bring measures to their targets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Quantity

from mesocore.errors import InputError, require_choice, require_count, warn
from mesocore.files.text import FilePath
from mesocore.units import Floats, as_text
from mesospike.parallel.measuring import Measures
from mesospike.parallel.points import Point, listed
from mesospike.parallel.pool import Scheduler
from mesospike.parallel.variants import Source
from mesospike.simulation.options import USUAL_PRECISION
from mesospike.sweeps.result import Sweep
from mesospike.sweeps.study import Study
from mesospike.sweeps.targets import Bounds, Targets


@dataclass(frozen=True, repr=False)
class Tuning:
    """The best point that `tune` found, and the way to it.

    Attributes:
        parameters: The value of each key at that point, with its unit.
        measures: The value there of each measure that has a target, as its mean over the seeds,
            with the target's unit.
        distance: The Euclidean distance from the targets, with each measure in units of its
            tolerance, so it is dimensionless.
        reached: Whether every measure is within its tolerance of its target.
        history: A `Sweep` of every point that was tried, in order, along the dimension `point`.
    """

    parameters: dict[str, Any]
    measures: dict[str, Any]
    distance: float
    reached: bool
    history: Sweep

    def __repr__(self) -> str:
        return (
            f"Tuning that {'reached' if self.reached else 'missed'} its targets after "
            f"{self.history.data.sizes['point']} points\n"
            f"  parameters: {_listing(self.parameters)}\n  measures: {_listing(self.measures)}"
        )


def tune(
    circuit: Source,
    bounds: Mapping[str, Any],
    targets: Mapping[str, Any],
    duration: Quantity | None = None,
    *,
    tolerances: Mapping[str, Any] | None = None,
    method: str = "least_squares",
    budget: int = 200,
    settings: Point | None = None,
    measures: Measures | None = None,
    skip: Quantity | None = None,
    seed: int | None = None,
    seeds: int | None = None,
    store: FilePath | None = None,
    workers: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    dt: Quantity | None = None,
    engine: str = "fast",
    precision: str = USUAL_PRECISION,
    sample_interval: Quantity | None = None,
    progress: bool = True,
) -> Tuning:
    """Search for parameters that bring measures of a circuit to their targets.

    It minimises the Euclidean distance from the targets, as Vardalakis et al. (2024) do to set the
    strengths between areas, and stops once every measure is within its tolerance. Every point
    gets the same seeds, and counts by its mean over them. If the targets are not reached, it
    warns and returns the nearest point.

    Args:
        circuit: A function that returns a circuit, whose keywords are then the keys; or a
            circuit, whose keys are the paths that `Circuit.set` takes.
        bounds: The lowest and the highest value of each key, in that key's unit, as in
            {"theta_gain": (0 * nA, 0.5 * nA)}.
        targets: The value wanted of each measure, in its unit, as in {"EC/E.rate": 6 * Hz}.
        duration: The simulated time of each run, such as 2 s. By default, the circuit's own.
        tolerances: How far each measure may be from its target, in its unit. This also weighs it
            against the others. By default, 2% of the target.
        method: "least_squares" scans the bounds, descends from the best point and closes in on
            it. "differential_evolution" needs more points, but is less easily trapped.
            Default: "least_squares".
        budget: The most points to try. Default: 200.
        settings: Values of other keys, the same at every point. By default there are none.
        measures: What to keep besides each population's rate and the circuit's own measures, by
            name. Each is a `Measure`, or a function of a `Result` that gives a number or a
            labelled array. By default, nothing more.
        skip: The time at the start of each run that no measure sees, such as 500 ms. By default,
            the circuit's settling time.
        seed: The seed of every point. By default the store's, or else a new one.
        seeds: Run each point this many times, with `seed`, `seed + 1` and so on, along the
            dimension `seed`. By default each runs once, and there is no such dimension.
        store: A folder that takes each run as it ends. The same call then goes on from there. By
            default, nothing is written.
        workers: How many processes to start; by default, what the cores and the memory allow.
            With 0, everything runs in this process, where a debugger can follow it.
        threads: The most threads for one run; by default, its worker's share of the cores.
        scheduler: The address of a Dask scheduler, or a client, whose workers make the runs. By
            default, processes are started on this machine.
        dt: The integration step, a time such as 0.1 ms. By default, each circuit's own.
        engine: "fast" or "brian2", as in `simulate`. Default: "fast".
        precision: "float32" or "float64", as in `simulate`. Default: each circuit's own if it has
            one, and otherwise "float32".
        sample_interval: The time between recorded samples, such as 1 ms. By default each
            circuit's own, or else every step is sampled.
        progress: Whether long work may show a progress bar. Default: True.

    Returns:
        A `Tuning`, with the best parameters, the measures that they gave, and every point tried.

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the sweep of the points so far.

    Examples:
        >>> from mesospike import Circuit, Mass, Measure, tune
        >>> from mesospike.units import ms
        >>> circuit = Circuit()
        >>> mass = Mass({"x": "drive - x"}, parameters={"drive": 1})
        >>> circuit.add("leaky", mass, time_unit=10 * ms)
        >>> found = tune(
        ...     circuit, {"leaky.drive": (0, 4)}, {"level": 3}, 200 * ms, skip=100 * ms, workers=0,
        ...     measures={"level": Measure("mean", "leaky.x")},
        ... )
        >>> found.reached, round(found.parameters["leaky.drive"])  # x settles at its drive
        (True, 3)
    """
    from mesospike.sweeps.optimisers import METHODS, Search  # scipy.stats is slow to import

    require_choice("method", method, METHODS)
    budget = require_count("budget", budget)
    box, aims = Bounds(bounds), Targets(targets, {} if tolerances is None else tolerances)
    stated = {"bounds": bounds, "targets": targets, "tolerances": tolerances or {}}
    purpose = {**stated, "options": {"method": method}}
    study = Study(
        circuit, purpose, settings=settings, measures=measures, skip=skip,
        seed=seed, seeds=seeds, store=store, workers=workers, threads=threads, scheduler=scheduler,
        progress=progress, duration=duration, dt=dt, engine=engine, precision=precision,
        sample_interval=sample_interval,
    )  # fmt: skip
    for corner in study.check([box.point(np.full(len(bounds), end)) for end in (0, 1)], bounds):
        aims.require_among(corner.measures, measures or {})
    points: list[dict[str, Any]] = []
    means: list[Floats] = []

    def misses(places: Floats) -> Floats:
        batch = [box.point(place) for place in places]
        variants = study.check(batch, bounds)
        points.extend(batch)
        study.run(variants, f"Tuning, {len(means)} points tried")
        means.extend(aims.means(study.of_point(k)) for k in range(len(means), len(points)))
        return aims.misses(np.array(means[-len(batch) :]))

    try:
        with study.pool:
            best = Search(misses, len(bounds), budget).run(method)
    except KeyboardInterrupt:
        if not study.variants:
            raise
        raise study.interruption(listed(points)) from None
    miss, history = aims.misses(means[best]), study.table(listed(points))
    if not np.isfinite(miss).all():
        record = study.records[0]
        raise InputError(
            f"none of {len(points)} points gave every measure a value, so there is nothing to tune "
            f"by. At the first: {record.failure or ' '.join(record.notes)}"
        )
    distance, reached = float(np.linalg.norm(miss)), bool((np.abs(miss) <= 1).all())
    found = Tuning(points[best], aims.named(means[best]), distance, reached, history)
    if not reached:
        warn(
            f"the targets were not reached in {len(points)} points. The nearest has "
            f"{_listing(found.measures)}, at {_listing(found.parameters)}. Widen the bounds or the "
            "tolerances, or raise the budget."
        )
    return found


def _listing(values: Mapping[str, Any]) -> str:
    rounded = {k: x * float(f"{float(x):.4g}") / float(x) if x else x for k, x in values.items()}
    return ", ".join(f"{k}={as_text(Quantity(x))}" for k, x in rounded.items())
