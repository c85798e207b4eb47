"""The names of nodes, regions and edges."""

import bisect
import itertools
import re

from coupling.graph.graph import Graph, regions_of
from coupling.nodes.ports import Port
from mesocore.errors import InputError

_LONGEST_NAME = 200
_NODE_NAME = re.compile(r"\w[^./:\x00-\x1f]*(?<! )(/\w[^./:\x00-\x1f]*(?<! ))*")


def check_node_name(graph: Graph, name: str) -> None:
    """Refuse a name that is ill-formed or taken."""
    if not isinstance(name, str) or not _NODE_NAME.fullmatch(name):
        raise InputError("a name is text without '.' or ':', such as 'septum' or 'CA1/E'.")
    if len(name) > _LONGEST_NAME:
        raise InputError(f"a name may have up to {_LONGEST_NAME} characters.")
    if name in graph.nodes:
        raise InputError("there is one of that name already. Choose another.")
    if name in graph.edges:
        raise InputError("there is an edge of that name already. Choose another.")
    clashes = [x for x in regions_of(name) if x in graph.nodes]
    if name in graph.regions:
        clashes += [x for x in graph.nodes if x.startswith(f"{name}/")]
    if clashes:
        raise InputError(f"beside {clashes[0]!r}, one name would be both a node and a region.")


def edge_name(graph: Graph, name: str | None, source: Port, target: Port) -> str:
    """The user's `name`, or else the two ports, with a number if need be."""
    if name is not None:
        if not isinstance(name, str) or not name or name in graph.edges:
            raise InputError(f"name is {name!r}, but must be text that no other edge has.")
        if ":" in name:  # which stands for '/' in NetCDF
            raise InputError(f"name is {name!r}, but must be text without ':'.")
        if name in graph.nodes:
            raise InputError(f"name is {name!r}, which a node has. Paths need them to differ.")
        return name

    def is_free(count: int) -> bool:
        return numbered(count) not in graph.edges

    def numbered(count: int) -> str:
        return f"{source} -> {target} ({count + 1})" if count else f"{source} -> {target}"

    first = 0 if is_free(0) else bisect.bisect(range(len(graph.edges)), False, key=is_free)
    return numbered(next(filter(is_free, itertools.count(first))))
