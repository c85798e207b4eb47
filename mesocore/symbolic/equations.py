"""A system of equations with units: the form in which every kind of node states its dynamics."""

import copy
import graphlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import sympy as sp
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from mesocore.description import Description
from mesocore.errors import InputError, UnitError, located, unknown
from mesocore.symbolic.dimensions import dimension_of, strip_units
from mesocore.symbolic.latex import tex
from mesocore.symbolic.singularities import remove_singularities
from mesocore.symbolic.size_limits import extent, guarded
from mesocore.symbolic.symbols import NormalDraw, UniformDraw, Unit
from mesocore.symbolic.traversal import substitute, symbols_in
from mesocore.units import TIME, describe, require_dimension
from mesocore.values import Value, dimension_of_value, require_size


@dataclass(frozen=True, eq=False, kw_only=True)
class Equations(Description):
    """States, and the definitions, parameters and inputs that drive them, all by name.

    A state follows its entry in `derivatives`, or takes its entry in `updates` as its next value
    at every step, or else stays as it is. `initial` has every state, as a value or an expression.
    `dimensions` declares those of states and definitions; any left out are inferred.
    `tables` are arrays for `Lookup`. With `unitless`, time too is a plain number.
    """

    derivatives: Mapping[str, sp.Expr] = field(default_factory=dict)
    updates: Mapping[str, sp.Expr] = field(default_factory=dict)
    definitions: Mapping[str, sp.Expr] = field(default_factory=dict)
    parameters: Mapping[str, Value] = field(default_factory=dict)
    inputs: Mapping[str, Value] = field(default_factory=dict)
    tables: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Value | sp.Expr] = field(default_factory=dict)
    dimensions: Mapping[str, Dimension] = field(default_factory=dict)
    unitless: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_distinct(
            state=self.initial,
            definition=self.definitions,
            parameter=self.parameters,
            input=self.inputs,
        )
        self._set("dimensions", self._checked_dimensions())
        for name, derivative in self.derivatives.items():
            with located(f"d{name}/dt"):
                found, state = self.dimension_of(derivative), self.dimensions[name]
                if found is not None and found is not state / self._time:
                    raise UnitError(
                        f"the right-hand side is {describe(found)}, but must be "
                        f"{describe(state / self._time)}, since {name} is {describe(state)}. "
                        "Is a time constant missing, or a unit?"
                    )
        for name, value in self.initial.items():
            if isinstance(value, sp.Basic):
                self.require(value, self.dimensions[name], f"the initial {name}")
        self.initial_order()

    def _checked_dimensions(self) -> dict[str, Dimension]:
        found = dict(self.dimensions)
        values = {**self.parameters, **self.inputs, **self.tables, **self.initial}
        for name, value in values.items():
            if not isinstance(value, sp.Basic):
                dimension = dimension_of_value(value, name)
                require_dimension(name, dimension, found.setdefault(name, dimension))
        for name in self.initial:
            found.setdefault(name, DIMENSIONLESS)
        for name in _dependency_order(self.definitions, "definitions"):
            with located(name):
                dimension = dimension_of(self.definitions[name], found, self._time)
                declared = found.setdefault(name, dimension or DIMENSIONLESS)
                require_dimension("the right-hand side", dimension or declared, declared)
        return found

    @property
    def _time(self) -> Dimension:
        return DIMENSIONLESS if self.unitless else TIME

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.initial)

    @cached_property
    def noisy(self) -> bool:
        def has_draws(symbols: Iterable[sp.Symbol]) -> bool:
            return any(isinstance(symbol, NormalDraw | UniformDraw) for symbol in symbols)

        # Resolving is slow, and only cancels noise.
        possible = (f for f in self.derivatives.values() if has_draws(self.needs(f)))
        return any(has_draws(symbols_in(self.resolve(f))) for f in possible)

    def needs(self, expression: sp.Basic) -> frozenset[sp.Symbol]:
        """All symbols that `expression` reads, by itself or through definitions."""
        return frozenset().union(*(self._needs.get(x, [x]) for x in symbols_in(expression)))

    @cached_property
    def _needs(self) -> dict[sp.Symbol, frozenset[sp.Symbol]]:
        found: dict[sp.Symbol, frozenset[sp.Symbol]] = {}
        for name in _dependency_order(self.definitions, "definitions"):
            own = symbols_in(self.definitions[name])
            found[sp.Symbol(name)] = own.union(*(found.get(x, ()) for x in own))
        return found

    def with_values(self, **values: Mapping[str, Value]) -> Self:
        """A copy with other `parameters`, `inputs` or `initial`, of the same names and units.

        The two share what they work out, since none of it depends on values.
        """
        new = copy.copy(self)
        vars(new)["_resolved"] = self._resolved
        return new._settled(values)

    def rewritten(self, rewrite: Callable[[sp.Expr], sp.Expr], **changes: Any) -> Self:
        """A copy with each right-hand side in another form of equal value. Nothing is checked."""
        given = {x.name: changes.get(x.name, getattr(self, x.name)) for x in fields(self)}
        for kind in ("derivatives", "definitions"):
            given[kind] = {name: rewrite(e) for name, e in given[kind].items()}
        return object.__new__(type(self))._settled(given)

    def _settled(self, values: Mapping[str, Any]) -> Self:
        for name, value in values.items():
            self._set(name, value)
        return self

    def dimension_of(self, expression: sp.Basic) -> Dimension | None:
        return dimension_of(expression, self.dimensions, self._time)

    def require(self, expression: sp.Basic, expected: Dimension, what: str) -> None:
        """Refuse `expression`, which messages call `what`, unless it has this dimension."""
        with located(what):
            found = self.dimension_of(expression)
        require_dimension(what, found or expected, expected)

    def require_size(self, count: int) -> None:
        """Refuse any sequence of values that does not fit a group of `count` members."""
        for name, value in {**self.parameters, **self.inputs, **self.initial}.items():
            if not isinstance(value, sp.Basic):
                require_size(value, count, name)

    def resolve(self, expression: sp.Basic) -> sp.Basic:
        """`expression` in states, parameters and inputs alone: in SI numbers, and free of 0/0."""
        if expression not in self._resolved:
            self._resolved[expression] = _inline(expression, self._inlined)
        return self._resolved[expression]

    def in_steps(self) -> tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr]]:
        """The right-hand sides and definitions as `resolve` gives them, but with none inlined."""
        order = _dependency_order(self.definitions, "definitions")
        return (
            [_inline(f, {}) for f in self.derivatives.values()],
            {sp.Symbol(name): _inline(self.definitions[name], {}) for name in order},
        )

    @cached_property
    def _resolved(self) -> dict[sp.Basic, sp.Basic]:
        return {}

    @cached_property
    def _inlined(self) -> dict[sp.Symbol, sp.Expr]:
        inlined: dict[sp.Symbol, sp.Expr] = {}
        for name in _dependency_order(self.definitions, "definitions"):
            # Before it is inlined, too: its factors may merge with others afterwards.
            with located(name):
                inlined[sp.Symbol(name)] = _inline(self.definitions[name], inlined)
        return inlined

    def initial_order(self) -> list[str]:
        """The states whose initial value is an expression, each after those that it needs."""
        given = {x: e for x, e in self.initial.items() if isinstance(e, sp.Basic)}
        return _dependency_order({x: self.resolve(e) for x, e in given.items()}, "initial values")

    def replaced(self, values: Mapping[str, Value]) -> dict[str, dict[str, Value]]:
        """`parameters` and `inputs` with new values for some of them, in the same units."""
        for name, value in values.items():
            if name not in self.parameters and name not in self.inputs:
                raise unknown("parameter", name, [*self.parameters, *self.inputs])
            require_dimension(name, dimension_of_value(value, name), self.dimensions[name])
        return {
            kind: {name: values.get(name, old) for name, old in given.items()}
            for kind, given in (("parameters", self.parameters), ("inputs", self.inputs))
        }

    def typeset(self) -> list[tuple[str, str]]:
        """The two sides of each equation, in LaTeX."""
        lines = [(rf"\frac{{d{tex(x)}}}{{dt}}", f) for x, f in self.derivatives.items()]
        lines += [(tex(name), value) for name, value in self.definitions.items()]
        return [(left, tex(right)) for left, right in lines]

    def latex(self) -> str:
        body = r" \\ ".join(f"{left} &= {right}" for left, right in self.typeset())
        return rf"\begin{{aligned}} {body} \end{{aligned}}"


def _inline(expression: sp.Basic, definitions: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    used = (definitions[x] for x in symbols_in(expression) if x in definitions)
    with guarded(sum(extent(x).parts for x in (expression, *used))):
        return remove_singularities(strip_units(substitute(expression, definitions)))


def _require_distinct(**kinds: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for kind, names in kinds.items():
        for name in names:
            if seen.setdefault(name, kind) != kind:
                raise InputError(f"{name!r} names both {seen[name]} and {kind}. Rename one.")


def has_units(expressions: Iterable[sp.Basic], values: Mapping[str, Value]) -> bool:
    """Whether any expression names a unit, or any value has one."""
    return any(expression.has(Unit) for expression in expressions) or any(
        dimension_of_value(value, name) is not DIMENSIONLESS for name, value in values.items()
    )


def _dependency_order(expressions: Mapping[str, sp.Basic], kind: str) -> list[str]:
    needs = {
        name: sorted(s.name for s in symbols_in(value) if type(s) is sp.Symbol)
        for name, value in expressions.items()
    }
    try:
        order = graphlib.TopologicalSorter(needs).static_order()
        return [name for name in order if name in expressions]
    except graphlib.CycleError as error:
        circle = " -> ".join(error.args[1])
        raise InputError(f"these {kind} need each other: {circle}. Break the circle.") from None
