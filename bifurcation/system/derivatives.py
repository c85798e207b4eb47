"""Right-hand sides and their exact derivatives up to the third, each compiled when first needed."""

import functools
from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy as sp

from mesocore.codegen.function import CompiledFunction
from mesocore.symbolic.calculus import derivative_along
from mesocore.symbolic.traversal import symbols_in


class logistic(sp.Function):
    """1 / (1 + exp(-x)), kept whole so that its derivatives are never inf / inf."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * logistic(-self.args[0])

    def elementary(self) -> sp.Expr:
        # SymPy would spend most of the compile time trying to simplify this.
        below = sp.Add(1, sp.exp(-self.args[0], evaluate=False), evaluate=False)
        return sp.Pow(below, -1, evaluate=False)


class Derivatives:
    """The compiled right-hand sides and their derivatives.

    Each is a function of points that list the `unknowns`, states first, and then the `clock`.
    """

    def __init__(
        self,
        rhs: Sequence[sp.Expr],
        unknowns: Sequence[sp.Symbol],
        clock: Sequence[sp.Symbol],
        constants: Sequence[sp.Symbol],
    ) -> None:
        self._rhs = [f.replace(lambda e: e.is_Pow and e.exp.is_negative, _as_logistic) for f in rhs]
        self._unknowns, self._clock, self._constants = unknowns, clock, constants
        self._direction = {x: sp.Dummy(f"d_{x}") for x in unknowns}

    @cached_property
    def values(self) -> CompiledFunction:
        return self._compile_column(self._rhs)

    @cached_property
    def term_sizes(self) -> CompiledFunction:
        """What each right-hand side would be if none of its terms cancelled."""
        return self._compile_column([uncancelled(f) for f in self._rhs])

    @cached_property
    def first(self) -> CompiledFunction:
        """The Jacobian by all the unknowns, with the values as one more column."""
        rows, columns = len(self._rhs), len(self._unknowns)
        entries = self._jacobian | {(i, columns): f for i, f in enumerate(self._rhs)}
        return self._compile(entries, (rows, columns + 1))

    @cached_property
    def second(self) -> CompiledFunction:
        """The change of the Jacobian along a direction, which is appended to the point."""
        along = derivative_along(self._direction)
        entries = {at: along(entry) for at, entry in self._jacobian.items()}
        return self._compile(entries, (len(self._rhs), len(self._unknowns)), directed=True)

    @cached_property
    def third(self) -> CompiledFunction:
        """The third derivative along a direction, which is appended to the point."""
        along = derivative_along(self._direction)
        return self._compile_column([along(along(along(f))) for f in self._rhs], directed=True)

    @cached_property
    def _jacobian(self) -> dict[tuple[int, ...], sp.Expr]:
        entries: dict[tuple[int, ...], sp.Expr] = {}
        for j, x in enumerate(self._unknowns):
            by_x = derivative_along({x: sp.S.One})
            entries |= {(i, j): by_x(f) for i, f in enumerate(self._rhs) if x in symbols_in(f)}
        return dict(sorted(entries.items()))

    def _compile_column(self, rows: Sequence[sp.Expr], directed: bool = False) -> CompiledFunction:
        return self._compile({(i,): f for i, f in enumerate(rows)}, (len(rows),), directed)

    def _compile(
        self,
        entries: Mapping[tuple[int, ...], sp.Expr],
        shape: tuple[int, ...],
        directed: bool = False,
    ) -> CompiledFunction:
        variables = [*self._unknowns, *self._clock, *(self._direction.values() if directed else ())]
        return CompiledFunction(entries, shape, variables, self._constants)


derivatives_of = functools.lru_cache(maxsize=128)(Derivatives)


def _as_logistic(power: sp.Expr) -> sp.Expr:
    constant, rest = power.base.as_coeff_Add()
    factor, exponential = rest.as_coeff_Mul()
    if not (isinstance(exponential, sp.exp) and constant > 0 and factor > 0):
        return power
    return (logistic(-exponential.args[0] - sp.log(factor / constant)) / constant) ** -power.exp


def uncancelled(e: sp.Expr) -> sp.Expr:
    """The expression with every term made positive, so that none cancels another."""
    if e.is_Add or e.is_Mul:
        return e.func(*map(uncancelled, e.args))
    return abs(e) if e.is_Number else sp.Abs(e, evaluate=False)
