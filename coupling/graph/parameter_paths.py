"""Parameters by path: "septum.coupling", "CA1/E.g_CAN", "CA1/E -> CA1/I.weight"."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.nodes.base import field_values, with_field
from coupling.nodes.kinds import node_of
from mesocore.errors import InputError, require_choice, unknown
from spiking import SynapseModel

_OF_AN_EDGE = "weight", "gain", "delay", "wiring", "cells"


def resolve(graph: Graph, path: str) -> tuple[Edge | str, str]:
    """The edge, or the name of the node, that `path` starts with, and the rest of it."""
    if not isinstance(path, str):
        raise InputError("a path is text, such as 'septum.coupling'.")
    nodes, edges = graph.nodes, graph.edges
    named = edges_by_name(edges)
    for name in sorted(named, key=len, reverse=True):
        if path.startswith(f"{name}."):
            return only_edge(named[name]), path.removeprefix(f"{name}.")
    node, _, rest = path.partition(".")
    if node not in nodes:
        raise unknown("node or edge", path.rpartition(".")[0] or path, [*nodes, *_by_ends(edges)])
    return node, rest


def edges_by_name(edges: Mapping[str, Edge]) -> dict[str, list[Edge]]:
    """An edge goes by its own name, and by its two nodes, which others may join too."""
    return _by_ends(edges) | {name: [edge] for name, edge in edges.items()}


def _by_ends(edges: Mapping[str, Edge]) -> dict[str, list[Edge]]:
    by_ends: dict[str, list[Edge]] = {}
    for edge in edges.values():
        by_ends.setdefault(f"{edge.source.node} -> {edge.target.node}", []).append(edge)
    return by_ends


def only_edge(alike: Sequence[Edge]) -> Edge:
    if len(alike) > 1:
        choices = ", ".join(repr(edge.name) for edge in alike)
        raise InputError(f"more than one edge joins these nodes. Name one of: {choices}.")
    return alike[0]


def path_of(edge: Edge, edges: Mapping[str, Edge]) -> str:
    """Its two nodes, unless the user named it or another edge joins them too."""
    ends = edge.source.node, edge.target.node
    alike = [e for e in edges.values() if (e.source.node, e.target.node) == ends]
    plain = len(alike) == 1 and edge.name == f"{edge.source} -> {edge.target}"
    return " -> ".join(ends) if plain else edge.name


def value_at(graph: Graph, path: str) -> Any:
    """The value that setting `path` would replace."""
    owner, name = resolve(graph, path)
    if isinstance(owner, Edge):
        part, field = _place_in_edge(owner, name)
        return part.parameters[field] if field in _parameters(part) else getattr(part, field)
    values = node_of(graph.nodes[owner]).parameters
    require_choice("parameter", name, values)
    return values[name]


def changed_edge(edge: Edge, name: str, value: Any) -> Edge:
    part, field = _place_in_edge(edge, name)
    if field in _parameters(part):
        field, value = "parameters", {**part.parameters, field: value}
    new = with_field(part, field, value)
    if part is edge:
        return new
    if part is edge.wiring:
        return dataclasses.replace(edge, wiring=new)
    return dataclasses.replace(edge, via=tuple(new if x is part else x for x in edge.via))


def _place_in_edge(edge: Edge, name: str) -> tuple[Any, str]:
    """`name` is one of the edge's own, or that of a part, as in "Synapse.decay"."""
    parts: dict[str, Any] = {type(step).__name__: step for step in edge.via}
    if edge.wiring is not None:
        parts["wiring"] = edge.wiring
    inner = [
        f"{kind}.{field}"
        for kind, part in parts.items()
        for field in (*field_values(part), *_parameters(part))
    ]
    require_choice("parameter", name, [*_OF_AN_EDGE, *inner])
    kind, _, field = name.partition(".")
    return (parts[kind], field) if field else (edge, name)


def _parameters(part: Any) -> list[str]:
    return list(part.parameters) if isinstance(part, SynapseModel) else []
