"""Noticing that a closed loop gave no stimulus at all, which looks like one without effect."""

from collections.abc import Iterator

from brian2 import second

from coupling import Circuit, Trigger
from mesocore.errors import warn
from mesospike.results.result import Result

PATIENCE = 0.25  # seconds: before that, a run in pieces may just not have reached the phase


def warn_of_overdue(circuit: Circuit, result: Result, known: frozenset[str]) -> frozenset[str]:
    """After a piece of a run: warn of those not yet `known` to be idle, and return them all."""
    overdue = {x for x, waited in _idle(circuit, result) if waited >= PATIENCE} - known
    _warn(overdue, circuit, result)
    return known | overdue


def warn_of_the_rest(circuit: Circuit, result: Result) -> None:
    """When no piece will follow: warn of those that were not yet overdue."""
    _warn({x for x, waited in _idle(circuit, result) if waited < PATIENCE}, circuit, result)


def signals_watched(circuit: Circuit) -> set[str]:
    """Those that the warnings are made from."""
    triggers = [name for name, model in circuit.nodes.items() if isinstance(model, Trigger)]
    return {x for name in triggers for x in (f"{name}.fired", *_sources(name, circuit))}


def _idle(circuit: Circuit, result: Result) -> Iterator[tuple[str, float]]:
    """Each idle trigger, and the seconds since its start.

    A level may rightly never be reached, but a rhythm passes every phase.
    """
    for name, trigger in circuit.nodes.items():
        if isinstance(trigger, Trigger) and f"{name}.fired" in result:
            fired = result[f"{name}.fired"]
            should = trigger.phase is not None or not _sources(name, circuit)
            if should and fired.size and not fired[-1]:
                yield name, float(result.data.attrs["stop"]) - float(trigger.start)


def _sources(name: str, circuit: Circuit) -> list[str]:
    return [str(x.source) for x in circuit.edges.values() if x.target.node == name]


def _warn(names: set[str], circuit: Circuit, result: Result) -> None:
    for name, trigger in circuit.nodes.items():
        if name in names and isinstance(trigger, Trigger):
            why = _why(name, trigger, _sources(name, circuit), result)
            warn(
                f"the Trigger {name!r} has not fired by {float(result.data.time[-1]):.4g} s. {why}"
            )


def _why(name: str, trigger: Trigger, sources: list[str], result: Result) -> str:
    if not sources:
        return f"It has no input. Give it one, as in connect('septum.phase', {name!r})."
    if trigger.start >= float(result.data.attrs["stop"]) * second:
        return f"Its start is {float(trigger.start):g} s. Run for longer, or start it sooner."
    seen = ""
    if len(sources) == 1 and sources[0] in result:
        low, high = (float(x) for x in (result[sources[0]].min(), result[sources[0]].max()))
        seen = f" {sources[0]} stayed between {low:.3g} and {high:.3g}."
    return (
        f"Its input never rose through the phase {float(trigger.phase or 0):.4g}.{seen} It must "
        "be a phase in radians that runs forwards; for any other signal, use above= or below=."
    )
