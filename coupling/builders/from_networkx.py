"""Circuits from networkx graphs and from matrices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
from brian2 import Quantity, get_dimensions, second
from brian2.units.fundamentalunits import DIMENSIONLESS
from numpy.typing import ArrayLike

from coupling import editing
from coupling.circuit import OPTIONS
from coupling.converters.synapses import Via
from coupling.editing import Connection
from coupling.graph import input_defaults
from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.nodes.ports import Model, Port
from mesocore.errors import InputError, located, require_choice
from mesocore.matrices import as_sparse
from mesocore.units import si, si_array, split
from mesocore.values import Distribution, Value
from mesoscale import Mass

_EDGE_OPTIONS = "gain", "weight", "wiring", "delay", "cells"


def of_matrices(
    weights: ArrayLike, delays: Quantity | None, labels: Sequence[str] | None
) -> nx.DiGraph:
    with located("from_matrices"):
        matrix = as_sparse(weights).tocoo()
        count = matrix.shape[0]
        labels = [str(label) for label in (range(count) if labels is None else labels)]
        if matrix.shape != (count, count):
            raise InputError(f"weights has shape {matrix.shape}, but must be square.")
        if len(labels) != count or len(set(labels)) != count:
            raise InputError(f"labels must be {count} different ones, one for each row of weights.")
        times = None if delays is None else si_array(delays, second, "delays", "non-negative")
        if times is not None and times.shape != matrix.shape:
            raise InputError(f"delays has shape {times.shape}, but weights {matrix.shape}.")
    graph = nx.DiGraph()
    graph.add_nodes_from(labels)
    for i, j, weight in zip(matrix.row, matrix.col, matrix.data, strict=True):
        timing = {} if times is None else {"delay": times[i, j] * second}
        graph.add_edge(labels[i], labels[j], weight=weight, **timing)
    return graph


def build(
    given: nx.Graph,
    model: Model | None,
    via: tuple[Via, ...],
    source: str,
    target: str,
    time_unit: Quantity | None,
    options: dict[str, Any],
) -> Graph:
    """The graph of `Circuit.from_graph`, which describes the arguments."""
    for option in options:
        require_choice("option", option, [*OPTIONS, *_EDGE_OPTIONS])
    graph, models = Graph(), dict(given.nodes(data="model", default=model))
    timeless = {x for x, own in models.items() if isinstance(own, Mass) and own.equations.unitless}
    for node, own in models.items():
        if own is None:
            raise InputError(f"node {node!r} has no attribute 'model'. Pass one for all nodes.")
        has_own_time = timeless and node not in timeless
        graph = editing.add(graph, node_name(node), own, None if has_own_time else time_unit)
    connections, copied = [], set()
    directed = given if given.is_directed() else given.to_directed(as_view=True)
    for *nodes, data in directed.edges(data=True):
        start, end = map(node_name, nodes)
        if isinstance(edge := data.get("edge"), Edge):
            connections.append(connection_like(edge, start, end, edge.name))
            if edge.replaces_default:  # which it must go on doing, as in its own circuit
                copied.add(Port(end, edge.target.name))
            continue
        with located(f"edge {start!r} -> {end!r}"):
            settings = _settings(options, data)
        connections.append(Connection(f"{start}.{source}", f"{end}.{target}", via, **settings))
    graph = editing.connect(graph, connections)
    return editing.keep_defaults(
        graph, [x for x in input_defaults.replaced(graph) if x not in copied]
    )


def connection_like(edge: Edge, start: str, end: str, name: str | None) -> Connection:
    """The connection that repeats `edge` from the node `start` to the node `end`."""
    source, target = replace(edge.source, node=start), replace(edge.target, node=end)
    settings = {x: getattr(edge, x) for x in _EDGE_OPTIONS}
    return Connection(str(source), str(target), edge.via, name=name, **settings)


def node_name(node: object) -> str:
    """The nodes of a lattice are tuples: (0, 1) becomes "0_1"."""
    return "_".join(map(node_name, node)) if isinstance(node, tuple) else str(node)


def _settings(options: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
    strength = "weight" if "weight" in options and "gain" not in options else "gain"
    scale = si(data.get("weight", 1), DIMENSIONLESS, "its attribute 'weight'")
    settings = options | ({"delay": data["delay"]} if "delay" in data else {})
    if scale == 1:
        return settings
    return settings | {strength: scaled(options.get(strength, 1), scale, strength)}


def scaled(value: Value | str, factor: Quantity | float, name: str) -> Value | str:
    """An edge's gain or weight, times `factor`."""
    if get_dimensions(factor) is DIMENSIONLESS and factor == 1:
        return value
    if isinstance(value, Distribution | str):
        raise InputError(
            f"the weight of a link cannot scale a {name} that is drawn or worked out. "
            "Give a quantity, or add these edges with connect."
        )
    base, dimension = split(value, name)
    return Quantity(float(factor) * base, dim=dimension * get_dimensions(factor))
