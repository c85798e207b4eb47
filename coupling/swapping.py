"""Putting surrogates in the place of a circuit's nodes, and taking them out again."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from brian2 import Quantity, second

from coupling.circuit import Circuit
from coupling.inputs import inputs_of
from coupling.ports import Model
from coupling.pulses import Pulse, Train
from coupling.reductions import reduction
from coupling.stimuli import Constant, OrnsteinUhlenbeck, Ramp, Sampled, Sine
from coupling.surrogate import Surrogate, fields_of, original
from coupling.unfolding import Ports, unfold
from mesocore.errors import InputError, located, unknown, warn
from mesocore.values import is_single
from mesoscale import Kuramoto, Mass
from spiking import Population, Synapse

Regions: TypeAlias = str | Sequence[str]
Replacement: TypeAlias = Mass | Population | Kuramoto

_STIMULUS_TIMES = "start", "stop", "width", "gap", "interval", "times"
_STEPS_PER_CYCLE = 20
_STEPS_PER_TIME_CONSTANT = 0.5  # Runge-Kutta's method is stable from 0.36


def members(circuit: Circuit, regions: Regions) -> list[str]:
    """The nodes that `regions` names: nodes, regions, or "all" for all that can be swapped."""
    if not isinstance(regions, str | Sequence):
        raise InputError(f"the region is {regions!r}, but must be a name or a list of names.")
    nodes = circuit.nodes
    swappable = [x for x in nodes if isinstance(original(nodes[x]), Population | Kuramoto)]
    known = {x[:k] for x in nodes for k in range(len(x) + 1) if x[k : k + 1] in ("/", "")}
    found: list[str] = []
    for region in [regions] if isinstance(regions, str) else regions:
        if not isinstance(region, str) or region not in {*known, "all"}:
            raise unknown("node or region", region, {*known, "all"})
        inside = [x for x in swappable if x.startswith(f"{region}/") or region not in known]
        if not inside and region not in nodes:
            raise InputError(f"{region!r} holds no Population and no Kuramoto, so nothing to swap.")
        found += inside or [region]
    return list(dict.fromkeys(found))


def swap(
    circuit: Circuit,
    regions: Regions,
    given: Replacement | Mapping[str, Replacement] | None,
    ports: Ports | None,
) -> Circuit:
    names = members(circuit, regions)
    if not isinstance(given, Mapping | None) and len(names) != 1:
        raise InputError(
            f"there is one replacement for {len(names)} nodes: {', '.join(names)}. Give a dict "
            "with one for each, such as fit_surrogate returns."
        )
    swapped = circuit.copy()
    for node in names:
        model = given.get(node) if isinstance(given, Mapping) else given
        with located(f"node {node!r}"):
            if isinstance(model, Population) and not isinstance(circuit.nodes[node], Surrogate):
                swapped = unfold(swapped, node, model, ports or {})
            elif ports is not None:
                raise InputError("ports is only for a Population that takes a plain mass's place.")
            else:
                swapped._nodes[node] = _replacement(circuit, node, model)
    return _settled(circuit, swapped, names)


def unswap(circuit: Circuit, regions: Regions) -> Circuit:
    restored, names = circuit.copy(), members(circuit, regions)
    restored._nodes |= {node: original(circuit.nodes[node]) for node in names}
    return _settled(circuit, restored, names)


def _replacement(circuit: Circuit, node: str, given: Any) -> Model:
    now = original(circuit.nodes[node])
    if not isinstance(now, Population | Kuramoto):
        raise InputError(
            f"it is a {type(now).__name__}. A Population or a Kuramoto can be swapped for a mass, "
            "and a Mass for a Population."
        )
    if type(given) is type(now):
        return given
    if given is None and isinstance(circuit.nodes[node], Surrogate):
        return circuit.nodes[node]
    meanings = inputs_of(circuit, node) if isinstance(now, Population) else {}
    if given is None:
        return dataclasses.replace(reduction(now, meanings), dt=_spiking_step(circuit))
    if not isinstance(given, Mass) or (isinstance(now, Kuramoto) and type(given) is Mass):
        advice = "a Surrogate or a Mass" if isinstance(now, Population) else "no surrogate"
        raise InputError(f"a {type(given).__name__} cannot take its place. Give {advice}.")
    if not isinstance(given, Surrogate):
        meanings = {name: x for name, x in meanings.items() if name in given.inputs}
        return Surrogate(**fields_of(given), population=now, meanings=meanings)
    if differences := given.differences(now):
        shown = "; ".join(differences[:6]) + "; and more" * (len(differences) > 6)
        raise InputError(f"the surrogate was made for other cells: {shown}. Fit a new one.")
    if given.population == now and (given.dt is not None or given.longest_step is None):
        return given
    defaults = {
        name: now.equations.inputs[x.port]
        for name, x in given.meanings.items()
        if x.kind == "signal" and not x.site and is_single(now.equations.inputs[x.port])
    }
    step = _spiking_step(circuit) if given.dt is None else given.dt
    return given.replace(defaults, population=now, dt=step)


def _settled(before: Circuit, circuit: Circuit, changed: Sequence[str]) -> Circuit:
    for edge in circuit.edges.values():
        if edge.source.node in changed or edge.target.node in changed:
            with located(f"edge {edge.name!r}"):
                circuit._check(edge)
    lost = [
        name
        for name, x in circuit.recordings.items()
        if x.port.node in changed and not x.is_possible_in(circuit.nodes[x.port.node])
    ]
    if lost:
        warn(f"a surrogate has no single cells, so it does not record {', '.join(lost)}.")
    step = _spiking_step(before)
    circuit.dt = _longest_step(circuit, float(step)) * second
    return circuit


def _spiking_step(circuit: Circuit) -> Quantity:
    """The circuit's step, or what it was before a swap lengthened it."""
    if not all(map(_allows_a_longer_step, circuit.nodes.values())):
        return circuit.dt
    steps = [x.dt for x in circuit.nodes.values() if isinstance(x, Surrogate) and x.dt is not None]
    return min([circuit.dt, *steps])


def _allows_a_longer_step(model: Model) -> bool:
    if isinstance(model, Surrogate):
        return model.longest_step is not None
    if isinstance(model, Kuramoto):
        return model.method in (None, "rk4") and not model.equations.noisy
    return isinstance(model, Constant | Ramp | Sine | Pulse | Train | Sampled | OrnsteinUhlenbeck)


def _longest_step(circuit: Circuit, dt: float) -> float:
    """The largest multiple of `dt` that all nodes allow, and that moves no delay and no pulse."""
    models = circuit.nodes.values()
    limits = [float(x.longest_step or 0) for x in models if isinstance(x, Surrogate)]
    if not limits or not all(map(_allows_a_longer_step, models)):
        return dt
    limit, times = min([*limits, *_limits(circuit)]), np.array([1.0, *_times(circuit)])
    times = times[_is_whole(times / dt)]  # the others are rounded at any step
    for multiple in range(int(limit / dt + 1e-9), 1, -1):
        if _is_whole(times / (multiple * dt)).all():
            return float(f"{multiple * dt:.12g}")
    return dt


def _is_whole(numbers: np.ndarray) -> np.ndarray:
    return np.abs(numbers - np.round(numbers)) < 1e-6


def _limits(circuit: Circuit) -> Iterator[float]:
    for model in circuit.nodes.values():
        if isinstance(model, OrnsteinUhlenbeck):
            yield float(model.tau) / 5  # it is held over each step
        if isinstance(model := original(model), Kuramoto | Sine | Train):
            for name in ("frequency", "coupling", "burst_frequency"):
                if (rate := getattr(model, name, None)) is not None and np.any(np.asarray(rate)):
                    yield 1 / (_STEPS_PER_CYCLE * float(np.abs(np.asarray(rate)).max()))
    for edge in circuit.edges.values():
        for step in edge.via:
            names = ("rise", "decay") if isinstance(step, Synapse) else ("tau", "recovery")
            for name in (*names, "facilitation"):
                if time := float(getattr(step, name, None) or 0):
                    yield time / _STEPS_PER_TIME_CONSTANT


def _times(circuit: Circuit) -> Iterator[float]:
    for model in circuit.nodes.values():
        for name in _STIMULUS_TIMES:
            if (times := getattr(model, name, None)) is not None:
                yield from np.ravel(np.asarray(times, float))
    yield from (float(x.delay) for x in circuit.edges.values() if is_single(x.delay))
    yield from (float(x) for x in (circuit.duration, circuit.settling) if x is not None)
