"""The changes that users make to a graph. Each is checked, and gives a new graph."""

import dataclasses
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from brian2 import BrianObject, Quantity, ms

from coupling.converters.base import check_route
from coupling.converters.synapses import Via, converter_of
from coupling.graph import addresses, input_defaults, naming, parameter_paths
from coupling.graph.edge import Edge
from coupling.graph.edge_checks import check_edge
from coupling.graph.graph import Graph
from coupling.graph.input_defaults import BASELINE
from coupling.graph.recording import Recording, warn_of_suspended
from coupling.meanfield.surrogate_inputs import require_convertible
from coupling.nodes.kinds import node_of
from coupling.nodes.ports import SPIKES, Model, Port
from coupling.nodes.surrogate import unswapped
from coupling.stimuli.waveforms import Constant
from mesocore.description import default
from mesocore.errors import InputError, located, unknown
from mesocore.values import Value, require_members
from mesoscale import Mass
from spiking import AllToAll, Population
from spiking.connectivity.rules import Wiring
from spiking.populations import Spiking


@dataclass(frozen=True)
class Connection:
    """The arguments of `Circuit.connect`, before they are checked and settled as an `Edge`."""

    source: str
    target: str
    via: tuple[Via, ...] = ()
    weight: Value | str | None = None
    gain: Value | str | None = None
    wiring: Wiring | None = None
    delay: Value | str = default(0 * ms)
    cells: Sequence[int] | None = None
    name: str | None = None


def add(graph: Graph, name: str, model: Model, time_unit: Quantity | None = None) -> Graph:
    with located(f"node {name!r}"):
        naming.check_node_name(graph, name)
        if isinstance(model, BrianObject):
            raise InputError(
                f"for a {type(model).__name__}, use circuit.add_brian2({{{name!r}: ...}}), "
                "and give its synapses in the same call."
            )
        node_of(model)  # which refuses what is no node
        if isinstance(model, Mass) and model.equations.unitless:
            if time_unit is None:
                raise InputError(
                    "this mass has no units, so say how long one unit of its time lasts, "
                    "such as time_unit=1 * ms."
                )
            model = model.in_time_unit(time_unit)
        elif time_unit is not None:
            raise InputError("time_unit is only for a mass without units. Leave it out.")
    return graph.with_nodes({name: model})


def connect(graph: Graph, connections: Iterable[Connection]) -> Graph:
    """The graph with an edge for each connection. It is copied once, however many there are."""
    edges = dict(graph.edges)
    graph = dataclasses.replace(graph, edges=edges)  # nobody sees it until it is complete
    for connection in connections:
        with located(f"edge {connection.source!r} -> {connection.target!r}"):
            edge = _settled(graph, connection)
            _check(graph, edge)
        edges[edge.name] = edge
    return graph


def _check(graph: Graph, edge: Edge) -> None:
    check_edge(graph, edge)
    require_convertible(graph, edge)


def _check_edges_of(graph: Graph, nodes: Collection[str]) -> None:
    for edge in graph.edges.values():
        if edge.touches(nodes):
            with located(f"edge {edge.name!r}"):
                _check(graph, edge)


def check_swapped(graph: Graph, nodes: Collection[str]) -> None:
    """Refuse edges that no longer fit these nodes, and warn of recordings that must pause."""
    _check_edges_of(graph, nodes)
    lost = [
        name
        for name, x in graph.recordings.items()
        if x.port.node in nodes and not x.is_possible_in(graph.nodes[x.port.node])
    ]
    if lost:
        warn_of_suspended(lost)


def _settled(graph: Graph, given: Connection) -> Edge:
    """The edge with its ports, its wiring and its name filled in."""
    start, end = addresses.port_at(graph, given.source), addresses.port_at(graph, given.target)
    source, route = graph.sender(start), [converter_of(step) for step in given.via]
    if not start.name and any(step.reads_voltage for step in route):
        voltage = source.cell.voltage if isinstance(source, Population) else None
        start = Port(start.node, voltage or "")
    from_spikes = isinstance(source, Spiking) and start.name in ("", SPIKES) and not start.site
    start = Port(start.node, SPIKES) if from_spikes else addresses.readable(graph, start)
    if start.name == SPIKES and not from_spikes:
        raise InputError("on an edge, the name 'spikes' is taken. Rename that variable.")
    check_route(from_spikes, route, unswapped(graph.nodes[end.node]))
    settled: dict[str, Any] = {"name": "", "source": start, "target": end}
    edge = Edge(**vars(given) | settled)
    end, wiring = addresses.receiver(graph, edge)[0], given.wiring
    if wiring is None and (not edge.carries_signal or any(x.needs_wiring for x in route)):
        wiring = AllToAll()
    name = naming.edge_name(graph, given.name, start, end)
    return dataclasses.replace(edge, name=name, target=end, wiring=wiring)


def record(graph: Graph, address: str, cells: Sequence[int] | None, mean: bool) -> Graph:
    with located(f"recording {address!r}"):
        port, edge = addresses.recordable(graph, address)
        members = None
        if cells is not None:
            count = None if edge else unswapped(graph.nodes[port.node]).n
            members = require_members("cells", cells, count)
            if not len(members) or len(set(members)) < len(members):
                raise InputError("cells must list one or more different members.")
        recording = Recording(port, members, mean, edge)  # type: ignore[arg-type]
        if graph.recordings.get(recording.name, recording) != recording:
            raise InputError("it is recorded already, for other cells. List them in one call.")
    if not recording.is_possible_in(graph.nodes[port.node]):
        warn_of_suspended([recording.name])
    return graph.with_recordings(recording)


def with_value(graph: Graph, path: str, value: Any) -> Graph:
    """The graph with `value` at `path`, once all that this touches has been checked again."""
    owner, name = parameter_paths.resolve(graph, path)
    if isinstance(owner, Edge):
        edge = parameter_paths.changed_edge(owner, name, value)
        graph = graph.with_edges(edge)
        _check(graph, edge)
        return graph
    graph = graph.with_nodes({owner: node_of(graph.nodes[owner]).with_parameter(name, value)})
    input_defaults.require_used(graph, Port(owner, name))
    _check_edges_of(graph, [owner])
    for recording in graph.recordings.values():
        if recording.port.node == owner and not recording.edge and recording.cells is not None:
            require_members("the recorded cells", recording.cells, unswapped(graph.nodes[owner]).n)
    return graph


def keep_defaults(graph: Graph, ports: Iterable[Port]) -> Graph:
    """Move the value that each input has of its own to an edge, so that signals add to it."""
    connections = []
    for port in ports:
        if (value := input_defaults.own_value(graph, port)) is None:
            continue
        if BASELINE not in graph.nodes:
            graph = add(graph, BASELINE, Constant(1))
        if graph.nodes[BASELINE] != Constant(1):
            raise InputError(f"the name {BASELINE!r} is needed to keep {port}. Rename that node.")
        model = graph.nodes[port.node]
        zero = Quantity(0.0, dim=node_of(unswapped(model)).inputs[port.name])
        graph = graph.with_nodes({port.node: node_of(model).with_parameter(port.name, zero)})
        connections.append(Connection(BASELINE, str(port), gain=value))
    return connect(graph, connections)


def remove(graph: Graph, name: str) -> Graph:
    nodes = {x for x in graph.nodes if f"{x}/".startswith(f"{name}/")}
    if nodes and name not in graph.edges:
        edges = {k for k, x in graph.edges.items() if x.touches(nodes)}
    elif found := parameter_paths.edges_by_name(graph.edges).get(name):
        nodes, edges = set(), {parameter_paths.only_edge(found).name}
    else:
        raise unknown("node, region or edge", name, [*graph.nodes, *graph.edges])
    recordings = graph.recordings.items()
    return dataclasses.replace(
        graph,
        nodes={k: x for k, x in graph.nodes.items() if k not in nodes},
        edges={k: x for k, x in graph.edges.items() if k not in edges},
        recordings={
            k: x for k, x in recordings if x.port.node not in nodes and x.edge not in edges
        },
    )
