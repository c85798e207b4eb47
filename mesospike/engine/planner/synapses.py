"""An edge through a `SynapseModel`, as a group whose members are its connections."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np
import sympy as sp
from brian2 import Quantity

from coupling.graph.edge import Edge
from mesocore.codegen.statements import Assign
from mesocore.errors import InputError
from mesocore.symbolic.filter_chains import unfolded
from mesocore.symbolic.integrators import FROZEN, METHODS
from mesocore.symbolic.stable_forms import divided
from mesocore.symbolic.symbols import DT, STEP, NormalDraw, T, UniformDraw
from mesocore.units import readable, split
from mesocore.values import Distribution, require_size
from mesospike.engine.connections import Links, delay_steps
from mesospike.engine.plan import Pathway, Role, SynapseSet
from mesospike.engine.planner.exact_method import exact_rates, frozen_rate
from mesospike.engine.planner.groups import Feed, Group
from mesospike.engine.planner.signals import Signals
from mesospike.engine.random_streams import generator
from mesospike.engine.runge_kutta import all_stages
from spiking import STDP, Pairs
from spiking.synapses.model import LAST_UPDATE, OUTPUT, WEIGHT, Rules, Side


class ModelledEdge:
    """The connections of an edge, in the order of `Pairs` or else by source and target."""

    def __init__(self, edge: Edge, rules: Rules, links: Links, source: Group, target: Group):
        self.edge, self.rules, self.links = edge, rules, _in_order(links, edge)
        self._cells: dict[Side, Group] = {"pre": source, "post": target}
        self._members = {"pre": self.links.sources, "post": self.links.targets}
        self._ends: dict[sp.Symbol, tuple[Side, sp.Symbol]] = {}
        initial, count = dict(rules.equations.initial), len(links.sources)
        if self._has_output:
            del initial[OUTPUT]
        if edge.weight is not None:
            _require_within_bounds(edge, self.links.weights)
            initial[WEIGHT] = Quantity(self.links.weights, dim=rules.equations.dimensions[WEIGHT])
        rules.equations.require_size(count)
        equations = dataclasses.replace(rules.equations, initial=initial)
        self.group = Group(source.plan, f"synapses:{edge.name}", count, equations)
        source.plan.dimensions |= {self.group.symbol(x): equations.dimensions[x] for x in initial}
        for name, value in rules.sums.items():
            side, port = rules.ends[name]
            feed = Feed(self.group, name, self._held(value), self._to(side), True, synaptic=True)
            self._cells[side].feeds.setdefault(port, []).append(feed)

    @property
    def _has_output(self) -> bool:
        return self.edge.synapse_model is not None and self.edge.synapse_model.has_output

    def _to(self, side: Side) -> Links:
        own = np.arange(self.group.n, dtype=np.int32)
        return Links(own, self._members[side], np.ones(len(own)), 0 * own)

    def _held(self, value: sp.Expr) -> sp.Expr:
        """`value`, with the cells' variables as signals from the start of the step."""
        for symbol in self._ends_in(value):
            side, name = self.rules.ends[symbol.name]
            cells, held = self._cells[side], sp.Symbol(f"{symbol.name} at the start")
            port = cells.equations.resolve(sp.Symbol(name))
            self.group.feeds[held.name] = [Feed(cells, name, port, self._to(side).reversed(), True)]
            value = value.xreplace({symbol: held})
        return value

    def _ends_in(self, value: sp.Expr) -> list[sp.Symbol]:
        names = (x for x in value.free_symbols if type(x) is sp.Symbol)
        return sorted((x for x in names if x.name in self.rules.ends), key=str)

    def planned(self, signals: Signals, arrival: str, jump: float) -> SynapseSet:
        """Their statements. `output`, times `jump`, adds to the target's state `arrival`."""
        group, rules = self.group, self.rules

        def assign(values: Mapping[str, sp.Expr]) -> Assign:
            if self._has_output and OUTPUT in values:
                state = self._at("post", self._cells["post"].symbol(arrival))
                amount = self._lowered(signals, values[OUTPUT] - sp.Symbol(OUTPUT))
                return Assign({state: state + jump * divided(amount)})
            return Assign(
                {self._lowered(signals, sp.Symbol(x)): divided(self._lowered(signals, e))
                 for x, e in values.items()}
            )  # fmt: skip

        first = list(self._catching_up(signals))
        last = [assign({LAST_UPDATE: T})] if first else []
        pathways = [
            Pathway(
                side, self._delays(name, side), (*first, *(assign({x: e}) for x, e in code), *last)
            )
            for name, (side, code) in rules.pathways.items()
        ]
        step = tuple(self._step(signals))
        names = self._cells["pre"].name, self._cells["post"].name
        ends = self.links.sources, self.links.targets
        return SynapseSet(group.name, self.edge.name, *names, *ends, self._ends, step, pathways)

    def _catching_up(self, signals: Signals) -> Iterable[Assign]:
        """Solve the event-driven equations, which is exact only while all that they read stands."""
        values = {}
        for state, value in self.rules.catching_up.items():
            for end in self._ends_in(value):
                if not all(map(self._is_constant, self._lowered(signals, end).free_symbols)):
                    raise InputError(
                        f"{state} cannot be (event-driven), since it reads {end}, which changes "
                        "between the connection's spikes. Remove that flag."
                    )
            values[self.group.symbol(state)] = self._lowered(signals, value)
        steps, _, values = unfolded(values, f"{self.group.name}.cascade")
        return map(Assign, [*steps, values] if values else [])

    def _is_constant(self, symbol: sp.Symbol) -> bool:
        own = self._ends[symbol][1] if symbol in self._ends else symbol
        variable = self.group.plan.variables.get(own)
        return variable is not None and variable.role is Role.CONSTANT

    def _step(self, signals: Signals) -> Iterable[Assign]:
        group, method, equations = self.group, self.rules.method, self.group.equations

        def lower(value: sp.Expr) -> sp.Expr:  # which leaves the time for each stage to fill in
            lowered = self._in_the_plan(signals, value.xreplace({T: _NOW}))
            return lowered.xreplace({group.symbol(_NOW.name): T})

        written = {group.symbol(x): f for x, f in self.rules.clock_driven.items()}
        derivatives = {x: lower(equations.resolve(f)) for x, f in written.items()}
        if method == FROZEN:
            method = "euler"
            derivatives = {x: frozen_rate(x, f, equations, lower) for x, f in written.items()}
        elif method == "exact":
            method, rates = "euler", exact_rates(group.plan, group.name, derivatives)
            steps, _, derivatives = unfolded(rates, f"{group.name}.cascade")
            yield from map(Assign, steps)
        if derivatives:
            for statements in all_stages(METHODS[method], derivatives):
                yield from statements

    def _lowered(self, signals: Signals, value: sp.Expr) -> sp.Expr:
        return self._in_the_plan(signals, self.group.equations.resolve(value))

    def _in_the_plan(self, signals: Signals, value: sp.Expr) -> sp.Expr:
        """`value` in the plan's symbols, with the cells' variables as they are at that instant."""
        theirs = {}
        for symbol in self._ends_in(value):
            side, name = self.rules.ends[symbol.name]
            cells = self._cells[side]
            port = cells.equations.resolve(sp.Symbol(name))
            found = signals.lower(cells, port)
            if found.has(NormalDraw, UniformDraw):  # which are the cell's, and not the synapse's
                found = signals.store(cells, port, True)
            theirs[self.group.symbol(symbol.name)] = found.xreplace(
                {x: self._at(side, x) for x in found.free_symbols} | {T: DT * STEP}
            )
        return signals.lower(self.group, value).xreplace(theirs)

    def _at(self, side: Side, symbol: sp.Symbol) -> sp.Symbol:
        """The symbol for a variable of the cell at one end of each connection."""
        variable = self.group.plan.variables.get(symbol)
        if variable is None or not variable.value.ndim:
            return symbol
        self._ends[alias := self.group.symbol(f"{symbol.name} at {side}")] = side, symbol
        return alias

    def _delays(self, pathway: str, side: Side) -> np.ndarray:
        assert self.edge.synapse_model is not None
        plan, given = self.group.plan, self.edge.synapse_model.delays.get(pathway)
        if given is None:
            return self.links.delays if side == "pre" else np.zeros_like(self.links.delays)
        require_size(given, self.group.n, f"the delay of {pathway!r}")
        if drawn := isinstance(given, Distribution):
            given = given.draw(self.group.n, generator(plan.seed, self.group.name, f"/{pathway}"))
        steps = delay_steps(split(given, "a delay")[0], plan.dt, quietly=drawn)
        return np.full(self.group.n, steps)


_NOW = sp.Symbol("the time of the stage")


def _in_order(links: Links, edge: Edge) -> Links:
    order = np.lexsort((links.targets, links.sources))
    if isinstance(edge.wiring, Pairs):
        order = order[np.lexsort((edge.wiring.targets, edge.wiring.sources)).argsort()]
    return Links(*(values[order] for values in vars(links).values()))


def _require_within_bounds(edge: Edge, weights: np.ndarray) -> None:
    if rule := edge.converter(STDP):
        low, high = rule.bounds
        slack = 1e-12 * float(high - low)
        if weights.min() < float(low) - slack or weights.max() > float(high) + slack:
            raise InputError(
                f"a weight starts outside the bounds of STDP, {readable([low, high])}. Move those, "
                "or the weight; a Normal takes low= and high=."
            )
