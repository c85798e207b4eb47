"""Exact derivatives of equations too large to write out, such as a fitted network's.

Definitions keep their names, and the chain rule gives each one more for its slope. So a derivative
is a few times as long as the equations, where a written-out Jacobian is thousands of times.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
import sympy as sp

from bifurcation.system.derivatives import uncancelled
from mesocore.codegen.function import CompiledFunction
from mesocore.symbolic.calculus import derivative_along
from mesocore.units import Floats

Definitions: TypeAlias = Sequence[tuple[sp.Symbol, sp.Expr]]  # each after those that it uses
Function: TypeAlias = Callable[[Floats, Floats], Floats]
_Program: TypeAlias = tuple[Sequence[sp.Expr], Definitions]


class ChainRuleDerivatives:
    """The functions of `Derivatives`, for right-hand sides that use `definitions` by name."""

    def __init__(
        self,
        rhs: Sequence[sp.Expr],
        unknowns: Sequence[sp.Symbol],
        clock: Sequence[sp.Symbol],
        constants: Sequence[sp.Symbol],
        definitions: Definitions,
    ) -> None:
        self._program: _Program = rhs, definitions
        self._unknowns, self._clock, self._constants = unknowns, clock, constants
        self._along, self._across = ({x: _slope(x, mark) for x in unknowns} for mark in "ab")

    @cached_property
    def values(self) -> Function:
        return self._compile(self._program)

    @cached_property
    def term_sizes(self) -> Function:
        rhs, definitions = self._program
        return self._compile(([uncancelled(f) for f in rhs], definitions))

    @cached_property
    def first(self) -> Function:
        jacobian = self._by_columns(self._compile(self._once, self._along))

        def both(points: Floats, constants: Floats) -> Floats:
            parts = jacobian(points, constants), self.values(points, constants)[..., None]
            return np.concatenate(parts, axis=-1)

        return both

    @cached_property
    def second(self) -> Function:
        twice = _differentiated(self._once, self._across, "b")
        return self._by_columns(self._compile(twice, self._along, self._across))

    @cached_property
    def third(self) -> Function:
        twice = _differentiated(self._once, self._along, "b")
        return self._compile(_differentiated(twice, self._along, "c"), self._along)

    @cached_property
    def _once(self) -> _Program:
        return _differentiated(self._program, self._along, "a")

    def _compile(self, program: _Program, *directions: Mapping[sp.Symbol, sp.Symbol]) -> Function:
        rows, definitions = program
        variables = [*self._unknowns, *self._clock, *(x for d in directions for x in d.values())]
        entries: dict[tuple[int, ...], sp.Expr] = {(i,): f for i, f in enumerate(rows)}
        shape = (len(rows),)
        return CompiledFunction(entries, shape, variables, self._constants, dict(definitions))

    def _by_columns(self, directed: Function) -> Function:
        """The matrix of a function that is linear in the direction at the end of its point."""
        count = len(self._unknowns)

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
