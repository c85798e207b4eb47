"""Noticing that a closed loop gave no stimulus at all, which looks like one without effect."""

from collections.abc import Iterator

from brian2 import second

from coupling import Circuit, Trigger
from mesocore.errors import warn
from mesospike.results.result import Result

PATIENCE = 0.25  # seconds: before that, a run in pieces may just not have reached the phase


def warn_of_overdue(circuit: Circuit, result: Result, known: frozenset[str]) -> frozenset[str]:
    """After a piece of a run: warn of triggers not yet `known` to be idle, and return them all."""
    for name, trigger, waited in _idle(circuit, result):
        if waited >= PATIENCE and name not in known:
            _warn(name, trigger, _sources(name, circuit), result)
            known |= {name}
    return known


def warn_of_the_rest(circuit: Circuit, result: Result) -> None:
    """When no piece will follow: warn of the idle triggers that were not yet overdue."""
    for name, trigger, waited in _idle(circuit, result):
        if waited < PATIENCE:
            _warn(name, trigger, _sources(name, circuit), result)


def signals_watched(circuit: Circuit) -> set[str]:
    """The signals that these warnings are made from."""
    triggers = [name for name, model in circuit.nodes.items() if isinstance(model, Trigger)]
    return {x for name in triggers for x in (f"{name}.fired", *_sources(name, circuit))}


def _idle(circuit: Circuit, result: Result) -> Iterator[tuple[str, Trigger, float]]:
    """Each idle trigger with its name, and the seconds since its start.

    A level may rightly never be reached, but a rhythm passes every phase.
    """
    for name, trigger in circuit.nodes.items():
        if isinstance(trigger, Trigger) and f"{name}.fired" in result:
            fired = result[f"{name}.fired"]
            should = trigger.phase is not None or not _sources(name, circuit)
            if should and fired.size and not fired[-1]:
                yield name, trigger, float(result.data.attrs["stop"]) - float(trigger.start)


def _sources(name: str, circuit: Circuit) -> list[str]:
    return [str(x.source) for x in circuit.edges.values() if x.target.node == name]


def _warn(name: str, trigger: Trigger, sources: list[str], result: Result) -> None:
    if not sources:
        why = f"It has no input. Give it one, as in connect('septum.phase', {name!r})."
    elif trigger.start >= float(result.data.attrs["stop"]) * second:
        why = f"Its start is {float(trigger.start):g} s. Run for longer, or start it sooner."
    else:
        why = f"Its input never rose through the phase {float(trigger.phase or 0):.4g}."
        if len(sources) == 1 and sources[0] in result:
            low, high = float(result[sources[0]].min()), float(result[sources[0]].max())
            why += f" {sources[0]} stayed between {low:.3g} and {high:.3g}."
        why += " It must be a phase in radians that runs forwards; for any other signal, use "
        why += "above= or below=."
    warn(f"the Trigger {name!r} has not fired by {float(result.data.time[-1]):.4g} s. {why}")
