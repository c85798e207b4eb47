"""A connectome from a networkx graph or a GraphML file."""

import io
import os
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
from brian2 import Quantity, metre
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling.builders.from_networkx import node_name
from mesocore.errors import InputError, UnitError, located, unknown
from mesocore.files.tables.arrays import damaged, require_entries
from mesocore.files.text import FilePath, decode, place, read_bytes
from mesocore.units import adopted, parse_quantity, si


def read_graphml(path: FilePath) -> nx.Graph:
    content = read_bytes(path)
    text = decode(content, path)
    if (start := text.find("<!ENTITY")) >= 0:  # these can expand without bound
        line = text.count("\n", 0, start) + 1
        raise InputError(f"{place(path, line)}: XML entities are not read. Write out their text.")
    with located(os.fspath(path)), damaged("GraphML file"):
        try:
            return nx.read_graphml(io.BytesIO(content))
        except ParseError:  # an editor may have changed the encoding that the file declares
            return nx.parse_graphml(text)


def as_matrices(
    graph: nx.Graph,
    weight: str | None,
    length: str | None,
    label: str | None,
    length_unit: Quantity | None,
) -> dict[str, Any]:
    """The arguments of `Connectome`."""
    places, shape = {node: k for k, node in enumerate(graph)}, (len(graph), len(graph))
    require_entries(shape)
    defaults = graph.graph.get("edge_default", {})
    edges = [(a, b, defaults | data) for a, b, data in graph.edges(data=True)]
    present = {str(name) for *_, data in edges for name in data} - {"id"}
    if weight == "weight" and not present - {length}:
        weight = None
    if length == "length" and length not in present and length_unit is None:
        length = None
    for kind, name in (("weight", weight), ("length", length)):
        if edges and name is not None and name not in present:
            raise unknown("attribute of the edges", name, present, f"Pass it as {kind}=, or None.")
    weights, lengths = np.zeros(shape), np.full(shape, np.nan)
    for a, b, data in edges:
        i, j = places[a], places[b]
        with located(f"edge {a!r} -> {b!r}"):
            strength = 1 if weight is None else si(_value(data, weight), DIMENSIONLESS, weight)
            metres = 0 if length is None else _metres(_value(data, length), length, length_unit)
            if not np.isnan(lengths[i, j]) and lengths[i, j] != metres:
                raise InputError("a parallel edge has another length. Merge them, or keep one.")
        for tract in {(i, j)} if graph.is_directed() else {(i, j), (j, i)}:
            weights[tract] += strength
            lengths[tract] = metres
    return {
        "weights": weights,
        "lengths": None if length is None else np.nan_to_num(lengths) * metre,
        "labels": [_label(graph, node, label) for node in graph],
    }


def _value(data: dict[str, Any], name: str) -> Any:
    if name not in data:
        raise InputError(f"it has no {name!r}, though other edges do. Give it one.")
    return parse_quantity(data[name]) if isinstance(data[name], str) else adopted(data[name], name)


def _metres(value: Any, name: str, unit: Quantity | None) -> float:
    if isinstance(value, Quantity):
        return si(value, metre, name, "non-negative")
    if unit is None:
        raise UnitError(f"its {name} has no unit. Pass one: length_unit=mm.")
    return si(value, DIMENSIONLESS, name, "non-negative") * si(unit, metre, "length_unit")


def _label(graph: nx.Graph, node: Any, label: str | None) -> str:
    if label is None:
        return node_name(node)
    if label not in (attributes := graph.nodes[node]):
        raise unknown(f"attribute of node {node!r}:", label, map(str, attributes))
    return str(attributes[label])
