"""Right-hand sides and their exact derivatives up to the third, each compiled when first needed."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import sympy as sp

from mesocore.codegen.function import CompiledFunction
from mesocore.symbolic.calculus import derivative_along
from mesocore.symbolic.traversal import symbols_in
from mesocore.units import Floats

Symbols: TypeAlias = Sequence[sp.Symbol]
Definitions: TypeAlias = Sequence[tuple[sp.Symbol, sp.Expr]]  # each after those that it uses
Function: TypeAlias = Callable[[Floats, Floats], Floats]
_Program: TypeAlias = tuple[Sequence[sp.Expr], Definitions]
_Entries: TypeAlias = dict[tuple[int, ...], sp.Expr]


class logistic(sp.Function):
    """1 / (1 + exp(-x)), kept whole so that its derivatives are never inf / inf."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * logistic(-self.args[0])

    def elementary(self) -> sp.Expr:
        # SymPy would spend most of the compile time trying to simplify this.
        below = sp.Add(1, sp.exp(-self.args[0], evaluate=False), evaluate=False)
        return sp.Pow(below, -1, evaluate=False)


@dataclass(eq=False)
class Derivatives:
    """The compiled right-hand sides and their derivatives.

    Each is a function of points that list the `unknowns`, states first, and then the `clock`.
    Only `ChainRuleDerivatives` can differentiate right-hand sides that use `definitions`.
    """

    rhs: Sequence[sp.Expr]
    unknowns: Symbols
    clock: Symbols
    constants: Symbols
    definitions: Definitions = ()

    @cached_property
    def values(self) -> Function:
        return self._column((self.rhs, self.definitions))

    @cached_property
    def term_sizes(self) -> Function:
        """What each right-hand side would be if none of its terms cancelled."""
        return self._column(([_uncancelled(f) for f in self.rhs], self.definitions))

    @cached_property
    def first(self) -> Function:
        """The Jacobian by all the unknowns, with the values as one more column."""
        columns = len(self.unknowns)
        entries = self._jacobian | {(i, columns): f for i, f in enumerate(self.rhs)}
        return self._matrix(entries, columns + 1)

    @cached_property
    def second(self) -> Function:
        """The change of the Jacobian along a direction, which is appended to the point."""
        along = derivative_along(self._direction)
        entries = {at: along(entry) for at, entry in self._jacobian.items()}
        return self._matrix(entries, len(self.unknowns), *self._direction.values())

    @cached_property
    def third(self) -> Function:
        """The third derivative along a direction, which is appended to the point."""
        along = derivative_along(self._direction)
        return self._column(([along(along(along(f))) for f in self.rhs], ()), self._direction)

    @cached_property
    def _direction(self) -> dict[sp.Symbol, sp.Symbol]:
        return {x: sp.Dummy(f"d_{x}") for x in self.unknowns}

    @cached_property
    def _jacobian(self) -> _Entries:
        entries: _Entries = {}
        for j, x in enumerate(self.unknowns):
            by_x = derivative_along({x: sp.S.One})
            entries |= {(i, j): by_x(f) for i, f in enumerate(self.rhs) if x in symbols_in(f)}
        return dict(sorted(entries.items()))

    def _column(self, program: _Program, *directions: Mapping[sp.Symbol, sp.Symbol]) -> Function:
        rows, definitions = program
        variables = [*self.unknowns, *self.clock, *(x for d in directions for x in d.values())]
        entries: _Entries = {(i,): f for i, f in enumerate(rows)}
        return CompiledFunction(entries, (len(rows),), variables, self.constants, dict(definitions))

    def _matrix(self, entries: _Entries, columns: int, *direction: sp.Symbol) -> Function:
        variables = [*self.unknowns, *self.clock, *direction]
        return CompiledFunction(entries, (len(self.rhs), columns), variables, self.constants)


@functools.lru_cache(maxsize=128)
def derivatives_of(
    rhs: Sequence[sp.Expr], unknowns: Symbols, clock: Symbols, constants: Symbols
) -> Derivatives:
    """The `Derivatives` of `rhs`, with its sigmoids kept whole."""
    whole = [f.replace(lambda e: e.is_Pow and e.exp.is_negative, _as_logistic) for f in rhs]
    return Derivatives(whole, unknowns, clock, constants)


def _as_logistic(power: sp.Expr) -> sp.Expr:
    constant, rest = power.base.as_coeff_Add()
    factor, exponential = rest.as_coeff_Mul()
    if not (isinstance(exponential, sp.exp) and constant > 0 and factor > 0):
        return power
    return (logistic(-exponential.args[0] - sp.log(factor / constant)) / constant) ** -power.exp


def _uncancelled(e: sp.Expr) -> sp.Expr:
    """The expression with every term made positive, so that none cancels another."""
    if e.is_Add or e.is_Mul:
        return e.func(*map(_uncancelled, e.args))
    return abs(e) if e.is_Number else sp.Abs(e, evaluate=False)


@dataclass(eq=False)
class ChainRuleDerivatives(Derivatives):
    """The derivatives of equations too large to write out, such as a fitted network's.

    Definitions keep their names, and the chain rule gives each one more for its slope. So a
    derivative is a few times as long as the equations, where a written-out Jacobian is thousands
    of times.
    """

    def __post_init__(self) -> None:
        self._along, self._across = ({x: _slope(x, mark) for x in self.unknowns} for mark in "ab")

    @cached_property
    def first(self) -> Function:
        jacobian = self._by_columns(self._column(self._once, self._along))

        def both(points: Floats, constants: Floats) -> Floats:
            parts = jacobian(points, constants), self.values(points, constants)[..., None]
            return np.concatenate(parts, axis=-1)

        return both

    @cached_property
    def second(self) -> Function:
        twice = _differentiated(self._once, self._across, "b")
        return self._by_columns(self._column(twice, self._along, self._across))

    @cached_property
    def third(self) -> Function:
        twice = _differentiated(self._once, self._along, "b")
        return self._column(_differentiated(twice, self._along, "c"), self._along)

    @cached_property
    def _once(self) -> _Program:
        return _differentiated((self.rhs, self.definitions), self._along, "a")

    def _by_columns(self, directed: Function) -> Function:
        """The matrix of a function that is linear in the direction at the end of its point."""
        count = len(self.unknowns)

        def matrix(points: Floats, constants: Floats) -> Floats:
            each = np.empty((*points.shape[:-1], count, points.shape[-1] + count))
            each[..., :-count], each[..., -count:] = points[..., None, :], np.eye(count)
            return np.ascontiguousarray(directed(each, constants).swapaxes(-1, -2))

        return matrix


by_chain_rule = functools.lru_cache(maxsize=16)(ChainRuleDerivatives)


def _slope(symbol: sp.Symbol, mark: str) -> sp.Symbol:
    return sp.Symbol(f"{symbol.name}'{mark}")  # no name of a user's ends so


def _differentiated(
    program: _Program, direction: Mapping[sp.Symbol, sp.Symbol], mark: str
) -> _Program:
    rows, definitions = program
    along = derivative_along({**direction, **{x: _slope(x, mark) for x, _ in definitions}})
    slopes = [along(f) for f in rows]
    return slopes, [*definitions, *((_slope(x, mark), along(e)) for x, e in definitions)]
