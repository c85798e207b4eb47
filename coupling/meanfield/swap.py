"""Putting surrogates in the place of a graph's nodes."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from brian2 import Quantity

from coupling.graph.graph import Graph, regions_of
from coupling.meanfield.mass_to_population import Measure, Ports, unfold
from coupling.meanfield.surrogate_inputs import inputs_of
from coupling.nodes.exact_reductions import reduction
from coupling.nodes.ports import Model
from coupling.nodes.surrogate import Surrogate, fields_of, unswapped
from mesocore.errors import InputError, located, unknown
from mesocore.values import is_single
from mesoscale import Kuramoto, Mass
from spiking import Population

Regions: TypeAlias = str | Sequence[str]
Replacement: TypeAlias = Mass | Population | Kuramoto


def members(graph: Graph, regions: Regions) -> list[str]:
    """The nodes that `regions` names: nodes, regions, or "all" for all that can be swapped."""
    if not isinstance(regions, str | Sequence):
        raise InputError(f"the region is {regions!r}, but must be a name or a list of names.")
    nodes = graph.nodes
    swappable = [x for x in nodes if isinstance(unswapped(nodes[x]), Population | Kuramoto)]
    known = {*nodes, *(region for name in nodes for region in regions_of(name))}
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
    graph: Graph,
    measures: dict[str, Measure | None],
    names: Sequence[str],
    given: Replacement | Mapping[str, Replacement] | None,
    ports: Ports | None,
    dt: Quantity,
) -> Graph:
    """The graph with replacements for the nodes `names`, whose cells take steps of `dt`.

    Its edges are still to be checked. `measures` of a mass that goes are pointed at its cells.
    """
    if not isinstance(given, Mapping | None) and len(names) != 1:
        raise InputError(
            f"there is one replacement for {len(names)} nodes: {', '.join(names)}. Give a dict "
            "with one for each, such as fit_surrogate returns."
        )
    swapped = graph
    for node in names:
        model = given.get(node) if isinstance(given, Mapping) else given
        with located(f"node {node!r}"):
            if isinstance(model, Population) and not isinstance(graph.nodes[node], Surrogate):
                swapped = unfold(swapped, measures, node, model, ports or {})
            elif ports is not None:
                raise InputError("ports is only for a Population that takes a plain mass's place.")
            else:
                swapped = swapped.with_nodes({node: _replacement(graph, node, model, dt)})
    return swapped


def _replacement(graph: Graph, node: str, given: Replacement | None, dt: Quantity) -> Model:
    now = unswapped(graph.nodes[node])
    if not isinstance(now, Population | Kuramoto):
        raise InputError(
            f"it is a {type(now).__name__}. A Population or a Kuramoto can be swapped for a mass, "
            "and a Mass for a Population."
        )
    if given is not None and type(given) is type(now):
        return given
    if given is None and isinstance(graph.nodes[node], Surrogate):
        return graph.nodes[node]
    meanings = inputs_of(graph, node) if isinstance(now, Population) else {}
    if given is None:
        return dataclasses.replace(reduction(now, meanings), dt=dt)
    if not isinstance(given, Mass) or (isinstance(now, Kuramoto) and type(given) is Mass):
        advice = "a Surrogate or a Mass" if isinstance(now, Population) else "no surrogate"
        raise InputError(f"a {type(given).__name__} cannot take its place. Give {advice}.")
    if not isinstance(given, Surrogate):
        meanings = {name: x for name, x in meanings.items() if name in given.inputs}
        return Surrogate(**fields_of(given), population=now, meanings=meanings)
    if differences := given.differences(now):
        shown = "; ".join([*differences[:6], "and more"] if len(differences) > 6 else differences)
        raise InputError(f"the surrogate was made for other cells: {shown}. Fit a new one.")
    if given.population == now and (given.dt is not None or given.longest_step is None):
        return given
    defaults = {
        name: now.equations.inputs[x.port]
        for name, x in given.meanings.items()
        if x.kind == "signal" and not x.site and is_single(now.equations.inputs[x.port])
    }
    return given.replace(defaults, population=now, dt=dt if given.dt is None else given.dt)
