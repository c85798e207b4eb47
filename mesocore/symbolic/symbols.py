"""The symbols and functions that our equations may hold besides SymPy's own.

Each kind of built-in symbol is a class of its own, so it can never collide with a user's name.
"""

from typing import Any

import sympy as sp


class Unit(sp.Symbol):
    """A physical unit, named as in Brian2."""

    def _latex(self, printer: Any) -> str:
        return rf"\mathrm{{{self.name}}}"


class Clock(sp.Symbol):
    """A reading of the run's clock."""


class NormalDraw(sp.Symbol):
    """A standard normal number, drawn anew for each member at each step."""


class UniformDraw(sp.Symbol):
    """A number between 0 and 1, drawn anew for each member at each step."""


T, DT, STEP = Clock("t"), Clock("dt"), Clock("step")
FREE = Clock("free")  # 0 for a cell that is refractory, and otherwise 1


def white_noise(name: str) -> sp.Expr:
    """Gaussian white noise as every method sees it: drawn once a step, and held."""
    return NormalDraw(name) / sp.sqrt(DT)


class Mean(sp.Function):
    """The mean of an expression over all members of a group."""

    nargs = 1

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        mean = rf"\left\langle {printer.parenthesize(self.args[0], level=0)} \right\rangle"
        return mean if exp is None else f"{mean}^{{{exp}}}"


class NeighborSum(sp.Function):
    """The weighted sum of an expression over a member's neighbours in its group's graph."""

    nargs = 1


class Lookup(sp.Function):
    """`Lookup(table, k)`: entry `k` of an array, or its nearest end if there is no such entry."""

    nargs = 2


class Rank(sp.Function):
    """`Rank(table, x)`: how many entries of an ascending array are at most x. Never compiled."""

    nargs = 2


class exprel(sp.Function):
    """(exp(x) - 1) / x, which is 1 at x = 0."""

    nargs = 1

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.S.One if x.is_Number and x.is_zero else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return exprel_derivative(1, self.args[0])

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return _moment(0, self.args[0], prec)


class exprel_derivative(sp.Function):
    """The k-th derivative of `exprel` at x: the integral of s**k exp(s x) for s from 0 to 1."""

    nargs = 2

    @classmethod
    def eval(cls, k: sp.Integer, x: sp.Expr) -> sp.Expr | None:
        return 1 / (k + 1) if x.is_Number and x.is_zero else None

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        k, x = self.args
        return exprel_derivative(k + 1, x)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return _moment(int(self.args[0]), self.args[1], prec)

    def elementary(self) -> sp.Expr:
        """The same value in functions that can be computed, exact to rounding for every x."""
        k, x = self.args
        series = sp.S.Zero
        for j in reversed(range(26)):
            series = sp.Rational(1, sp.factorial(j) * (j + k + 1)) + x * series
        recurrence = exprel(x)
        for order in range(1, k + 1):
            recurrence = (sp.exp(x) - order * recurrence) / x
        return sp.Piecewise((series, sp.Abs(x) < 2), (recurrence, True), evaluate=False)


def _moment(k: int, x: sp.Expr, prec: int) -> sp.Expr | None:
    return (sp.hyper([k + 1], [k + 2], x) / (k + 1))._eval_evalf(prec) if x.is_number else None
