"""A swapped circuit as it runs: every edge of a surrogate, converted to signals or Poisson spikes.

A swapped circuit keeps the edges that the user made, so that their parameters keep their paths and
the swap can be undone. They are converted here, whenever a run is built or continued.
"""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import sympy as sp
from brian2 import Quantity, ms, nsecond, second

from coupling.converters.base import Carried, Filter, Modulation
from coupling.converters.edge_ends import dimension_on_edge
from coupling.converters.exponential_rate import ExponentialRate
from coupling.converters.synapses import Via
from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.graph.parameter_paths import path_of
from coupling.meanfield.effective_coupling import effective_coupling
from coupling.meanfield.mean_synapses import MeanSynapses
from coupling.meanfield.surrogate_inputs import arrivals, input_for, require_mean_field
from coupling.nodes.averages import mean_of
from coupling.nodes.ports import SPIKES, Model, Port
from coupling.nodes.surrogate import Input, Surrogate, stands_for_cells, unswapped
from coupling.stimuli.waveforms import Constant
from mesocore.errors import located
from mesocore.symbolic.evaluation import evaluate
from mesocore.units import nearest_steps, split
from mesocore.values import is_single
from mesoscale import Mass
from spiking import Matrix, PoissonSource, Population, Synapse

# Each step's spikes as a rate for one step: the synapse that follows is the only filter.
_AT_ONCE = ExponentialRate(1 * nsecond)
# Jumps of a state have no kinetics of their own, and a fitted surrogate needs a smooth input.
_SMOOTHING = Synapse(decay=1 * ms, name="jumps")


@dataclass(frozen=True)
class Strength:
    """A converted edge's gain is `factor`, times the user's `value` at `path` if there is one."""

    factor: float = 1.0
    path: str | None = None
    value: Quantity | float = 1


@dataclass(frozen=True, eq=False)
class ConvertedGraph(Graph):
    """A graph in which no spike enters or leaves a surrogate, and so one that can be planned.

    `paths` has what users call each edge, and `strengths` its gain in their terms.
    """

    strengths: Mapping[str, Strength] = field(default_factory=dict)
    paths: Mapping[str, str] = field(default_factory=dict)


def convert(graph: Graph, dt: float, *, steady: bool = False) -> ConvertedGraph:
    """Convert the edges of all surrogates, for a step of `dt` seconds.

    If `steady`, a `PoissonSource` gives its rate as a surrogate does, in the place of spikes.
    """
    return Conversion(graph, dt, steady).finish()


class Conversion:
    """Collects the nodes and edges of the converted graph."""

    def __init__(self, graph: Graph, dt: float, steady: bool = False) -> None:
        self.given, self.dt = graph, dt
        kinds = (Surrogate, PoissonSource) if steady else Surrogate
        self.means = {name for name, x in graph.nodes.items() if isinstance(x, kinds)}
        self.nodes: dict[str, Model] = dict(graph.nodes)
        self.edges: dict[str, Edge] = {}
        self.helpers = set(graph.helpers)
        self.strengths: dict[str, Strength] = {}
        self.paths: dict[str, str] = {}
        if isinstance(graph, ConvertedGraph) or not self.means:
            self.edges |= graph.edges
        else:
            self._convert_all()

    def _convert_all(self) -> None:
        for edge in self.given.edges.values():
            target = self.given.nodes[edge.target.node]
            with located(f"edge {edge.name!r}"):
                if isinstance(target, Surrogate):
                    if not stands_for_cells(target):
                        self._into_order_parameter(edge, target)
                elif edge.source.node in self.means:
                    self._out_of(edge, target)
                else:
                    self._keep(edge, edge)
        for node, model in self.given.nodes.items():
            if isinstance(model, Surrogate) and stands_for_cells(model):
                self.receive(node, node, model)

    def finish(self) -> ConvertedGraph:
        given = self.given
        return ConvertedGraph(
            self.nodes, self.edges, given.recordings, given.regions, frozenset(self.helpers),
            self.strengths, self.paths,
        )  # fmt: skip

    def _path(self, edge: Edge) -> str:
        return path_of(edge, self.given.edges)

    def _keep(self, edge: Edge, like: Edge) -> None:
        self.edges[edge.name] = edge
        self.paths[edge.name] = self._path(like)

    def add_helper(self, name: str, model: Model) -> None:
        self.nodes[name] = model
        self.helpers.add(name)

    def _join(
        self,
        source: Port,
        target: Port,
        strength: Strength = Strength(),
        *via: Via,
        delay: float = 0.0,
        wiring: Matrix | None = None,
    ) -> str:
        name = f"{source} -> {target} #{len(self.edges)}"
        self.strengths[name] = strength
        self.edges[name] = Edge(
            name=name, source=source, target=target, via=via, gain=strength.factor * strength.value,
            weight=None, wiring=wiring, delay=delay * second,
        )  # fmt: skip
        return name

    def _as_signal(self, edge: Edge) -> tuple[Port, tuple[Via, ...]]:
        """Where to read the mean of what `edge` carries, and the steps that make it a signal."""
        filters = tuple(x for x in edge.route if isinstance(x, Filter))
        if edge.source.name != SPIKES:
            return edge.source, filters
        first, path = edge.route[0] if edge.route else None, self._path(edge)
        via: tuple[Via, ...] = ()
        if edge.source.node in self.means:
            port = Port(edge.source.node, "rate")
            method = getattr(self.given.nodes[edge.source.node], "method", None)
        elif first is not None and first.gives is Carried.SIGNAL:  # it can read the spikes itself
            return edge.source, (first, *filters)
        else:
            port, method, via = edge.source, None, (_AT_ONCE,)
        if (name := f"{path} filter") not in self.helpers:
            mass = None if first is None else first.mean_field(path, method)
            if mass is None:
                return port, via
            self.add_helper(name, mass)
            self._join(port, Port(name, "arriving"), Strength(), *via)
        return Port(name, "rate"), filters

    def _carry(self, edge: Edge, target: Port, factor: float = 1, *last: Via) -> None:
        """Bring the mean of `edge` to `target`, with its strength and its delays."""
        (port, via), found = self._as_signal(edge), effective_coupling(self.given, edge)
        kind = "gain" if edge.carries_signal else "weight"
        given = getattr(edge, kind)
        path = f"{self._path(edge)}.{'' if given is None or is_single(given) else 'mean_'}{kind}"
        delays: np.ndarray = found.delays
        if not is_single(edge.delay):  # each group's mean cannot be expected on the grid
            delays = nearest_steps(delays, self.dt) * self.dt
        for k, (delay, share) in enumerate(zip(delays, found.shares, strict=True)):
            wiring = None
            row = None if found.by_source is None else found.by_source[k]
            has_members = self.nodes[port.node].n > 1 and port.node not in self.means
            if row is not None and has_members and not np.allclose(row, row[0]):
                wiring, share = Matrix(row[:, None]), 1.0
            strength = Strength(float(share * factor), path, found.strength)
            name = self._join(port, target, strength, *via, *last, delay=delay, wiring=wiring)
            if self.edges[name].ends_in_spikes:  # so its Poisson spikes are still to be weighted
                self.edges[name] = dataclasses.replace(self.edges[name], weight=edge.weight)
            self.paths[name] = self._path(edge)

    def _out_of(self, edge: Edge, target: Model) -> None:
        """Convert an edge from a surrogate to a node that keeps its members."""
        require_mean_field(self.given, edge, edge.source.node)
        steps = zip(edge.via, edge.route, strict=True)
        rest = tuple(given for given, step in steps if step.gives is not Carried.SIGNAL)
        if edge.wiring is None:
            port, via = self._as_signal(edge)
            self._keep(dataclasses.replace(edge, source=port, via=via + rest), edge)
        elif not edge.carries_signal or (edge.source.name == SPIKES and target.n > 1):
            spikes = Port(self._poisson(edge.source.node), SPIKES)
            self._keep(dataclasses.replace(edge, source=spikes), edge)
        else:
            self._carry(edge, edge.target, 1, *rest)

    def _poisson(self, node: str) -> str:
        """A source for each of the cells, so that their wiring stays just as it was."""
        if (name := f"{node} spikes") not in self.helpers:
            cells = unswapped(self.given.nodes[node])
            assert isinstance(cells, Population | PoissonSource)
            self.add_helper(name, PoissonSource(cells.n, layout=cells.layout))
            self._join(Port(node, "rate"), Port(name, "rate"))
        return name

    def _into_order_parameter(self, edge: Edge, target: Surrogate) -> None:
        factors = {edge.target.name: 1.0}
        if step := edge.converter(Modulation):
            equations = step.factor(target.population)
            known = {sp.Symbol(x): split(v, x)[0] for x, v in equations.parameters.items()}
            means = step.mean_factors(target.population, edge.target.name, edge.name)
            factors = {x: float(evaluate(equations.resolve(e), known)) for x, e in means.items()}
        for port, factor in factors.items():
            self._carry(edge, Port(edge.target.node, port), factor)

    def receive(self, node: str, name: str, surrogate: Surrogate) -> None:
        """Bring the edges of the population `node` to `surrogate`, which is the node `name`."""
        helper, synapses = f"{name} synapses", MeanSynapses()
        labels: dict[tuple[str, Synapse], str] = {}
        routes: list[tuple[Edge, str, Input, Synapse | None]] = []
        for edge_name, (_, meaning) in arrivals(self.given, node).items():
            edge = self.given.edges[edge_name]
            synapse = edge.converter(Synapse)
            if meaning.kind == "jumps" and (surrogate.origin == "fitted" or edge.carries_signal):
                synapse = _SMOOTHING
            with located(f"edge {edge_name!r}"):
                routes.append((edge, input_for(self.given, edge, surrogate), meaning, synapse))
        uses = Counter((port, synapse) for _, port, _, synapse in routes)
        for edge, port, meaning, synapse in routes:
            if synapse is None:
                self._carry(edge, Port(name, port))
                continue
            smoothed, path = synapse is _SMOOTHING, self._path(edge)
            if (port, synapse) not in labels:
                taken = sum(other.name == synapse.name for _, other in labels)
                label = f"{synapse.name}_{taken + 1}" if taken else synapse.name
                labels[port, synapse] = label
                zero = 0 * meaning.default * (second if smoothed else 1)
                alone = uses[port, synapse] == 1 and not smoothed
                state = synapses.add(label, synapse, zero, path if alone else None)
                scale = Strength()
                if smoothed:
                    scale = Strength(1, f"{helper}.smoothing", 1 / synapse.decay)
                self._join(Port(helper, state), Port(name, port), scale)
            if edge.carries_signal:
                weight = Quantity(
                    mean_of(edge.weight), dim=dimension_on_edge(edge.weight, "weight")
                )
                inlet = synapses.rectified(labels[port, synapse], path, weight)
            else:
                inlet = synapses.weighted(labels[port, synapse])
            self._carry(edge, Port(helper, inlet))
        if labels:
            self.add_helper(helper, synapses.mass(surrogate.method))
        self._keep_defaults(name, surrogate, [(port, x.kind) for _, port, x, _ in routes])

    def _keep_defaults(self, name: str, mass: Mass, routes: list[tuple[str, str]]) -> None:
        """Synapses add to the default of an input, where a signal would replace it."""
        for port, default in mass.inputs.items():
            if mean_of(default) and {kind for x, kind in routes if x == port} == {"current"}:
                self.add_helper(bias := f"{name} default {port}", Constant(default))
                self._join(Port(bias, "value"), Port(name, port))
