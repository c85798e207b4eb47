"""A swapped circuit as it runs: every edge of a surrogate, converted to signals or Poisson spikes.

A swapped circuit keeps the edges that the user made, so that their parameters keep their paths and
the swap can be undone. They are converted here, whenever a run is built or continued.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from brian2 import Hz, Quantity, ms, nsecond, second

from coupling.circuit import Circuit
from coupling.converters.signals import ExponentialRate, PhaseResponse
from coupling.converters.transmission import GradedRelease, ShortTermPlasticity
from coupling.graph.edge import Converter, Edge
from coupling.graph.edge_checks import dimension_on_edge
from coupling.graph.parameter_paths import path_of
from coupling.graph.recording import Recording
from coupling.meanfield import mean_synapses
from coupling.meanfield.effective_coupling import effective_coupling, mean_of
from coupling.meanfield.surrogate_inputs import arrivals, input_for, inputs_of
from coupling.nodes.ott_antonsen import harmonics
from coupling.nodes.ports import SPIKES, Model, Port
from coupling.nodes.surrogate import Input, Surrogate, stands_for_cells, unswapped
from coupling.stimuli.waveforms import Constant
from mesocore.errors import located
from mesocore.symbolic.evaluation import evaluate
from mesocore.units import nearest_steps, split
from mesocore.values import Value, is_single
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
    value: Value = 1


@dataclass(frozen=True)
class Converted:
    """`paths` has what users call each edge, and `strengths` its gain in their terms."""

    circuit: Circuit
    strengths: Mapping[str, Strength]
    paths: Mapping[str, str]


def convert(circuit: Circuit, dt: float | None = None, *, steady: bool = False) -> Converted:
    """`circuit` with no spike entering or leaving a surrogate. Its step is `dt` seconds.

    If `steady`, a `PoissonSource` gives its rate as a surrogate does, in the place of spikes.
    """
    conversion = _Conversion(circuit, float(circuit.dt) if dt is None else dt, steady)
    conversion.convert_all()
    return conversion.finish()


def with_input_probes(
    circuit: Circuit, nodes: Iterable[str] | Mapping[str, Surrogate]
) -> tuple[Circuit, dict[str, dict[str, str]]]:
    """A circuit that also records the inputs of the populations `nodes`, as surrogates get them.

    Given surrogates, it runs them on those inputs beside the cells, without acting on anything.
    The second result has the names of the signals, by node and then by input or "rate". Set
    parameters first: the listeners do not follow later changes.
    """
    conversion, signals = _Conversion(circuit, float(circuit.dt)), {}
    conversion.convert_all()
    for node in nodes:
        listener = nodes[node] if isinstance(nodes, Mapping) else _input_probe(circuit, node)
        conversion.nodes[name := f"{node} listener"] = listener
        conversion.helpers.add(name)
        conversion.receive(node, name, listener)
        signals[node] = {x: f"{name}.{x}" for x in (*listener.meanings, "rate")}
        for port in signals[node]:
            recording = Recording(Port(name, port))
            conversion.recordings[recording.name] = recording
    return conversion.finish().circuit, signals


def _input_probe(circuit: Circuit, node: str) -> Surrogate:
    meanings, population = inputs_of(circuit, node), unswapped(circuit.nodes[node])
    assert isinstance(population, Population)
    return Surrogate(
        {"rate": sp.S.Zero},
        inputs={name: meaning.default for name, meaning in meanings.items()},
        initial={"rate": 0 * Hz},
        population=population,
        meanings=meanings,
    )


class _Conversion:
    def __init__(self, circuit: Circuit, dt: float, steady: bool = False) -> None:
        self.given, self.dt = circuit, dt
        kinds = (Surrogate, PoissonSource) if steady else Surrogate
        self.means = {name for name, x in circuit.nodes.items() if isinstance(x, kinds)}
        self.nodes: dict[str, Model] = dict(circuit.nodes)
        self.edges: dict[str, Edge] = {}
        self.recordings = dict(circuit.recordings)
        self.helpers = set(circuit.helpers or ())
        self.strengths: dict[str, Strength] = {}
        self.paths: dict[str, str] = {}

    def convert_all(self) -> None:
        nodes = self.given.nodes
        if self.given.helpers is not None or not self.means:
            self.edges |= self.given.edges
            return
        for edge in self.given.edges.values():
            target = nodes[edge.target.node]
            with located(f"edge {edge.name!r}"):
                if isinstance(target, Surrogate):
                    if not stands_for_cells(target):
                        self._into_order_parameter(edge)
                elif edge.source.node in self.means:
                    self._out_of(edge, target)
                else:
                    self._keep(edge, edge)
        for node, model in nodes.items():
            if isinstance(model, Surrogate) and stands_for_cells(model):
                self.receive(node, node, model)
        for name, recording in self.given.recordings.items():
            if not recording.is_possible_in(nodes[recording.port.node]):
                del self.recordings[name]

    def finish(self) -> Converted:
        circuit = self.given.copy()
        circuit._nodes, circuit._edges, circuit._recordings = (
            self.nodes,
            self.edges,
            self.recordings,
        )
        circuit.helpers = frozenset(self.helpers)
        return Converted(circuit, self.strengths, self.paths)

    def _path(self, edge: Edge) -> str:
        return path_of(edge, self.given.edges)

    def _keep(self, edge: Edge, like: Edge) -> None:
        self.edges[edge.name] = edge
        self.paths[edge.name] = self._path(like)

    def _helper(self, name: str, model: Model) -> None:
        self.nodes[name] = model
        self.helpers.add(name)

    def _join(
        self,
        source: Port,
        target: Port,
        strength: Strength = Strength(),
        *via: Converter,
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

    def _as_signal(self, edge: Edge) -> tuple[Port, tuple[Converter, ...]]:
        """Where to read the mean of what `edge` carries, and the converters still to be passed."""
        source, path = self.given.nodes[edge.source.node], self._path(edge)
        kernel, rule = edge.converter(ExponentialRate), edge.converter(ShortTermPlasticity)
        if edge.source.name != SPIKES:
            return edge.source, tuple(x for x in edge.via if isinstance(x, GradedRelease))
        if is_mean := edge.source.node in self.means:
            port, method = Port(edge.source.node, "rate"), getattr(source, "method", None)
            via: tuple[Converter, ...] = ()
        else:
            port, method, via = edge.source, None, (kernel or _AT_ONCE,)
        if (name := f"{path} filter") not in self.helpers:
            mass = mean_synapses.depressed(path, rule, method) if rule else None
            if kernel and is_mean:
                mass = mean_synapses.filtered(path, kernel, method)
            if mass is None:
                return port, via
            self._helper(name, mass)
            self._join(port, Port(name, "arriving"), Strength(), *via)
        return Port(name, "rate"), ()

    def _carry(self, edge: Edge, target: Port, factor: Value = 1, *last: Converter) -> None:
        """Bring the mean of `edge` to `target`, with its strength and its delays."""
        (port, via), ends = self._as_signal(edge), (edge.source.node, edge.target.node)
        found = effective_coupling(edge, *(unswapped(self.given.nodes[x]) for x in ends))
        field = "gain" if edge.carries_signal else "weight"
        given = getattr(edge, field)
        path = f"{self._path(edge)}.{'' if given is None or is_single(given) else 'mean_'}{field}"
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
            self.paths[name] = self._path(edge)

    def _out_of(self, edge: Edge, target: Model) -> None:
        """From a surrogate to a node that keeps its members."""
        rest = tuple(x for x in edge.via if not isinstance(x, ExponentialRate))
        if edge.wiring is None:
            port = self._as_signal(edge)[0]
            self._keep(dataclasses.replace(edge, source=port, via=rest), edge)
        elif not edge.carries_signal or (edge.source.name == SPIKES and target.n > 1):
            spikes = Port(self._poisson(edge.source.node), SPIKES)
            self._keep(dataclasses.replace(edge, source=spikes), edge)
        else:
            before = len(self.edges)
            self._carry(edge, edge.target, 1, *rest)
            for name in list(self.edges)[before:]:
                if self.edges[name].target == edge.target:
                    self.edges[name] = dataclasses.replace(self.edges[name], weight=edge.weight)

    def _poisson(self, node: str) -> str:
        """A source for each of the cells, so that their wiring stays just as it was."""
        if (name := f"{node} spikes") not in self.helpers:
            cells = unswapped(self.given.nodes[node])
            assert isinstance(cells, Population | PoissonSource)
            self._helper(name, PoissonSource(cells.n, layout=cells.layout))
            self._join(Port(node, "rate"), Port(name, "rate"))
        return name

    def _into_order_parameter(self, edge: Edge) -> None:
        factors = {edge.target.name: 1.0}
        if response := edge.converter(PhaseResponse):
            equations = response.equations
            known = {sp.Symbol(x): split(v, x)[0] for x, v in equations.parameters.items()}
            factors = {
                port: float(evaluate(equations.resolve(factor), known))
                for port, factor in harmonics(edge.name, response).items()
            }
        for port, factor in factors.items():
            self._carry(edge, Port(edge.target.node, port), factor)

    def receive(self, node: str, name: str, surrogate: Surrogate) -> None:
        """Bring the edges of the population `node` to `surrogate`, which is the node `name`."""
        helper, synapses = f"{name} synapses", mean_synapses.Synapses()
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
                labels[port, synapse] = label = f"{synapse.name}{f'_{taken + 1}' * bool(taken)}"
                zero = 0 * meaning.default * (second if smoothed else 1)
                alone = uses[port, synapse] == 1 and not smoothed
                state = synapses.add(label, synapse, zero, path if alone else None)
                scale = (
                    Strength(1, f"{helper}.smoothing", 1 / synapse.decay)
                    if smoothed
                    else Strength()
                )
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
            self._helper(helper, synapses.mass(surrogate.method))
        self._keep_defaults(name, surrogate, [(port, x.kind) for _, port, x, _ in routes])

    def _keep_defaults(self, name: str, mass: Mass, routes: list[tuple[str, str]]) -> None:
        """Synapses add to the default of an input, where a signal would replace it."""
        for port, default in mass.inputs.items():
            if float(default) and {kind for x, kind in routes if x == port} == {"current"}:
                self._helper(bias := f"{name} default {port}", Constant(default))
                self._join(Port(bias, "value"), Port(name, port))
