"""Edges, as the projections of a plan and the feeds of its groups."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import sympy as sp

from coupling import Conductance, ExponentialRate, PhaseResponse
from coupling.edge import Edge
from coupling.ports import SPIKES
from mesocore.equations import Equations
from mesocore.fingerprint import fingerprint
from mesocore.symbols import Mean
from mesocore.values import Value, is_single
from mesospike.engine.connections import Connections, Links, connect, delay_steps
from mesospike.engine.groups import Feed, Group
from mesospike.engine.plan import Plan, PoissonDrive, Projection, Role
from mesospike.engine.signals import Signals
from mesospike.engine.streams import stream_key
from spiking import OneToOne, Pairs, Synapse
from spiking.wiring import Ends, Wiring

_last_drawn: dict[str, Connections] = {}


class Edges:
    """`arrivals` names the state at which each edge's spikes arrive."""

    def __init__(
        self, plan: Plan, groups: Mapping[str, Group], arrivals: Mapping[str, str]
    ) -> None:
        self.plan, self.groups, self.arrivals = plan, groups, arrivals
        self.filters: list[Group] = []
        self._drawn: dict[str, Connections] = {}
        self._poisson: list[Edge] = []

    def add(self, edge: Edge) -> None:
        source, target = self.groups[edge.source.node], self.groups[edge.target.node]
        if not edge.carries_signal:
            connections = self._wire(edge, edge.weight, _jump(edge))
            arrival = target.symbol(self.arrivals[edge.name])
            self.plan.projections.append(Projection(edge.name, source.name, arrival, connections))
            return
        if edge.source.name == SPIKES:
            source, port = self._filter(edge, source), sp.Symbol("rate")
        else:
            port = source.equations.resolve(sp.Symbol(edge.source.name))
        gain, factor = 1 if edge.gain is None else edge.gain, self._factor(edge, target)
        if edge.wiring is not None:
            feed = Feed(
                source, edge.source.name, port, self._wire(edge, gain).links(), True, factor
            )
        else:
            if not is_single(gain):
                gain, factor = 1, factor * self._constant(edge, "gain", gain)
            if edge.cells is not None:
                factor *= self._constant(edge, "cells", np.isin(np.arange(target.size), edge.cells))
            first = np.zeros(1, np.int32)
            delay = delay_steps(np.array([float(edge.delay)]), self.plan.dt)
            feed = Feed(
                source,
                edge.source.name,
                Mean(port),
                Links(first, first, np.array([float(gain)]), delay),
                False,
                factor,
            )
        feed = dataclasses.replace(feed, synaptic=edge.converter(Conductance) is not None)
        if edge.ends_in_spikes:
            self._poisson.append(edge)
        target.feeds.setdefault(
            _rate_of(edge) if edge.ends_in_spikes else edge.target.name, []
        ).append(feed)

    def finish(self, signals: Signals) -> None:
        """Add the Poisson drives, whose rates are signals."""
        for edge in self._poisson:
            target = self.groups[edge.target.node]
            weight = target.symbol(self._constant(edge, "weight", edge.weight).name)
            self.plan.variables[weight].value[...] *= _jump(edge)
            rate = signals.store(target, sp.Symbol(_rate_of(edge)), False)
            stream = int(stream_key(self.plan.noise_seed, edge.name, "spikes"))
            arrival = target.symbol(self.arrivals[edge.name])
            self.plan.poisson_drives.append(PoissonDrive(arrival, rate, weight, stream))

    def _wire(self, edge: Edge, weight: Value, scale: float = 1.0) -> Connections:
        assert edge.wiring is not None
        plan, names = self.plan, (edge.source.node, edge.target.node)
        sizes, positions = [plan.sizes[x] for x in names], [plan.positions.get(x) for x in names]
        ends = Ends(sizes[0], sizes[1], names[0] == names[1], *positions)
        # A single weight is left out of what is drawn, so that changing it draws nothing.
        if is_single(weight):
            weight, scale = 1, scale * float(weight)
        drawn = edge.name, edge.wiring, ends, weight, edge.delay, plan.dt
        key = fingerprint(*drawn, str(plan.seed))
        self._drawn[key] = found = _last_drawn.pop(key, None) or connect(*drawn, plan.seed)
        return dataclasses.replace(found, weights=np.asarray(found.weights * scale))

    def keep_wiring(self) -> None:
        """Keep these connections, and no others, for a next plan that may want the same."""
        _last_drawn.clear()
        _last_drawn.update(self._drawn)

    def _filter(self, edge: Edge, source: Group) -> Group:
        """The group that holds the rate of `source`: a member for each cell, or one for all."""
        kernel, plan = edge.converter(ExponentialRate), self.plan
        assert kernel is not None
        size, jump = source.size if edge.wiring else 1, kernel.jump(plan.dt)
        wiring: Wiring = OneToOne()
        if edge.wiring is None:
            cells = np.arange(source.size) if kernel.cells is None else np.asarray(kernel.cells)
            wiring, jump = Pairs(cells, np.zeros_like(cells)), jump / len(cells)  # type: ignore[arg-type]
        group = Group(plan, f"edge:{edge.name}", size, kernel.equations_at(plan.dt))
        connections = connect(
            group.name, wiring, Ends(source.size, size), jump, 0, plan.dt, plan.seed
        )
        plan.projections.append(
            Projection(group.name, source.name, group.symbol("rate"), connections)
        )
        self.filters.append(group)
        return group

    def _factor(self, edge: Edge, target: Group) -> sp.Expr:
        """What the signal is multiplied by in its target, in the target's symbols."""
        if conductance := edge.converter(Conductance):
            assert target.voltage is not None
            return self._constant(edge, "reversal", conductance.reversal) - sp.Symbol(
                target.voltage
            )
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


def _jump(edge: Edge) -> float:
    return synapse.jump if (synapse := edge.converter(Synapse)) else 1.0


def _rate_of(edge: Edge) -> str:
    return f"rate of {edge.name}"
