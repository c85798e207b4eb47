"""Circuits from networkx graphs and from matrices."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import networkx as nx
from brian2 import Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling.edge import Converter, Edge
from coupling.ports import Model
from mesocore.errors import InputError, located
from mesocore.matrices import as_sparse
from mesocore.units import si, si_array, split

if TYPE_CHECKING:
    from coupling.circuit import Circuit


def of_matrices(weights: Any, delays: Quantity | None, names: Sequence[str] | None) -> nx.DiGraph:
    with located("from_matrices"):
        matrix = as_sparse(weights).tocoo()
        count = matrix.shape[0]
        labels = [str(name) for name in (range(count) if names is None else names)]
        if matrix.shape != (count, count):
            raise InputError(f"weights has shape {matrix.shape}, but must be square.")
        if len(labels) != count or len(set(labels)) != count:
            raise InputError(f"names must be {count} different ones, one for each row of weights.")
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
    for node, own in graph.nodes(data="model", default=model):
        if own is None:
            raise InputError(f"node {node!r} has no attribute 'model'. Pass one for all nodes.")
        circuit.add(str(node), own, time_unit=time_unit)
    for start, end, data in (graph if graph.is_directed() else graph.to_directed()).edges(
        data=True
    ):
        if isinstance(edge := data.get("edge"), Edge):
            settings = {x: getattr(edge, x) for x in ("gain", "weight", "wiring", "delay", "name")}
            ends, route = (f"{start}.{edge.source.name}", f"{end}.{edge.target.name}"), edge.via
        else:
            with located(f"edge {start!r} -> {end!r}"):
                settings = _scaled(options, data)
            ends, route = (f"{start}.{source}", f"{end}.{target}"), via
        circuit.connect(*ends, *route, **settings)


def _scaled(options: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
    strength = "weight" if "weight" in options and "gain" not in options else "gain"
    scale = si(data.get("weight", 1), DIMENSIONLESS, "its attribute 'weight'")
    base, dimension = split(options.get(strength, 1), strength)
    timing = {"delay": data["delay"]} if "delay" in data else {}
    return options | timing | {strength: Quantity(scale * base, dim=dimension)}
