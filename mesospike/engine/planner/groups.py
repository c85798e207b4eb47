"""A node, or the filter of an edge, as a group of members with their values drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import sympy as sp

from mesocore.errors import InputError
from mesocore.symbolic.dense_layers import Layer
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.stable_forms import divided
from mesocore.symbolic.symbols import DT, STEP, NormalDraw, T, UniformDraw
from mesocore.symbolic.traversal import symbols_in
from mesocore.units import Floats, split
from mesocore.values import Distribution, Value
from mesospike.engine.connections import Links
from mesospike.engine.plan import Plan, Role
from mesospike.engine.planner.compartments import Tree
from mesospike.engine.random_streams import generator


@dataclass(frozen=True, eq=False)
class Feed:
    """A signal on its way into an input: `port` of `source`, through `links`, times `factor`.

    If it is `wired`, the links join members. Otherwise one link joins one value to all members.
    `port`, named `label`, is in the source's own symbols, and `factor` in the target's.
    """

    source: "Group"
    label: str
    port: sp.Expr
    links: Links
    wired: bool
    factor: sp.Expr = sp.S.One
    synaptic: bool = False  # then it adds to the input's default, which other signals replace

    @property
    def before(self) -> Floats:
        """What it carries until its delay has passed."""
        value = None if self.source.zero_before_start else self.source.at_start(self.port)
        return np.full(self.source.size if self.wired else 1, 0.0 if value is None else value)


@dataclass(eq=False)
class Group:
    """Members that share equations. `values` are those of its own symbols at the start."""

    plan: Plan
    name: str
    n: int
    equations: Equations
    method: str | None = None
    spikes: bool = False
    zero_before_start: bool = False
    voltage: str | None = None
    tree: Tree | None = None
    neighbors: Links | None = None
    currents: Mapping[str, sp.Expr] = field(default_factory=dict)
    feeds: dict[str, list[Feed]] = field(default_factory=dict)
    values: dict[sp.Symbol, Floats] = field(default_factory=dict)
    initial_inputs: dict[sp.Expr, Floats] = field(default_factory=dict)  # of driven inputs
    layer_of: dict[sp.Symbol, Layer] = field(default_factory=dict)  # by its sums and units

    @property
    def size(self) -> int:
        """The number of members: one for each of `n`, or for each of their compartments."""
        return self.n * (self.tree.compartments if self.tree else 1)

    def __post_init__(self) -> None:
        equations = self.equations
        self.plan.sizes[self.name], self.plan.counts[self.name] = self.size, self.n
        self.values |= {
            DT: np.array(self.plan.dt),
            T: np.array(0.0),
            STEP: np.array(float(self.plan.start)),
        }
        for name, value in {**equations.parameters, **equations.inputs}.items():
            self.add(name, Role.CONSTANT, value)
        if self.tree is not None:
            self._spread(self.tree)
        for name, table in equations.tables.items():
            self.add(name, Role.TABLE, table)
        derived = equations.initial_order()
        for name in equations.states:
            if name not in derived:
                self.add(name, Role.STATE, equations.initial[name])
        for name in derived:
            self._draw_for(start := cast(sp.Expr, equations.initial[name]))
            value = self.at_start(divided(equations.resolve(start)))
            if value is None or not np.isfinite(value).all():
                raise InputError(f"the initial {name} has no finite value. Give it one.")
            self.add(name, Role.CURSOR if start.has(STEP) else Role.STATE, value)

    def _spread(self, tree: Tree) -> None:
        of_cells = {symbol: x[: self.n] if x.ndim else x for symbol, x in self.values.items()}
        for name, values in tree.cell.spread(of_cells, self.n).items():
            self.add(name, Role.CONSTANT, values.ravel())
        for name in self.equations.inputs:  # a default enters at the soma alone
            self.add(name, Role.CONSTANT, self.values[sp.Symbol(name)] * tree.shares(""))

    def _draw_for(self, initial: sp.Expr) -> None:
        for draw in initial.atoms(NormalDraw, UniformDraw):
            rng = generator(self.plan.seed, self.name, f"/{draw.name}")
            law = rng.standard_normal if isinstance(draw, NormalDraw) else rng.random
            self.values[draw] = np.resize(law(self.n), self.size)

    def symbol(self, name: str) -> sp.Symbol:
        """What the plan calls this group's `name`."""
        return sp.Symbol(f"{self.name}.{name}")

    def add(self, name: str, role: Role, value: Value) -> sp.Symbol:
        """Give the group a further variable, and return the group's own symbol for it."""
        if isinstance(value, Distribution):
            value = value.draw(self.n, generator(self.plan.seed, self.name, name))
        numbers = split(value, name)[0]
        if role in (Role.STATE, Role.CURSOR) or (numbers.ndim and role is Role.CONSTANT):
            numbers = np.tile(numbers, self.size // numbers.size)  # a cell's, in each compartment
        self.plan.declare(self.symbol(name), self.name, role, numbers)
        self.values[sp.Symbol(name)] = numbers
        return sp.Symbol(name)

    def is_driven(self, name: str) -> bool:
        return name in self.feeds or name in self.currents

    def at_start(self, expression: sp.Basic) -> Floats | None:
        """The value of `expression` at time zero, unless that depends on an edge or on chance."""
        values = {x: value for x, value in self.values.items() if not self.is_driven(x.name)}
        values |= self.initial_inputs
        for layer in dict.fromkeys(self.layer_of.values()):
            values |= layer.evaluate(values)
        known = symbols_in(expression) <= values.keys()
        return np.asarray(evaluate(expression, values), float) if known else None
