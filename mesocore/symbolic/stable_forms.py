"""Forms of expressions that keep their digits, for whatever turns them into numbers.

SymPy writes a/b as a · (1/b), and exp(x) - 1 as it stands. The first makes 49/49 less than 1, and
the second loses small x. These forms come last, so nothing else has to know their functions.
"""

import functools
import math

import sympy as sp

_EXACT = 2**53  # float64 holds every whole number up to this


class Quotient(sp.Function):
    """`Quotient(a, b)`: a / b in one division, which is exact if its result is a whole number."""

    nargs = 2


class expm1(sp.Function):
    """exp(x) - 1."""

    nargs = 1


class log1p(sp.Function):
    """log(1 + x)."""

    nargs = 1


@functools.lru_cache(maxsize=100_000)
def stable(e: sp.Basic) -> sp.Basic:
    """`e` with its outermost operation in the best form; most have only the one."""
    if e.is_Relational or isinstance(e, sp.floor | sp.ceiling | sp.Mod | sp.Heaviside | sp.sign):
        arguments = tuple(map(divided, e.args))  # at a jump, the last digit decides
        return e if arguments == e.args else e.func(*arguments, evaluate=False)
    if isinstance(e, sp.log):
        return _logarithm(e)
    if e.is_Add:
        constant, factor, x = _shifted_exponential(e)
        return factor * expm1(x) if x is not None and constant == -factor else e
    return _product(e) if e.is_Mul else e


@functools.lru_cache(maxsize=100_000)
def divided(e: sp.Basic) -> sp.Basic:
    """`e` with true divisions in its sums and products, so that whole numbers stay whole."""
    if e.is_Add:
        # SymPy has turned (i + 1)/49 into i/49 + 1/49.
        parts = {x: q for x in e.args if (q := x.as_coeff_Mul(rational=True)[0].q) > 1}
        if len(parts) > 1 and (below := math.lcm(*parts.values())) < _EXACT:
            above = sp.Add(*(divided(below * x) for x in parts))
            return sp.Add(Quotient(above, below), *(divided(x) for x in e.args if x not in parts))
    if e.is_Mul:
        number, rest = e.as_coeff_Mul(rational=True)
        over, under = (number.p, number.q) if number.q < _EXACT else (number, 1)
        factors = sp.Mul.make_args(rest)
        divisors = [x for x in factors if x.is_Pow and x.exp.is_negative]
        top = sp.Mul(over, *(divided(x) for x in factors if x not in divisors))
        bottom = sp.Mul(under, *(divided(1 / x) for x in divisors))
        return top if bottom == 1 else Quotient(top, bottom)
    if e.is_Add or isinstance(e, sp.Abs):
        arguments = tuple(map(divided, e.args))
        return e if arguments == e.args else e.func(*arguments)
    return e


def _shifted_exponential(e: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr | None]:
    """Return (a, b, x) if `e` is a + b exp(x), with numbers a and b. Otherwise x is None."""
    constant, rest = e.as_coeff_Add()
    factor, exponential = rest.as_coeff_Mul()
    return constant, factor, exponential.args[0] if isinstance(exponential, sp.exp) else None


def _logarithm(e: sp.log) -> sp.Expr:
    constant, factor, x = _shifted_exponential(e.args[0])
    if x is not None and constant > 0 and factor > 0:  # the soft rectifier
        x += sp.log(factor / constant)
        above, size = sp.Max(x, 0, evaluate=False), sp.Abs(x, evaluate=False)
        return sp.log(constant) + above + log1p(sp.exp(-size, evaluate=False))
    return log1p(e.args[0] - 1) if constant == 1 else e


def _product(e: sp.Mul) -> sp.Expr:
    factors = e.args
    for growth in (factor for factor in factors if isinstance(factor, sp.exp)):
        x = growth.args[0]
        for other in factors:
            rest = [factor for factor in factors if factor not in (growth, other)]
            if other.is_Pow and other.exp == -1:
                constant, factor, y = _shifted_exponential(other.base)
                if x == y and constant * factor > 0:  # the logistic function
                    return sp.Mul(*rest) / (factor + constant * sp.exp(-x))
            elif other.is_Symbol and 1 / other in sp.Mul.make_args(x):
                return sp.Mul(*rest) * _spike_initiation(other, x * other)
    return e


def _spike_initiation(width: sp.Symbol, excess: sp.Expr) -> sp.Expr:
    """width · exp(excess / width). With no width, that is nothing below zero and endless above."""
    sharp, smooth = sp.Eq(width, 0), width * sp.exp(excess * Quotient(1, width))
    return sp.Piecewise((smooth, ~sharp), (sp.oo, excess > 0), (0, True), evaluate=False)
