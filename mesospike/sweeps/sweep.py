"""Running a circuit over a grid or a list of points."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from brian2 import Quantity

from mesocore.errors import warn
from mesocore.units import as_text
from mesospike.parallel.measuring import Measures
from mesospike.parallel.points import Layout, Point, coordinate_text, lay_out
from mesospike.parallel.variants import Source
from mesospike.simulation.options import USUAL_PRECISION
from mesospike.sweeps.result import Sweep
from mesospike.sweeps.study import Study

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    circuit: Source,
    vary: Mapping[str, Iterable[Any]] | Iterable[Point],
    duration: Quantity | None = None,
    *,
    settings: Point | None = None,
    measures: Measures | None = None,
    skip: Quantity | None = None,
    seed: int | None = None,
    seeds: int | None = None,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    threads: int | None = None,
    lanes: int | None = None,
    scheduler: "str | Client | None" = None,
    dt: Quantity | None = None,
    engine: str = "fast",
    precision: str = USUAL_PRECISION,
    sample_interval: Quantity | None = None,
    progress: bool = True,
) -> Sweep:
    """Simulate `circuit` at each point, in parallel, and measure each run.

        sweep(theta_reset, {"theta_gain": [0.1 * nA, 0.2 * nA], "reset_gain": [0, 4]}, seeds=3)

    A run equals that of `simulate` with the same seed. One that fails is marked with its reason,
    and the rest go on.

    Args:
        circuit: A function that returns a circuit, whose keywords are then the keys; or a
            circuit, whose keys are the paths that `Circuit.set` takes.
        vary: The values of each key, for a grid with a dimension for each; or a list of points,
            each with a value by key, for the one dimension `point`.
        settings: Values of other keys, the same at every point.
        measures: What to keep besides each population's rate and the circuit's own measures. Each
            is a `Measure`, or a function of a `Result` that gives a number or a labelled array.
        skip: How much of the start of each run no measure sees. By default, the settling time.
        seed: That of every point. By default the store's, or else a new one.
        seeds: Run each point this many times, with `seed`, `seed + 1` and so on, along `seed`.
        store: A folder that takes each run as it ends. The same call then goes on from there.
        workers: How many processes to start; by default, what the cores and the memory allow.
            With 0, everything runs in this process, where a debugger can follow it.
        threads: The most for one run; by default, its worker's share of the cores.
        lanes: The most runs of a small circuit of masses that a worker makes at once, in the
            lanes of its vectors; by default 64. They change no result.
        scheduler: The address of a Dask scheduler, or a client, to use in place of new processes.

    The other arguments are those of `simulate`.

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the sweep so far.
    """
    layout = lay_out(vary)
    study = Study(
        circuit, _purpose(layout), settings=settings, measures=measures, skip=skip, seed=seed,
        seeds=seeds, store=store, workers=workers, threads=threads, scheduler=scheduler,
        progress=progress, duration=duration, dt=dt, engine=engine, precision=precision,
        sample_interval=sample_interval, lanes=lanes,
    )  # fmt: skip
    variants = study.check(layout.points, layout.coordinates)
    try:
        with study.workforce:
            study.run(variants, "Sweeping")
    except KeyboardInterrupt:
        raise study.interruption(layout) from None
    found = study.table(layout)
    if failures := found.failures:
        where, reason = next(iter(failures.items()))
        warn(
            f"{len(failures)} of {len(study.records)} runs failed. The first, at {where}: {reason}"
        )
    return found


def _purpose(layout: Layout) -> dict[str, dict[str, str]]:
    varied = {
        key: as_text([coordinate_text(x, axis) for x in axis.values])
        for key, axis in layout.coordinates.items()
    }
    return {"options": {"dimensions": as_text(list(layout.sizes))}, "vary": varied}
