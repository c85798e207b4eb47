"""Edges, as the projections of a plan and the feeds of its groups."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import sympy as sp

from coupling import ExponentialRate, GapJunction, PoissonSpikes, ShortTermPlasticity
from coupling.converters.base import FACTOR, Converter, Filter, Modulation
from coupling.converters.synapses import ConnectionRule, SynapticKinetics
from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.nodes.ports import Port
from mesocore.errors import InputError, located
from mesocore.fingerprint import fingerprint
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import Mean
from mesocore.values import Value, is_single
from mesospike.engine.connections import Connections, Links, connect, delay_steps
from mesospike.engine.plan import Plan, Plasticity, PoissonDrive, Projection, Role
from mesospike.engine.planner.groups import Feed, Group
from mesospike.engine.planner.signals import Signals
from mesospike.engine.planner.synapses import ModelledEdge
from mesospike.engine.random_streams import stream_key
from spiking import OneToOne, Pairs, Synapse
from spiking.connectivity.rules import Ends, Wiring

Source = tuple[Group, sp.Expr]  # the group to read from, and the expression to read there


@dataclasses.dataclass
class _Passage:
    """What the converters of an edge have made of it so far."""

    edge: Edge
    source: Group
    target: Group
    signal: Source | None = None  # if that is not the source's own port
    factor: sp.Expr = sp.S.One  # in the target's symbols
    plasticity: Plasticity | None = None
    is_delivered: bool = False


class Edges:
    """Adds the edges of a graph to a plan.

    `arrivals` names the state at which each edge's spikes arrive. `last_drawn` has connections
    that need not be drawn again.
    """

    def __init__(
        self,
        plan: Plan,
        graph: Graph,
        groups: Mapping[str, Group],
        arrivals: Mapping[str, str],
        last_drawn: dict[str, Connections],
    ) -> None:
        self.plan, self.graph, self.groups, self.arrivals = plan, graph, groups, arrivals
        self.added: dict[str, Group] = {}  # between two nodes, or a node and its recording
        self.modelled: dict[str, ModelledEdge] = {}
        self._last_drawn = last_drawn
        self.drawn: dict[str, Connections] = {}
        self._poisson: list[Edge] = []

    def add(self, edge: Edge) -> None:
        passage = _Passage(edge, self.groups[edge.source.node], self.groups[edge.target.node])
        for step in edge.route:
            self.lower(step, passage)
        if passage.is_delivered:
            return
        if edge.carries_signal:
            name = _rate_of(edge) if edge.ends_in_spikes else edge.target.name
            passage.target.feeds.setdefault(name, []).append(self._feed(passage))
        else:
            self._project(passage)

    @functools.singledispatchmethod
    def lower(self, step: Converter, passage: _Passage) -> None:
        """Add to the plan what one converter does. Each kind registers its own method here."""
        raise InputError(f"no engine knows {step.label}. Derive it from Filter or Modulation.")

    @lower.register
    def _filter(self, step: Filter, passage: _Passage) -> None:
        (origin, signal), equations = self._signal(passage), step.equations
        group = self._add(step.group_name(passage.edge.name), origin.n, equations, step.method)
        (name,), members = equations.inputs, np.arange(origin.n, dtype=np.int32)
        links = Links(members, members, np.ones(origin.n), 0 * members)
        feed = Feed(origin, name, signal, links, wired=True)
        group.feeds[name], group.initial_inputs[sp.Symbol(name)] = [feed], feed.before
        passage.signal = group, equations.resolve(sp.Symbol(step.output))

    @lower.register
    def _modulation(self, step: Modulation, passage: _Passage) -> None:
        edge = passage.edge
        factor = step.factor(self.graph.nodes[edge.target.node])
        symbols = {}
        for x, value in {**factor.parameters, **factor.tables}.items():
            # The edge has constants of these names itself.
            name = f"{step.label}.{x}" if x in ("gain", "cells", "site") else x
            role = Role.TABLE if x in factor.tables else Role.CONSTANT
            symbols[sp.Symbol(x)] = self._constant(edge, name, value, role)
        passage.factor = factor.resolve(sp.Symbol(FACTOR)).xreplace(symbols)

    @lower.register
    def _rate(self, step: ExponentialRate, passage: _Passage) -> None:
        """With wiring, each cell has a rate of its own. Without, there is only their mean."""
        plan, source, jump = self.plan, passage.source, step.jump(self.plan.dt)
        wiring: Wiring = OneToOne()
        size = source.n
        if passage.edge.wiring is None:
            cells = np.arange(source.n) if step.cells is None else np.asarray(step.cells)
            wiring, size, jump = Pairs(cells, np.zeros_like(cells)), 1, jump / len(cells)  # type: ignore[arg-type]
        group = self._add(f"edge:{passage.edge.name}", size, step.equations_at(plan.dt))
        links = connect(group.name, wiring, Ends(source.n, size), jump, 0, plan.dt, plan.seed)
        plan.projections.append(Projection(group.name, source.name, group.symbol("rate"), links))
        passage.signal = group, sp.Symbol("rate")

    @lower.register
    def _poisson_spikes(self, step: PoissonSpikes, passage: _Passage) -> None:
        self._poisson.append(passage.edge)

    @lower.register
    def _plasticity(self, step: ShortTermPlasticity, passage: _Passage) -> None:
        initial, times = {"u": 0, "x": 1, "last": 0}, (step.facilitation, step.recovery)
        group = self._add(f"edge:{passage.edge.name}", passage.source.n, Equations(initial=initial))
        # A time constant of zero forgets everything within a step.
        fades = (min(self.plan.dt / max(float(time), 1e-30), 1e3) for time in times)
        u, x, last = map(group.symbol, initial)
        passage.plasticity = Plasticity(u, x, last, float(step.release), *fades)

    @lower.register
    def _synapse(self, step: SynapticKinetics, passage: _Passage) -> None:
        """Its states are among the target's already."""

    @lower.register
    def _rule(self, step: ConnectionRule, passage: _Passage) -> None:
        edge, passage.is_delivered = passage.edge, True
        links = self._wire(edge, 1 if edge.weight is None else edge.weight).links()
        if len(links.sources):
            ends = passage.source, passage.target
            self.modelled[edge.name] = ModelledEdge(edge, self.graph.rules(edge), links, *ends)

    @lower.register
    def _junction(self, step: GapJunction, passage: _Passage) -> None:
        """Each side gains the others' voltages, and loses its own as often."""
        edge, source, target = passage.edge, passage.source, passage.target
        forth = _onto(self._wire(edge, edge.gain).links(), target, edge.target.site)
        back = _onto(forth.reversed(), source, edge.source.site)
        for here, there, links in ((target, source, back.reversed()), (source, target, back)):
            total = np.bincount(links.targets, links.weights, here.size)
            own = here.add(f"junctions of {edge.name}, {links is back}", Role.CONSTANT, total)
            port, others = edge.target.name, sp.Symbol(there.voltage)
            feed = Feed(there, others.name, others, links, wired=True, synaptic=True)
            here.feeds.setdefault(port, []).append(feed)
            lost = own * sp.Symbol(here.voltage)
            here.currents = {**here.currents, port: here.currents.get(port, 0) - lost}
        passage.is_delivered = True

    def finish(self, signals: Signals) -> None:
        """Add what reads signals: the statements of connections, and the Poisson drives."""
        for name, modelled in sorted(self.modelled.items(), key=lambda x: x[1].rules.order):
            with located(f"edge {name!r}"):
                planned = modelled.planned(signals, self.arrivals[name], _jump(modelled.edge))
            self.plan.synapses.append(planned)
        for edge in self._poisson:
            target = self.groups[edge.target.node]
            weight = target.symbol(self._constant(edge, "weight", edge.weight).name)
            with located(f"edge {edge.name!r}"):
                _require_no_negative_conductance(edge, self.plan.variables[weight].value)
            self.plan.variables[weight].value[...] *= _jump(edge)
            rate = signals.store(target, sp.Symbol(_rate_of(edge)), False)
            stream = int(stream_key(self.plan.noise_seed, edge.name, "spikes"))
            arrival = target.symbol(self.arrivals[edge.name])
            self.plan.poisson_drives.append(PoissonDrive(arrival, rate, weight, stream))

    def port(self, group: Group, port: Port) -> Source:
        """A port with one value for each cell: at a site of a tree, its mean by area."""
        value = group.equations.resolve(sp.Symbol(port.name))
        if group.tree is None:
            return group, value
        if (name := f"site:{port}") not in self.added:
            shares, at_start = group.tree.shares(port.site), group.at_start(value)
            members = np.flatnonzero(shares).astype(np.int32)
            tap = self._add(name, group.n, Equations(inputs={"value": 0}))
            links = Links(members, members % group.n, shares[members], 0 * members)
            tap.feeds["value"] = [Feed(group, port.name, value, links, True)]
            if at_start is not None:
                by_compartment = (shares * at_start).reshape(-1, group.n)
                tap.initial_inputs[sp.Symbol("value")] = by_compartment.sum(axis=0)
        return self.added[name], sp.Symbol("value")

    def _add(self, name: str, size: int, equations: Equations, method: str | None = None) -> Group:
        self.added[name] = Group(self.plan, name, size, equations, method)
        return self.added[name]

    def _project(self, passage: _Passage) -> None:
        edge, source, target = passage.edge, passage.source, passage.target
        connections = self._wire(edge, edge.weight, _jump(edge))
        if target.tree is not None:
            links = _onto(connections.links(), target, edge.target.site)
            connections = Connections.of(links, source.n)
        arrival = target.symbol(self.arrivals[edge.name])
        self.plan.projections.append(
            Projection(edge.name, source.name, arrival, connections, passage.plasticity)
        )

    def _feed(self, passage: _Passage) -> Feed:
        edge, target, factor = passage.edge, passage.target, passage.factor
        (source, port), label = self._signal(passage), edge.source.name
        gain = 1 if edge.gain is None else edge.gain
        adds = any(step.adds_to_default for step in edge.route)
        if edge.wiring is not None:
            links = _onto(self._wire(edge, gain).links(), target, edge.target.site)
            return Feed(source, label, port, links, True, factor, adds)
        if not is_single(gain):
            gain, factor = 1, factor * self._constant(edge, "gain", gain)
        if edge.cells is not None:
            factor *= self._constant(edge, "cells", np.isin(np.arange(target.n), edge.cells))
        if target.tree is not None:
            factor *= self._constant(edge, "site", target.tree.shares(edge.target.site))
        first = np.zeros(1, np.int32)
        delay = delay_steps(np.array([edge.delay], float), self.plan.dt)
        links = Links(first, first, np.array([float(gain)]), delay)
        return Feed(source, label, Mean(port), links, False, factor, adds)

    def _signal(self, passage: _Passage) -> Source:
        return passage.signal or self.port(passage.source, passage.edge.source)

    def _wire(self, edge: Edge, weight: Value, scale: float = 1.0) -> Connections:
        assert edge.wiring is not None
        plan, names = self.plan, (edge.source.node, edge.target.node)
        sizes, positions = [self.groups[x].n for x in names], [plan.positions.get(x) for x in names]
        ends = Ends(sizes[0], sizes[1], names[0] == names[1], *positions)
        # A single weight is left out of what is drawn, so that changing it draws nothing.
        if is_single(weight):
            weight, scale = 1, scale * float(weight)
        drawn = edge.name, edge.wiring, ends, weight, edge.delay, plan.dt
        key = fingerprint(*drawn, str(plan.seed))
        found = self._last_drawn.pop(key, None) or connect(*drawn, plan.seed)
        self.drawn[key] = found
        if not edge.carries_signal:
            _require_no_negative_conductance(edge, found.weights)
        return dataclasses.replace(found, weights=np.asarray(found.weights * scale))

    def _constant(
        self, edge: Edge, name: str, value: Value, role: Role = Role.CONSTANT
    ) -> sp.Symbol:
        return self.groups[edge.target.node].add(f"{name} of {edge.name}", role, value)


def _onto(links: Links, target: Group, site: str) -> Links:
    if target.tree is None:
        return links
    return dataclasses.replace(links, targets=target.tree.deal(site, links.targets))


def _require_no_negative_conductance(edge: Edge, weights: np.ndarray) -> None:
    """Weights that are drawn or worked out could not be checked when the edge was made."""
    synapse = edge.converter(Synapse)
    if synapse and synapse.reversal is not None and (count := np.count_nonzero(weights < 0)):
        raise InputError(
            f"{count:,} of its weights came out negative, which a conductance cannot be. Bound "
            "them, as in Normal(..., low=0 * nS)."
        )


def _jump(edge: Edge) -> float:
    return synapse.jump if (synapse := edge.converter(Synapse)) else 1.0


def _rate_of(edge: Edge) -> str:
    return f"rate of {edge.name}"
