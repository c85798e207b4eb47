"""Edges, as the projections of a plan and the feeds of its groups."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import sympy as sp

from coupling import (
    Conductance,
    ExponentialRate,
    GapJunction,
    GradedRelease,
    PhaseResponse,
    ShortTermPlasticity,
)
from coupling.graph.edge import Edge
from mesocore.errors import InputError, located
from mesocore.fingerprint import fingerprint
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import Mean
from mesocore.values import Value, is_single
from mesospike.engine.connections import Connections, Links, connect, delay_steps
from mesospike.engine.plan import Plan, PoissonDrive, Projection, Role
from mesospike.engine.planner.edge_groups import Relays, Source
from mesospike.engine.planner.groups import Feed, Group
from mesospike.engine.planner.signals import Signals
from mesospike.engine.planner.synapses import ModelledEdge
from mesospike.engine.random_streams import stream_key
from spiking import Synapse
from spiking.connectivity.rules import Ends
from spiking.synapses.model import Rules

_last_drawn: dict[str, Connections] = {}


class Edges:
    """`arrivals` names the state at which each edge's spikes arrive."""

    def __init__(
        self, plan: Plan, groups: Mapping[str, Group], arrivals: Mapping[str, str]
    ) -> None:
        self.plan, self.groups, self.arrivals = plan, groups, arrivals
        self.relays = Relays(plan)
        self.modelled: dict[str, ModelledEdge] = {}
        self._drawn: dict[str, Connections] = {}
        self._poisson: list[Edge] = []

    def add(self, edge: Edge) -> None:
        source, target = self.groups[edge.source.node], self.groups[edge.target.node]
        if not edge.carries_signal:
            self._project(edge, source, target)
        elif edge.converter(GapJunction):
            self._join(edge, source, target)
        else:
            if edge.ends_in_spikes:
                self._poisson.append(edge)
            name = _rate_of(edge) if edge.ends_in_spikes else edge.target.name
            feed, synaptic = self._feed(edge, source, target), bool(edge.converter(Conductance))
            target.feeds.setdefault(name, []).append(dataclasses.replace(feed, synaptic=synaptic))

    def add_modelled(self, edge: Edge, rules: Rules) -> None:
        links = self._wire(edge, 1 if edge.weight is None else edge.weight).links()
        if len(links.sources):
            source, target = self.groups[edge.source.node], self.groups[edge.target.node]
            self.modelled[edge.name] = ModelledEdge(edge, rules, links, source, target)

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

    def keep_wiring(self) -> None:
        """Keep these connections, and no others, for a next plan that may want the same."""
        _last_drawn.clear()
        _last_drawn.update(self._drawn)

    def _project(self, edge: Edge, source: Group, target: Group) -> None:
        connections = self._wire(edge, edge.weight, _jump(edge))
        if target.tree is not None:
            connections = Connections.of(
                _onto(connections.links(), target, edge.target.site), source.n
            )
        rule = edge.converter(ShortTermPlasticity)
        plasticity = None if rule is None else self.relays.plasticity(edge.name, rule, source)
        arrival = target.symbol(self.arrivals[edge.name])
        self.plan.projections.append(
            Projection(edge.name, source.name, arrival, connections, plasticity)
        )

    def _feed(self, edge: Edge, origin: Group, target: Group) -> Feed:
        (source, port), label = self._signal(edge, origin), edge.source.name
        gain, factor = 1 if edge.gain is None else edge.gain, self._factor(edge, target)
        if edge.wiring is not None:
            links = _onto(self._wire(edge, gain).links(), target, edge.target.site)
            return Feed(source, label, port, links, True, factor)
        if not is_single(gain):
            gain, factor = 1, factor * self._constant(edge, "gain", gain)
        if edge.cells is not None:
            factor *= self._constant(edge, "cells", np.isin(np.arange(target.n), edge.cells))
        if target.tree is not None:
            factor *= self._constant(edge, "site", target.tree.shares(edge.target.site))
        first, delay = (
            np.zeros(1, np.int32),
            delay_steps(np.array([float(edge.delay)]), self.plan.dt),
        )
        return Feed(
            source,
            label,
            Mean(port),
            Links(first, first, np.array([float(gain)]), delay),
            False,
            factor,
        )

    def _signal(self, edge: Edge, origin: Group) -> Source:
        if kernel := edge.converter(ExponentialRate):
            return self.relays.rate(edge.name, kernel, origin, edge.wiring is not None)
        source = self.relays.port(origin, edge.source)
        if release := edge.converter(GradedRelease):
            return self.relays.release(edge.name, release, source)
        return source

    def _join(self, edge: Edge, source: Group, target: Group) -> None:
        """Gap junctions: each side gains the others' voltages, and loses its own as often."""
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
        self._drawn[key] = found = _last_drawn.pop(key, None) or connect(*drawn, plan.seed)
        if not edge.carries_signal:
            _require_no_negative_conductance(edge, found.weights)
        return dataclasses.replace(found, weights=np.asarray(found.weights * scale))

    def _factor(self, edge: Edge, target: Group) -> sp.Expr:
        """What the signal is multiplied by in its target, in the target's symbols."""
        if conductance := edge.converter(Conductance):
            voltage = sp.Symbol(conductance.voltage or target.voltage)
            return self._constant(edge, "reversal", conductance.reversal) - voltage
        if response := edge.converter(PhaseResponse):
            return self._adopt(edge, response.equations)
        return sp.S.One

    def _adopt(self, edge: Edge, response: Equations) -> sp.Expr:
        own = {
            sp.Symbol(x): self._constant(edge, x, value) for x, value in response.parameters.items()
        }
        own |= {
            sp.Symbol(x): self._constant(edge, x, table, Role.TABLE)
            for x, table in response.tables.items()
        }
        return response.resolve(sp.Symbol("_factor")).xreplace(own)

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
