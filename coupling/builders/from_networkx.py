"""Circuits from networkx graphs and from matrices."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import networkx as nx
from brian2 import Quantity, get_dimensions, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling.graph import input_defaults
from coupling.graph.edge import Converter, Edge
from coupling.graph.editing import OPTIONS
from coupling.nodes.ports import Model, Port
from mesocore.errors import InputError, located, require_choice
from mesocore.matrices import as_sparse
from mesocore.units import si, si_array, split
from mesocore.values import Distribution
from mesoscale import Mass

if TYPE_CHECKING:
    from coupling.circuit import Circuit


def of_matrices(weights: Any, delays: Quantity | None, labels: Sequence[str] | None) -> nx.DiGraph:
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
    circuit: "Circuit",
    graph: nx.Graph,
    model: Model | None,
    via: tuple[Converter, ...],
    source: str,
    target: str,
    time_unit: Quantity | None,
    options: dict[str, Any],
) -> None:
    keywords = inspect.signature(circuit.connect).parameters.values()
    known = {*OPTIONS, *(x.name for x in keywords if x.kind is x.KEYWORD_ONLY)}
    for option in options:
        require_choice("option", option, known)
    models = dict(graph.nodes(data="model", default=model))
    timeless = {x for x, own in models.items() if isinstance(own, Mass) and own.equations.unitless}
    for node, own in models.items():
        if own is None:
            raise InputError(f"node {node!r} has no attribute 'model'. Pass one for all nodes.")
        has_own_time = timeless and node not in timeless
        circuit.add(node_name(node), own, time_unit=None if has_own_time else time_unit)
    copied: set[Port] = set()
    directed = graph if graph.is_directed() else graph.to_directed(as_view=True)
    for *nodes, data in directed.edges(data=True):
        start, end = map(node_name, nodes)
        if isinstance(edge := data.get("edge"), Edge):
            copy_edge(circuit, edge, start, end, edge.name)
            copied |= {Port(end, edge.target.name)} if input_defaults.replaces(edge) else set()
            continue
        with located(f"edge {start!r} -> {end!r}"):
            settings = _settings(options, data)
        circuit.connect(f"{start}.{source}", f"{end}.{target}", *via, **settings)
    for port in input_defaults.replaced(circuit):
        if port not in copied:  # those mean what they meant in their own circuit
            input_defaults.keep(circuit, port)


def copy_edge(circuit: "Circuit", edge: Edge, start: str, end: str, name: str | None) -> None:
    """Add an edge like `edge`, from the node `start` to the node `end`."""
    settings = {x: getattr(edge, x) for x in ("gain", "weight", "wiring", "delay", "cells")}
    ends = replace(edge.source, node=start), replace(edge.target, node=end)
    circuit.connect(str(ends[0]), str(ends[1]), *edge.via, **settings, name=name)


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


def scaled(value: Any, factor: Quantity | float, name: str) -> Any:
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
