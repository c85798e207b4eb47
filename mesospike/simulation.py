"""Running a circuit."""

import os
import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import psutil
from brian2 import Quantity, second

from coupling import Circuit
from coupling.stimuli import Stimulus
from mesocore.errors import InputError, located, require_choice, require_count
from mesocore.units import si, to_steps
from mesospike.dataset import labelled, provenance
from mesospike.engine.footprint import require_memory
from mesospike.engine.plan import Outcome, Plan
from mesospike.engine.planning import make_plan
from mesospike.measure import require_measurable
from mesospike.progress import Bar
from mesospike.result import Result


class RunError(RuntimeError):
    """A state stopped being finite. `result` has what was recorded until then."""

    result: Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `result` has what was recorded until then."""

    result: Result


class _Engine(Protocol):
    threads: int

    def run(self, steps: int, watch: Callable[[int], bool]) -> Outcome: ...


def simulate(
    circuit: Circuit,
    duration: Quantity | None = None,
    *,
    dt: Quantity | None = None,
    seed: int | None = None,
    engine: str = "fast",
    threads: int | None = None,
    precision: str = "float32",
    sample_interval: Quantity | None = None,
    progress: bool = True,
) -> Result:
    """Run `circuit`, which is left as it was.

    Args:
        duration: By default, the circuit's own.
        dt: The step. By default the circuit's own, which is 0.1 ms unless it says otherwise.
        seed: Decides every random number. Without one, a new one is drawn and kept in the result.
        engine: "fast", or "brian2", which builds a Brian2 network and works in float64.
        threads: The most that "fast" may use; by default, one for each core. They change no spike.
        precision: That of cells on "fast": "float32" or "float64". All else is always in float64.
        sample_interval: The time between recorded samples; by default, every step.
        progress: Whether long work may show a progress bar.

    Raises:
        RunError: If a state stops being finite.
        Interrupted: On Ctrl-C.
    """
    began = time.perf_counter()
    if not isinstance(circuit, Circuit):
        raise InputError(
            f"simulate takes a Circuit, not a {type(circuit).__name__}. Add it to one."
        )
    step = si(circuit.dt if dt is None else dt, second, "dt", "positive")
    steps = _steps("duration", circuit.duration if duration is None else duration, step)
    every = 1 if sample_interval is None else _steps("sample_interval", sample_interval, step)
    seed = secrets.randbits(32) if seed is None else require_count("seed", seed, least=0)
    if seed >= 2**63:
        raise InputError(f"seed is {seed}, but must be below 2**63.")
    threads = _cores() if threads is None else require_count("threads", threads)
    require_choice("engine", engine, ("fast", "brian2"))
    require_choice("precision", precision, ("float32", "float64"))
    precision = "float64" if engine == "brian2" else precision
    _require_runnable(circuit, steps, step)
    require_memory(circuit, steps // every + 1, step, engine)

    with Bar("Building", len(circuit.edges) + 1, progress) as bar:
        plan = make_plan(circuit, step, seed, bar.show)
        runner = _build(engine, plan, every, precision, threads)
    built = time.perf_counter()
    with Bar("Running", steps, progress) as bar, _catching_interrupts() as interrupted:

        def watch(done: int) -> bool:
            bar.show(done)
            return not interrupted.is_set()

        outcome = runner.run(steps, watch)
    seconds = {"build": built - began, "run": time.perf_counter() - built}

    error = _ending(plan, outcome, steps)
    attributes = provenance(circuit, plan, engine, precision, runner.threads, seconds, error)
    result = Result(labelled(plan, outcome, every).assign_attrs(attributes))
    if error is not None:
        error.result = result
        raise error
    return result


def _steps(name: str, span: Quantity | None, dt: float) -> int:
    if span is None:
        raise InputError(f"there is no {name}. Give one, as in simulate(circuit, 2 * second).")
    if (seconds := si(span, second, name, "positive")) < dt / 2:
        raise InputError(f"{name} is {span}, but must be at least one step, {dt * 1e3:g} ms.")
    return int(to_steps(seconds, dt, name))


def _cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, psutil.cpu_count(logical=False) or 1)


def _require_runnable(circuit: Circuit, steps: int, dt: float) -> None:
    if not circuit.nodes:
        raise InputError("the circuit has no nodes. Add one with circuit.add(name, model).")
    for name, model in circuit.nodes.items():
        if isinstance(model, Stimulus):
            with located(f"node {name!r}"):
                model.require_lasts(steps, dt)
    require_measurable(circuit)


def _build(engine: str, plan: Plan, every: int, precision: str, threads: int) -> _Engine:
    if engine == "brian2":
        from mesospike.engine.brian.engine import BrianEngine

        return BrianEngine(plan, every)
    from mesospike.engine.fast.engine import FastEngine

    return FastEngine(plan, every, 32 if precision == "float32" else 64, threads)


@contextmanager
def _catching_interrupts() -> Iterator[threading.Event]:
    """Turn Ctrl-C into an event, so that the run can end between two steps."""
    event = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield event
        return
    before = signal.signal(signal.SIGINT, lambda *_: event.set())
    try:
        yield event
    finally:
        signal.signal(signal.SIGINT, before or signal.default_int_handler)


def _ending(plan: Plan, outcome: Outcome, steps: int) -> RunError | Interrupted | None:
    when = f"t = {outcome.steps * plan.dt:.10g} s"
    if outcome.fault is None:
        return Interrupted(f"interrupted at {when}.") if outcome.steps < steps else None
    state, member = outcome.fault
    node = plan.variables[state].group
    if state in plan.faults:
        return RunError(f"node {node!r}: at {when}, {plan.faults[state]}")
    which = f" in member {member}" if plan.sizes[node] > 1 else ""
    return RunError(
        f"node {node!r}: {state.name.removeprefix(f'{node}.')} stopped being finite{which} at "
        f"{when}. Try a smaller dt or another method, or check the size of its inputs."
    )
