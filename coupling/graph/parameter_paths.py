"""Parameters by path: "septum.coupling", "CA1/E.g_CAN", "CA1/E -> CA1/I.weight"."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from coupling.graph.edge import Edge
from coupling.nodes.exact_reductions import reduction
from coupling.nodes.ports import Model
from coupling.nodes.surrogate import Surrogate
from mesocore.errors import InputError, require_choice, unknown
from mesocore.values import Lorentzian
from mesoscale import Mass
from spiking import Population, SynapseModel

_OF_AN_EDGE = "weight", "gain", "delay", "wiring", "cells"


def resolve(
    path: str, nodes: Mapping[str, Model], edges: Mapping[str, Edge]
) -> tuple[Edge | str, str]:
    """The edge, or the name of the node, that `path` starts with, and the rest of it."""
    if not isinstance(path, str):
        raise InputError("a path is text, such as 'septum.coupling'.")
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


def value_at(path: str, nodes: Mapping[str, Model], edges: Mapping[str, Edge]) -> Any:
    """The value that setting `path` would replace."""
    owner, name = resolve(path, nodes, edges)
    if isinstance(owner, Edge):
        part, field = _place_in_edge(owner, name)
        return part.parameters[field] if field in _parameters(part) else getattr(part, field)
    model = nodes[owner]
    if isinstance(model, Surrogate) and name not in (*model.parameters, *model.inputs):
        model = model.population
    if isinstance(model, Mass | Population):
        values = {**model.equations.parameters, **model.equations.inputs, "n": model.n}
    else:
        values = {field: getattr(model, field) for field in _fields(model)}
    require_choice("parameter", name, values)
    return values[name]


def changed_node(model: Model, name: str, value: Any) -> Model:
    if isinstance(model, Surrogate):
        return _changed_surrogate(model, name, value)
    if isinstance(model, Mass | Population):
        parameters = [*model.equations.parameters, *model.equations.inputs]
        require_choice("parameter", name, [*parameters, "n"])
        if name in parameters and isinstance(model, Mass):
            return model.replace({name: value})
        if name in parameters:
            return dataclasses.replace(model, parameters={**model.parameters, name: value})
    return _changed(model, name, value)


def _changed_surrogate(surrogate: Surrogate, name: str, value: Any) -> Surrogate:
    """The population changes too, so that the two still match and the swap can be undone."""
    population: Any = surrogate.population
    theirs = {**population.equations.parameters, **population.equations.inputs}
    if surrogate.origin != "fitted":
        for field in ("center", "half_width"):
            stem = name.removesuffix(f"_{field}")
            if stem != name and isinstance(theirs.get(stem), Lorentzian):
                name, value = stem, _changed(theirs[stem], field, value)
        changed: Any = changed_node(population, name, value)
        return dataclasses.replace(reduction(changed, surrogate.meanings), dt=surrogate.dt)
    own = [*surrogate.parameters, *surrogate.inputs]
    if name in theirs and name not in own:
        raise InputError(
            f"the surrogate was fitted to cells with one value of {name}, and has no such "
            "parameter. Set it before the swap, and fit again."
        )
    require_choice("parameter", name, [*own, "n"])
    if name in theirs or name == "n":
        population = changed_node(population, name, value)
    return surrogate.replace({name: value} if name in own else {}, population=population)


def changed_edge(edge: Edge, name: str, value: Any) -> Edge:
    part, field = _place_in_edge(edge, name)
    if field in _parameters(part):
        field, value = "parameters", {**part.parameters, field: value}
    new = _changed(part, field, value)
    if part is edge:
        return new
    if part is edge.wiring:
        return dataclasses.replace(edge, wiring=new)
    return dataclasses.replace(edge, via=tuple(new if x is part else x for x in edge.via))


def _place_in_edge(edge: Edge, name: str) -> tuple[Any, str]:
    """`name` is one of the edge's own, or that of a part, as in "Synapse.decay"."""
    parts: dict[str, Any] = {type(step).__name__: step for step in edge.via}
    parts |= {} if edge.wiring is None else {"wiring": edge.wiring}
    inner = [
        f"{kind}.{field}"
        for kind, part in parts.items()
        for field in (*_fields(part), *_parameters(part))
    ]
    require_choice("parameter", name, [*_OF_AN_EDGE, *inner])
    kind, _, field = name.partition(".")
    return (parts[kind], field) if field else (edge, name)


def _parameters(part: Any) -> list[str]:
    return list(part.parameters) if isinstance(part, SynapseModel) else []


def _fields(description: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(description) if field.init]


def _changed(description: Any, name: str, value: Any) -> Any:
    require_choice("parameter", name, _fields(description))
    return dataclasses.replace(description, **{name: value})
