"""An input's own value, which a signal replaces: finding it, and saying that it is lost."""

from collections.abc import Collection

from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.nodes.kinds import node_of
from coupling.nodes.ports import Port
from coupling.nodes.surrogate import unswapped
from mesocore.errors import InputError, warn
from mesocore.units import split
from mesocore.values import Distribution, Value

BASELINE = "baseline"
_MOST_NAMED = 3


def input_of(edge: Edge) -> Port:
    """The input that `edge` drives. It has one default, whatever the site that is reached."""
    return Port(edge.target.node, edge.target.name)


def replaced(graph: Graph, among: Collection[str] | None = None) -> list[Port]:
    """The inputs that a signal drives, in the whole graph or `among` some of its nodes."""
    edges, nodes = graph.edges.values(), set(graph.nodes if among is None else among)
    inside = (x for x in edges if {x.source.node, x.target.node} <= nodes)
    return list(dict.fromkeys(input_of(x) for x in inside if x.replaces_default))


def own_value(graph: Graph, port: Port) -> Value | None:
    """The default of an input, or None if that is zero."""
    value = node_of(unswapped(graph.nodes[port.node])).input_defaults.get(port.name, 0)
    return value if isinstance(value, Distribution) or split(value, port.name)[0].any() else None


def require_used(graph: Graph, port: Port) -> None:
    """Refuse a value that was just set at `port`, if it would change nothing."""
    edges = [x for x in graph.edges.values() if input_of(x) == port and x.replaces_default]
    if edges and own_value(graph, port) is not None:
        edge = min(edges, key=lambda x: x.source.node != BASELINE)
        raise InputError(
            "a signal drives this input, so the value would not be used. Connect a Constant and "
            f"set its amplitude, or set the gain of an edge, as in '{edge.name}.gain'."
        )


def warn_of_unused(graph: Graph, among: Collection[str] | None = None) -> None:
    lost = [f"'{x}'" for x in replaced(graph, among) if own_value(graph, x) is not None]
    if lost:
        others = f" and {len(lost) - _MOST_NAMED} more" if len(lost) > _MOST_NAMED else ""
        warn(
            f"a signal drives {', '.join(lost[:_MOST_NAMED])}{others}, so the value that the input "
            "has of its own is not used. Make that 0; to add to it, connect it as a Constant."
        )
