"""Setting up a run: its options, the checks that come before any work, and its plan."""

import secrets
from collections.abc import Callable

from brian2 import Quantity, second

from coupling import Circuit
from coupling.circuit import PRECISIONS
from coupling.graph.input_defaults import warn_of_unused
from coupling.meanfield.convert_edges import convert
from coupling.stimuli.base import Stimulus
from mesocore.errors import InputError, located, require_choice, require_count
from mesocore.units import si, to_steps
from mesospike.engine.base import Options
from mesospike.engine.memory_estimate import require_memory
from mesospike.engine.planner.build import PlanBuilder
from mesospike.engine.registry import backend
from mesospike.measures.measure import require_measurable
from mesospike.resources import cores


class _Unstated(str):
    """A default that gives way to the circuit's own, unlike the same text from the user."""


USUAL_PRECISION = _Unstated("float32")


def checked_options(
    circuit: Circuit,
    dt: Quantity | None = None,
    sample_interval: Quantity | None = None,
    seed: int | None = None,
    engine: str = "fast",
    precision: str = USUAL_PRECISION,
    threads: int | None = 1,
) -> Options:
    """The options for these keywords of `simulate`. What is not stated is the circuit's own."""
    step = si(circuit.dt if dt is None else dt, second, "dt", "positive")
    if sample_interval is None:
        own = circuit.sample_interval  # a swap may have made the step longer than this
        sample_interval = max(0 if own is None else float(own), step) * second
    steps_per_sample = whole_steps("sample_interval", sample_interval, step)
    if isinstance(precision, _Unstated):
        precision = circuit.precision or str(precision)
    seed = secrets.randbits(32) if seed is None else require_seed(seed)
    require_choice("precision", precision, PRECISIONS)
    offered = backend(engine).precisions
    precision = precision if precision in offered else offered[0]
    return Options(step, steps_per_sample, seed, seed, engine, precision, require_threads(threads))


def plan_builder(
    circuit: Circuit, options: Options, start: int = 0, show: Callable[[int], None] = lambda _: None
) -> PlanBuilder:
    """Draw the values and the wiring of a run from step `start`, and `show` the percent done."""
    graph = convert(circuit.structure, options.dt)
    return PlanBuilder(
        graph, options.dt, options.seed, options.noise_seed, start,
        layered=backend(options.engine).dense_layers,
        edges_done=lambda count: show(100 * count // (len(graph.edges) + 1)),
    )  # fmt: skip


def require_seed(seed: int) -> int:
    if require_count("seed", seed, least=0) >= 2**63:
        raise InputError(f"seed is {seed}, but must be below 2**63.")
    return int(seed)


def require_threads(threads: int | None) -> int:
    return cores() if threads is None else require_count("threads", threads)


def whole_steps(name: str, span: Quantity | None, dt: float) -> int:
    if span is None:
        raise InputError(f"there is no {name}. Give one, as in simulate(circuit, 2 * second).")
    if (seconds := si(span, second, name, "positive")) < dt / 2:
        raise InputError(f"{name} is {span}, but must be at least one step, {dt * 1e3:g} ms.")
    return int(to_steps(seconds, dt, name))


def steps_to_run(circuit: Circuit, duration: Quantity | None, dt: float) -> int:
    return whole_steps("duration", circuit.duration if duration is None else duration, dt)


def require_runnable(circuit: Circuit, options: Options, stop: int, held: int) -> None:
    """Refuse to run up to step `stop`, with `held` steps in memory at once, if that must fail."""
    require_complete(circuit, options.dt, stop)
    require_memory(circuit, held // options.steps_per_sample + 1, options.dt, options.engine)


def require_complete(circuit: Circuit, dt: float, stop: int) -> None:
    """Refuse what no machine could run up to step `stop`."""
    if not circuit.nodes:
        raise InputError("the circuit has no nodes. Add one with circuit.add(name, model).")
    for name, model in circuit.nodes.items():
        if isinstance(model, Stimulus):
            with located(f"node {name!r}"):
                model.require_lasts(stop, dt)
    require_measurable(circuit)
    warn_of_unused(circuit.structure)
