"""The two ways in which a run ends early."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from mesospike.engine.diagnosis import cause
from mesospike.engine.plan import Outcome, Plan
from mesospike.results.result import Result

Partial = TypeVar("Partial")


class RunError(RuntimeError):
    """A run ended because a state stopped being finite.

    The message names the node, the state and the time, and says what the likely cause is: a step
    that is too long for the method, a function outside its domain, or a model that runs away.
    The simulation cannot go on after it.

    Attributes:
        result: A `Result` with all that was recorded until then, for a look at what went wrong.
    """

    result: Result


class Interrupted(KeyboardInterrupt, Generic[Partial]):
    """Ctrl-C ended a run or a sweep, and this error holds the work that was done until then.

    A run stops between two steps, so a `Simulation` can go on from there with another `run`.
    It is a `KeyboardInterrupt`, so a script that does not catch it ends as usual.

    Attributes:
        result: From a run, a `Result` with all that was recorded until then. From `sweep` or
            `tune`, a `Sweep` in which the runs that were not made have NaN.
    """

    result: Partial


@contextmanager
def catching_interrupts(*, raising: bool = False) -> Iterator[threading.Event]:
    """Turn Ctrl-C into an event, so that the run can end between two steps."""
    event = threading.Event()

    def handle(*_: object) -> None:
        event.set()
        if raising:
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield event
        return
    before = signal.signal(signal.SIGINT, handle)
    try:
        yield event
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler if before is None else before)


@contextmanager
def interruptible() -> Iterator[None]:
    """Keep Ctrl-C a `KeyboardInterrupt`, which numba may drop or turn into a `SystemError`."""
    with catching_interrupts(raising=True) as interrupted:
        try:
            yield
        finally:
            if interrupted.is_set():
                raise KeyboardInterrupt from None


def early_ending(plan: Plan, outcome: Outcome, stop: int) -> RunError | Interrupted[Result] | None:
    """The error for an outcome that did not reach the step `stop`, or has a fault."""
    when = f"t = {outcome.stop * plan.dt:.10g} s"
    if outcome.fault is None:
        finished = outcome.stop >= stop or outcome.stopped
        return None if finished else Interrupted(f"interrupted at {when}.")
    state, member = outcome.fault
    node = plan.variables[state].group
    if state in plan.faults:
        return RunError(f"node {node!r}: at {when}, {plan.faults[state]}")
    which = f" in member {member % plan.counts[node]}" if plan.counts[node] > 1 else ""
    if plan.sizes[node] > plan.counts[node]:
        which += f" in compartment {member // plan.counts[node]}"
    return RunError(
        f"node {node!r}: {state.name.removeprefix(f'{node}.')} stopped being finite{which} at "
        f"{when}. {cause(plan, outcome, state, member)}"
    )
