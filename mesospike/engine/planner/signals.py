"""Ports, inputs and right-hand sides, as the operations of a plan.

Asking for an expression emits the operations that it needs, each once and in order. Nodes that
share a method take its stages together, reading each other's ports at every stage: they are one
system of equations. Every other signal is held at its value from the start of the step.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from mesocore.caching.memoize import memoized
from mesocore.codegen.statements import Assign, Average
from mesocore.errors import InputError
from mesocore.symbolic.dense_layers import Layer
from mesocore.symbolic.integrators import METHODS, Method
from mesocore.symbolic.stable_forms import divided
from mesocore.symbolic.symbols import DT, STEP, Clock, Mean, NeighborSum, NormalDraw, T, UniformDraw
from mesocore.symbolic.traversal import substitute, symbols_in
from mesospike.engine.connections import Links
from mesospike.engine.plan import (
    Compute,
    Dense,
    Gather,
    History,
    Operation,
    Plan,
    Role,
    WriteHistory,
)
from mesospike.engine.planner.groups import Feed, Group
from mesospike.engine.random_streams import stream_key
from mesospike.engine.runge_kutta import at_stage, running_total, stage_statements


@dataclass(frozen=True)
class Stage:
    method: Method | None
    number: int


START = Stage(None, 0)


class Signals:
    def __init__(self, plan: Plan, groups: Iterable[Group]) -> None:
        self.plan, self.groups = plan, list(groups)
        self._lowered: dict[tuple[Group, sp.Basic, Stage], sp.Expr] = {}
        self._stored: dict[tuple[Group, sp.Expr, bool, Stage], sp.Symbol] = {}
        self._sums: dict[tuple[tuple[Feed, ...], Stage], sp.Symbol] = {}
        self._layers: dict[tuple[Layer, Stage], Dense] = {}
        self._open_inputs: list[tuple[Group, str, Stage]] = []
        self._histories: dict[tuple[Group, sp.Expr, bool, Stage], History] = {}
        self._unwritten: dict[History, tuple[Feed, Stage]] = {}
        self._counters: dict[str, itertools.count[int]] = defaultdict(itertools.count)
        self._longest: dict[tuple[Group, sp.Expr, bool], int] = defaultdict(int)
        for feed in (f for group in self.groups for feeds in group.feeds.values() for f in feeds):
            key = feed.source, feed.port, feed.wired
            self._longest[key] = max(self._longest[key], int(feed.links.delays.max(initial=0)))

    def lower(self, group: Group, expression: sp.Basic, stage: Stage = START) -> sp.Basic:
        """`expression`, from the group's own symbols to the plan's."""
        parts = _parts(expression)
        self._average(group, {part for part in parts if isinstance(part, Mean)}, stage)
        values = {part: self._part(group, part, stage) for part in sorted(parts, key=_in_order)}
        return values[expression] if expression in values else _substituted(expression, values)

    def store(
        self, group: Group, expression: sp.Expr, each: bool, stage: Stage = START
    ) -> sp.Symbol:
        """A float64 variable that holds `expression`: for `each` member, or else its only value."""
        value = self._outside_cells(group, expression, stage)
        each |= not self._is_shared(value)
        known = self.plan.variables.get(value)
        in_float64 = (Role.SIGNAL,) if group.spikes else (Role.SIGNAL, Role.STATE, Role.CONSTANT)
        if known and known.role in in_float64 and known.value.ndim == each:
            return value
        if (key := (group, value, each, stage)) not in self._stored:
            self._stored[key] = target = self._new(group, each)
            self._emit(Compute(group.name if each else None, (Assign({target: value}),)), stage)
        return self._stored[key]

    def start_with(self, group: Group, assignments: Iterable[tuple[str, sp.Expr]]) -> None:
        """Emit statements that change the group's states, before any port has been read."""
        values = ((group.symbol(x), group.equations.resolve(e)) for x, e in assignments)
        statements = tuple(
            Assign({x: divided(self._outside_cells(group, e, START))}) for x, e in values
        )
        if statements:
            self._emit(Compute(group.name, statements), START)

    def integrate(self) -> None:
        """Emit the step of every group that does not spike."""
        systems: dict[Method, list[Group]] = defaultdict(list)
        for group in self.groups:
            if group.method and group.equations.derivatives and not group.spikes:
                systems[METHODS[group.method]].append(group)
        for method, members in systems.items():
            for number in range(len(method.nodes)):
                stage = Stage(method, number) if number else START
                steps = [self._stage_of(group, method, stage) for group in members]
                self.remember(stage)
                self.plan.advance += steps
        for group in self.groups:
            if updates := group.equations.updates:
                values = {
                    group.symbol(x): self._resolved(group, f, START) for x, f in updates.items()
                }
                self.plan.advance.append(Compute(group.name, (Assign(values),)))

    def remember(self, stage: Stage = START) -> None:
        """Write the histories of `stage` that nothing has needed yet. This breaks delayed loops."""
        while due := [history for history, (_, at) in self._unwritten.items() if at == stage]:
            for history in due:
                self._write(history)

    def _stage_of(self, group: Group, method: Method, stage: Stage) -> Compute:
        equations = group.equations.derivatives
        derivatives = {
            group.symbol(x): self._resolved(group, f, stage) for x, f in equations.items()
        }
        if stage == START:
            self.plan.rates |= derivatives
        if stage.number + 1 < len(method.nodes):
            for state in derivatives:
                for symbol in (at_stage(state, stage.number + 1), running_total(state)):
                    self.plan.declare(symbol, group.name, Role.SIGNAL, np.zeros(group.size))
        statements = stage_statements(method, stage.number, derivatives)
        return Compute(group.name, statements, ends_stage=True)

    def _outside_cells(self, group: Group, expression: sp.Expr, stage: Stage) -> sp.Expr:
        """As `lower`, for a statement of its own: there, the time of cells is that of the step."""
        return self.lower(group, expression, stage).xreplace({T: DT * STEP})

    def _resolved(self, group: Group, expression: sp.Expr, stage: Stage) -> sp.Expr:
        return self.lower(group, group.equations.resolve(expression), stage)

    def _emit(self, operation: Operation, stage: Stage) -> None:
        (self.plan.advance if stage.number else self.plan.read).append(operation)

    def _new(self, group: Group, each: bool, shape: tuple[int, ...] = ()) -> sp.Symbol:
        symbol = group.symbol(f"signal {next(self._counters[group.name])}")
        zeros = np.zeros(group.size if each else shape)
        return self.plan.declare(symbol, group.name, Role.SIGNAL, zeros)

    def _is_shared(self, value: sp.Expr) -> bool:
        variables = (self.plan.variables[x] for x in symbols_in(value) if not isinstance(x, Clock))
        return all(
            x.role is Role.TABLE or (x.role is not Role.STREAM and x.value.ndim == 0)
            for x in variables
        )

    def _part(self, group: Group, part: sp.Expr, stage: Stage) -> sp.Expr:
        if (group, part, stage) not in self._lowered:
            self._lowered[group, part, stage] = self._lower_part(group, part, stage)
        return self._lowered[group, part, stage]

    def _lower_part(self, group: Group, part: sp.Expr, stage: Stage) -> sp.Expr:
        if isinstance(part, NeighborSum):
            assert group.neighbors is not None
            source, total = self.store(group, part.args[0], True, stage), self._new(group, True)
            self._emit(Gather(total, ((source, group.neighbors),)), stage)
            return total
        if isinstance(part, Clock):
            if part != T or group.spikes:  # cells take their own stages
                return part
            return DT * (STEP + (stage.method.nodes[stage.number] if stage.method else 0))
        if isinstance(part, NormalDraw | UniformDraw):
            key = stream_key(self.plan.noise_seed, group.name, part.name)
            return self.plan.declare(
                type(part)(group.symbol(part.name).name), group.name, Role.STREAM, key
            )
        if part in group.layer_of:
            array, place = self._entry(group, part, stage)
            zero = np.zeros(1, np.int32)
            link = Links(zero + place, zero, np.ones(1), zero)
            self._emit(Gather(value := self._new(group, False), ((array, link),)), stage)
            return value
        if group.is_driven(part.name):
            return self._input(group, part.name, stage)
        moves = part.name in group.equations.derivatives
        return at_stage(group.symbol(part.name), stage.number if moves else 0)

    def _entry(self, group: Group, term: sp.Expr, stage: Stage) -> tuple[sp.Symbol, int]:
        """A variable that holds `term` of a single mass, and its place there."""
        if (layer := group.layer_of.get(term)) is None:
            return self.store(group, term, False, stage), 0
        if (layer, stage) not in self._layers:
            terms = tuple(self._entry(group, x, stage) for x in layer.terms)
            sums, units = (self._new(group, False, layer.biases.shape) for _ in range(2))
            self._layers[layer, stage] = Dense(layer, terms, sums, units)
            self._emit(self._layers[layer, stage], stage)
        dense = self._layers[layer, stage]
        if term in layer.sums:
            return dense.sums, layer.sums.index(term)
        return dense.units, layer.units.index(term)

    def _average(self, group: Group, means: set[Mean], stage: Stage) -> None:
        """Emit all of `means` in one pass over the members, so that they can share their work."""
        values = {
            x: self._outside_cells(group, x.args[0], stage) for x in sorted(means, key=_in_order)
        }
        averages = {}
        for mean, value in values.items():
            if (group, mean, stage) in self._lowered:
                continue
            if group.size > 1 and not self._is_shared(value):
                averages[result := self._new(group, False)] = value
                value = result
            self._lowered[group, mean, stage] = value
        if averages:
            self._emit(Compute(group.name, (Average(averages),)), stage)

    def _input(self, group: Group, name: str, stage: Stage) -> sp.Expr:
        if (group, name, stage) in self._open_inputs:
            loop = self._open_inputs[self._open_inputs.index((group, name, stage)) :]
            raise InputError(
                f"the inputs {', '.join(str(x.symbol(port)) for x, port, _ in loop)} depend on "
                "themselves at the same instant. Give an edge in that loop a delay, or a state."
            )
        self._open_inputs.append((group, name, stage))
        alike: dict[tuple[sp.Expr, bool, Stage], list[Feed]] = defaultdict(list)
        for feed in group.feeds.get(name, []):
            alike[feed.factor, feed.wired, stage if _moves(feed, stage) else START].append(feed)
        total = self._resolved(group, group.currents.get(name, sp.S.Zero), stage)
        if name in group.equations.inputs and all(x.synaptic for x in group.feeds.get(name, [])):
            total += group.symbol(name)
        for (factor, wired, read_at), feeds in alike.items():
            if (key := (tuple(feeds), read_at)) not in self._sums:
                parts = tuple((self._source(feed, read_at), feed.links) for feed in feeds)
                self._sums[key] = self._new(group, wired)
                self._emit(Gather(self._sums[key], parts), read_at)
            total += self._sums[key] * self.lower(group, factor, stage)
        self._open_inputs.pop()
        return total

    def _source(self, feed: Feed, stage: Stage) -> sp.Symbol | History:
        source, delays = feed.source, feed.links.delays
        if not delays.any():
            return self.store(source, feed.port, feed.wired, stage)
        # Each stage has its own history, so a delay costs a method none of its order.
        key = source, feed.port, feed.wired, stage
        if key not in self._histories:
            # Checkpoints know the history by this name.
            name = f"{source.name}.{feed.label}, past of {'each' if feed.wired else 'all'}"
            self._histories[key] = History(
                f"{name}, stage {stage.number} of {len(stage.method.nodes) if stage.method else 1}",
                1 << self._longest[key[:3]].bit_length(),
                feed.before,
            )
            self._unwritten[self._histories[key]] = feed, stage
        if not delays.all():
            self._write(self._histories[key])
        return self._histories[key]

    def _write(self, history: History) -> None:
        if history in self._unwritten:
            feed, stage = self._unwritten[history]
            source = self.store(feed.source, feed.port, feed.wired, stage)
            if self._unwritten.pop(history, None):
                self._emit(WriteHistory(history, source), stage)


def _moves(feed: Feed, stage: Stage) -> bool:
    """Whether the feed's source has a value of its own at `stage`."""
    source = feed.source
    if source.method is None:
        return T in symbols_in(feed.port)
    return not source.spikes and METHODS[source.method] is stage.method


@functools.lru_cache(maxsize=100_000)
def _parts(expression: sp.Basic) -> frozenset[sp.Basic]:
    """All that has a value of its own in the plan."""
    own = [expression] if isinstance(expression, sp.Symbol | Mean | NeighborSum) else []
    return frozenset(own).union(*map(_parts, expression.args))


@memoized
def _substituted(expression: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    return substitute(expression, values)


def _in_order(part: sp.Basic) -> str:
    return part.name if part.is_Symbol else str(part)
