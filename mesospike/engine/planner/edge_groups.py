"""Groups that stand between an edge's two ends, or between a node and its recording."""

import numpy as np
import sympy as sp

from coupling import ExponentialRate, ShortTermPlasticity
from coupling.converters.base import Filter
from coupling.nodes.ports import Port
from mesocore.symbolic.equations import Equations
from mesospike.engine.connections import Links, connect
from mesospike.engine.plan import Plan, Plasticity, Projection
from mesospike.engine.planner.groups import Feed, Group
from spiking import OneToOne, Pairs
from spiking.connectivity.rules import Ends, Wiring

Source = tuple[Group, sp.Expr]


class EdgeGroups:
    """The added groups. A method gives the group to read from, and the expression to read."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.groups: dict[str, Group] = {}

    def _add(self, name: str, size: int, equations: Equations, method: str | None = None) -> Group:
        self.groups[name] = Group(self.plan, name, size, equations, method)
        return self.groups[name]

    def port(self, group: Group, port: Port) -> Source:
        """A port with one value for each cell: at a site of a tree, its mean by area."""
        value = group.equations.resolve(sp.Symbol(port.name))
        if group.tree is None:
            return group, value
        if (name := f"site:{port}") not in self.groups:
            shares, at_start = group.tree.shares(port.site), group.at_start(value)
            members = np.flatnonzero(shares).astype(np.int32)
            tap = self._add(name, group.n, Equations(inputs={"value": 0}))
            links = Links(members, members % group.n, shares[members], 0 * members)
            tap.feeds["value"] = [Feed(group, port.name, value, links, True)]
            if at_start is not None:
                tap.initial_inputs[sp.Symbol("value")] = (
                    (shares * at_start).reshape(-1, group.n).sum(axis=0)
                )
        return self.groups[name], sp.Symbol("value")

    def rate(self, edge: str, kernel: ExponentialRate, source: Group, each: bool) -> Source:
        """The filtered spikes of `source`: those of `each` cell, or their mean."""
        plan, size, jump = self.plan, source.n if each else 1, kernel.jump(self.plan.dt)
        wiring: Wiring = OneToOne()
        if not each:
            cells = list(range(source.n) if kernel.cells is None else kernel.cells)
            wiring, jump = Pairs(np.array(cells), np.zeros(len(cells), int)), jump / len(cells)  # type: ignore[arg-type]
        group = self._add(f"edge:{edge}", size, kernel.equations_at(plan.dt))
        connections = connect(group.name, wiring, Ends(source.n, size), jump, 0, plan.dt, plan.seed)
        plan.projections.append(
            Projection(group.name, source.name, group.symbol("rate"), connections)
        )
        return group, sp.Symbol("rate")

    def filtered(self, edge: str, step: Filter, source: Source) -> Source:
        """The output of a filter, for each member of `source`."""
        (origin, signal), equations = source, step.equations
        group = self._add(step.group_name(edge), origin.n, equations, step.method)
        (name,), members = equations.inputs, np.arange(origin.n, dtype=np.int32)
        links = Links(members, members, np.ones(origin.n), 0 * members)
        feed = Feed(origin, name, signal, links, wired=True)
        group.feeds[name], group.initial_inputs[sp.Symbol(name)] = [feed], feed.before
        return group, equations.resolve(sp.Symbol(step.output))

    def plasticity(self, edge: str, rule: ShortTermPlasticity, source: Group) -> Plasticity:
        initial = {"u": 0, "x": 1, "last": 0}
        group = self._add(f"edge:{edge}", source.n, Equations(initial=initial))
        # A time constant of zero forgets everything within a step.
        fades = (
            min(self.plan.dt / max(float(x), 1e-30), 1e3)
            for x in (rule.facilitation, rule.recovery)
        )
        u, x, last = map(group.symbol, initial)
        return Plasticity(u, x, last, float(rule.release), *fades)
