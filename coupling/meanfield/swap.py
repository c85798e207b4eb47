"""Putting surrogates in the place of a circuit's nodes, and taking them out again."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from brian2 import second

from coupling.circuit import Circuit
from coupling.graph.recording import warn_of_suspended
from coupling.meanfield.mass_to_population import Ports, unfold
from coupling.meanfield.surrogate_inputs import inputs_of
from coupling.meanfield.time_step import longest_step, spiking_step
from coupling.nodes.exact_reductions import reduction
from coupling.nodes.ports import Model
from coupling.nodes.surrogate import Surrogate, fields_of, unswapped
from mesocore.errors import InputError, located, unknown
from mesocore.values import is_single
from mesoscale import Kuramoto, Mass
from spiking import Population

Regions: TypeAlias = str | Sequence[str]
Replacement: TypeAlias = Mass | Population | Kuramoto


def members(circuit: Circuit, regions: Regions) -> list[str]:
    """The nodes that `regions` names: nodes, regions, or "all" for all that can be swapped."""
    if not isinstance(regions, str | Sequence):
        raise InputError(f"the region is {regions!r}, but must be a name or a list of names.")
    nodes = circuit.nodes
    swappable = [x for x in nodes if isinstance(unswapped(nodes[x]), Population | Kuramoto)]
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
    restored._nodes |= {node: unswapped(circuit.nodes[node]) for node in names}
    return _settled(circuit, restored, names)


def _replacement(circuit: Circuit, node: str, given: Any) -> Model:
    now = unswapped(circuit.nodes[node])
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
        return dataclasses.replace(reduction(now, meanings), dt=spiking_step(circuit))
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
    step = spiking_step(circuit) if given.dt is None else given.dt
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
        warn_of_suspended(lost)
    step = spiking_step(before)
    circuit.dt = longest_step(circuit, float(step)) * second
    circuit._lengthened = (step, circuit.dt) if circuit.dt > step else None
    return circuit
