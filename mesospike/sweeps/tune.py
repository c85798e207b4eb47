"""Finding parameters that bring measures to their targets."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity

from mesocore.errors import InputError, require_choice, require_count, warn
from mesocore.units import Floats, as_text
from mesospike.parallel.measuring import Measures
from mesospike.parallel.points import Point, listed
from mesospike.parallel.variants import Source
from mesospike.simulation.options import USUAL_PRECISION
from mesospike.sweeps.result import Sweep
from mesospike.sweeps.study import Study
from mesospike.sweeps.targets import Bounds, Targets

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, repr=False)
class Tuning:
    """The best `parameters` found, and the `measures` that they gave.

    `reached` says whether each is within its tolerance of its target. `distance` is the Euclidean
    distance from the targets, with each measure in units of its tolerance. `history` has every
    point that was tried, in order.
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
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    threads: int | None = None,
    scheduler: "str | Client | None" = None,
    dt: Quantity | None = None,
    engine: str = "fast",
    precision: str = USUAL_PRECISION,
    sample_interval: Quantity | None = None,
    progress: bool = True,
) -> Tuning:
    """Search within `bounds` until every measure in `targets` is within its tolerance.

        tune(theta_reset, {"theta_gain": (0 * nA, 0.5 * nA)}, {"EC/E.rate": 6 * Hz})

    It minimises the Euclidean distance from the targets, as Vardalakis et al. (2024) do to set the
    strengths between areas. Every point gets the same seeds, and counts by its mean over them. If
    the targets are not reached, it warns and returns the nearest point.

    Args:
        bounds: The lowest and the highest value of each key.
        targets: The value wanted of each measure.
        tolerances: How far each may be from its target, which also weighs it against the others.
            By default, 2% of the target.
        method: "least_squares" scans the bounds, descends from the best point and closes in on
            it. "differential_evolution" needs more points, but is less easily trapped.
        budget: The most points to try.

    The other arguments are those of `sweep`.

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the sweep of the points so far.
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
        with study.workforce:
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
