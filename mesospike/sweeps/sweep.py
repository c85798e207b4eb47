"""Running a circuit over a grid or a list of points."""

from collections.abc import Iterable, Mapping
from typing import Any

from brian2 import Quantity

from mesocore.errors import warn
from mesocore.files.text import FilePath
from mesocore.units import as_text
from mesospike.parallel.measuring import Measures
from mesospike.parallel.points import Point, coordinate_text, lay_out
from mesospike.parallel.pool import Scheduler
from mesospike.parallel.variants import Source
from mesospike.simulation.options import USUAL_PRECISION
from mesospike.sweeps.result import Sweep
from mesospike.sweeps.study import Study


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
    store: FilePath | None = None,
    workers: int | None = None,
    threads: int | None = None,
    lanes: int | None = None,
    scheduler: Scheduler = None,
    dt: Quantity | None = None,
    engine: str = "fast",
    precision: str = USUAL_PRECISION,
    sample_interval: Quantity | None = None,
    progress: bool = True,
) -> Sweep:
    """Simulate a circuit at many values of its parameters, in parallel, and measure each run.

    A run equals that of `simulate` with the same seed. Only its measures are kept. One that fails
    is marked with its reason, and the rest go on.

    Args:
        circuit: A function that returns a circuit, whose keywords are then the keys; or a
            circuit, whose keys are the paths that `Circuit.set` takes.
        vary: The values of each key, for a grid with a dimension for each; or a list of points,
            each with a value by key, for the one dimension `point`.
        duration: The simulated time of each run, such as 2 s. By default, the circuit's own.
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
        lanes: The most runs of a small circuit of masses that a worker makes at once, in the
            lanes of the processor's SIMD vectors. They change no result. By default 64.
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
        A `Sweep`, with each measure in SI units over the varied keys, and then over `seed`.

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the sweep so far.

    Examples:
        >>> from mesospike import Circuit, Mass, Measure, sweep
        >>> from mesospike.units import ms
        >>> circuit = Circuit()
        >>> mass = Mass({"x": "drive - x"}, parameters={"drive": 1})
        >>> circuit.add("leaky", mass, time_unit=10 * ms)
        >>> found = sweep(
        ...     circuit, {"leaky.drive": [1, 2]}, 200 * ms, skip=100 * ms, workers=0,
        ...     measures={"level": Measure("mean", "leaky.x")},
        ... )
        >>> found["level"].values.round(2).tolist()  # x settles at its drive
        [1.0, 2.0]
    """
    grid = lay_out(vary)
    varied = {
        key: as_text([coordinate_text(x, axis) for x in axis.values])
        for key, axis in grid.coordinates.items()
    }
    purpose = {"options": {"dimensions": as_text(list(grid.sizes))}, "vary": varied}
    study = Study(
        circuit, purpose, settings=settings, measures=measures, skip=skip, seed=seed,
        seeds=seeds, store=store, workers=workers, threads=threads, scheduler=scheduler,
        progress=progress, duration=duration, dt=dt, engine=engine, precision=precision,
        sample_interval=sample_interval, lanes=lanes,
    )  # fmt: skip
    variants = study.check(grid.points, grid.coordinates)
    try:
        with study.pool:
            study.run(variants, "Sweeping")
    except KeyboardInterrupt:
        raise study.interruption(grid) from None
    found = study.table(grid)
    if failures := found.failures:
        where, why = next(iter(failures.items()))
        warn(f"{len(failures)} of {len(study.records)} runs failed. The first, at {where}: {why}")
    return found
