"""The nodes, edges and recordings of a circuit, as an immutable value."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from brian2.units.fundamentalunits import Dimension

from coupling.converters.edge_ends import EdgeEnds
from coupling.converters.synapses import ConnectionRule
from coupling.graph.edge import Edge
from coupling.graph.innervation import Innervated, innervate
from coupling.graph.recording import Recording
from coupling.nodes.base import signals_in
from coupling.nodes.kinds import node_of
from coupling.nodes.ports import Model, Port
from coupling.nodes.surrogate import Surrogate, unswapped
from spiking import Population
from spiking.synapses.model import Rules


def regions_of(name: str) -> list[str]:
    return [name[: slash.start()] for slash in re.finditer("/", name)]


@dataclass(frozen=True, eq=False)
class Graph:
    """Each part by its name. Changes give a new graph, and `coupling.editing` checks them."""

    nodes: Mapping[str, Model] = field(default_factory=dict)
    edges: Mapping[str, Edge] = field(default_factory=dict)
    recordings: Mapping[str, Recording] = field(default_factory=dict)
    regions: frozenset[str] = frozenset()  # at least those of its nodes; this spares a search
    helpers: frozenset[str] = frozenset()  # nodes that serve surrogates, and that no result shows

    def with_nodes(self, nodes: Mapping[str, Model]) -> Self:
        regions = self.regions.union(*map(regions_of, nodes))
        return dataclasses.replace(self, nodes={**self.nodes, **nodes}, regions=regions)

    def with_edges(self, *edges: Edge) -> Self:
        return dataclasses.replace(self, edges={**self.edges, **{x.name: x for x in edges}})

    def with_recordings(self, *recordings: Recording) -> Self:
        added = {x.name: x for x in recordings}
        return dataclasses.replace(self, recordings={**self.recordings, **added})

    def signals(self, node: str) -> dict[str, Dimension]:
        """What edges and recordings can read from `node`, and the dimension of each."""
        model = self.nodes[node]
        if isinstance(unswapped(model), Population):
            return signals_in(self.innervated(node).equations) | node_of(model).signals
        return node_of(unswapped(model)).signals | node_of(model).signals

    def signals_for(self, port: Port) -> dict[str, Dimension]:
        """As `signals`, but it looks for synapses, which is slow, only if `port` may be one."""
        own = node_of(self.nodes[port.node]).signals
        return own if port.name in own else self.signals(port.node)

    def innervated(self, node: str) -> Innervated:
        """The population `node`, with the synapses that end on it."""
        population = unswapped(self.nodes[node])
        assert isinstance(population, Population)
        edges = [e for e in self.edges.values() if e.target.node == node and e.ends_in_spikes]
        return innervate(population, edges)

    def sender(self, port: Port) -> Model:
        """The model behind `port`: the cells, unless only their surrogate has that port."""
        model = self.nodes[port.node]
        if isinstance(model, Surrogate) and port.name in model.signals:
            return model.population if port.name in node_of(model.population).signals else model
        return unswapped(model)

    def ends(self, edge: Edge) -> EdgeEnds:
        return EdgeEnds(
            self.sender(edge.source), unswapped(self.nodes[edge.target.node]),
            edge.source, edge.target, edge.via, edge.weight, edge.wiring, edge.delay,
        )  # fmt: skip

    def rules(self, edge: Edge) -> Rules:
        """What the `SynapseModel` of `edge` means between its two nodes."""
        rule = edge.converter(ConnectionRule)
        assert rule is not None
        return rule.rules(self.ends(edge))

    def all_recordings(self) -> dict[str, Recording]:
        """Those that every run makes, and those that were asked for and can be made."""
        usual = [
            Recording(Port(name, signal), mean=mean)
            for name, model in self.nodes.items()
            if name not in self.helpers
            for signal, mean in node_of(model).default_recordings().items()
        ]
        asked = [x for x in self.recordings.values() if x.is_possible_in(self.nodes[x.port.node])]
        return {recording.name: recording for recording in usual + asked}

    def is_one_series(self, recording: Recording) -> bool:
        """Whether a recording has one value at each time."""
        if recording.mean:
            return True
        is_whole, port = recording.cells is None and not recording.edge, recording.port
        return is_whole and node_of(self.nodes[port.node]).has_one_value(port.name)
