"""Changes to what a circuit already has: its attributes, its parameters, its nodes and edges."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from brian2 import second

from coupling.graph import input_defaults, parameter_paths
from coupling.graph.edge import Edge
from coupling.nodes.ports import Port
from coupling.nodes.surrogate import unswapped
from mesocore.errors import InputError, located, require_choice, unknown
from mesocore.units import si
from mesocore.values import require_members

if TYPE_CHECKING:
    from coupling.circuit import Circuit

OPTIONS = "name", "dt", "duration", "settling", "precision", "sample_interval"
PRECISIONS = "float32", "float64"


def check_attribute(name: str, value: Any) -> None:
    require_choice("attribute", name, [*OPTIONS, "measures", "settings"])
    if name == "name" and not isinstance(value, str):
        raise InputError(f"name is {value!r}, but must be text. See also from_graph.")
    if name in ("measures", "settings") and not isinstance(value, Mapping):
        raise InputError(f"{name} is {value!r}, but must be a dict, with a name for each.")
    if name == "dt" or (name in ("duration", "sample_interval") and value is not None):
        si(value, second, name, "positive")
    if name == "precision" and value is not None:
        require_choice(name, value, PRECISIONS)
    if name == "settling":
        si(value, second, name, "non-negative")


def with_value(circuit: "Circuit", path: str, value: Any) -> "Circuit":
    """A copy with `value` at `path`, once all that it touches has been checked again."""
    changed = circuit.copy()
    owner, name = parameter_paths.resolve(path, circuit.nodes, circuit.edges)
    if isinstance(owner, Edge):
        changed._edges[owner.name] = parameter_paths.changed_edge(owner, name, value)
        changed._check(changed._edges[owner.name])
        return changed
    changed._nodes[owner] = parameter_paths.changed_node(circuit.nodes[owner], name, value)
    input_defaults.require_used(changed, Port(owner, name))
    for edge in circuit.edges.values():
        if owner in (edge.source.node, edge.target.node):
            with located(f"edge {edge.name!r}"):
                changed._check(edge)
    for recording in circuit.recordings.values():
        if recording.port.node == owner and not recording.edge and recording.cells is not None:
            require_members(
                "the recorded cells", recording.cells, unswapped(changed.nodes[owner]).n
            )
    return changed


def remove(circuit: "Circuit", name: str) -> None:
    nodes = {x for x in circuit.nodes if f"{x}/".startswith(f"{name}/")}
    if nodes and name not in circuit.edges:
        edges = {k for k, x in circuit.edges.items() if {x.source.node, x.target.node} & nodes}
    elif found := parameter_paths.edges_by_name(circuit.edges).get(name):
        nodes, edges = set(), {parameter_paths.only_edge(found).name}
    else:
        raise unknown("node, region or edge", name, [*circuit.nodes, *circuit.edges])
    circuit._nodes = {k: x for k, x in circuit.nodes.items() if k not in nodes}
    circuit._edges = {k: x for k, x in circuit.edges.items() if k not in edges}
    circuit._recordings = {
        k: x
        for k, x in circuit.recordings.items()
        if x.port.node not in nodes and x.edge not in edges
    }
