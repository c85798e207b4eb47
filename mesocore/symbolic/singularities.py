"""The removal of 0/0 points, such as that of the rate u / (exp(u) - 1)."""

import functools

import numpy as np
import sympy as sp

from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.symbols import Lookup, NeighborSum, exprel
from mesocore.symbolic.traversal import rebuilt, symbols_in


def _unless_zero(u: sp.Expr, g: sp.Expr, slope: sp.Expr = sp.S.Zero) -> sp.Expr:
    """g / u, which is 1 at zero and has that `slope` there."""
    return sp.Piecewise((1 + slope * u, sp.Eq(u, 0)), (g / u, True))


@functools.lru_cache(maxsize=100_000)
def remove_singularities(expression: sp.Basic) -> sp.Basic:
    """Cancel u, however it is scaled, in ratios of u and g(u) that are 0/0 where u is zero."""
    regular = rebuilt(expression, tuple(map(remove_singularities, expression.args)))
    return _regular_product(regular) if regular.is_Mul else regular


def _regular_product(product: sp.Expr) -> sp.Expr:
    factors = list(product.args)
    for k, factor in enumerate(product.args):
        g, power = _as_power(factor)
        if factors[k] != factor or (form := _vanishing(g)) is None:
            continue
        u, quotient = form
        for j, other in enumerate(factors):
            top, opposite = _as_power(other)
            above, below = max(power, opposite), min(power, opposite)
            if not 0 < -below <= above or symbols_in(top).isdisjoint(symbols_in(u)):
                continue
            inner, rest = _vanishing(top) or (top, sp.S.One)
            if (ratio := _ratio(inner, u)) is not None:
                factors[k] = u ** (power + opposite) * quotient**power
                factors[j] = (ratio * rest) ** opposite
                break
    return product if tuple(factors) == product.args else sp.Mul(*factors)


def _as_power(factor: sp.Expr) -> tuple[sp.Expr, sp.Number]:
    return factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, sp.S.One)


def _vanishing(g: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """Return u and a regular form of g / u, if g is a known function that vanishes with u."""
    u = g.args[0] if g.args else g
    if isinstance(g, sp.sinh):
        return u, (exprel(u) + exprel(-u)) / 2
    if isinstance(g, sp.tanh):
        return u, 2 / (1 / exprel(2 * u) + 1 / exprel(-2 * u))
    if isinstance(g, sp.sin | sp.tan | sp.asin | sp.atan | sp.asinh):
        return u, _unless_zero(u, g)
    if isinstance(g, sp.log) and u.as_coeff_Add()[0] == 1:
        return u - 1, _unless_zero(u - 1, g, -sp.S.Half)
    if not g.is_Add or len(g.args) != 2 or not symbols_in(g):
        return None
    (a, x), (b, y) = sorted(map(_as_exponential, g.args), key=lambda term: term[1] != 0)
    if x is None or y is None or not (a * b).is_negative:
        return None
    # With floats, SymPy has moved part of the exponent into the factor.
    u = y - x + sp.log(-b / a)
    return u, -a * sp.exp(x) * exprel(u)


def _as_exponential(term: sp.Expr) -> tuple[sp.Expr, sp.Expr | None]:
    """Return (c, x) if `term` is a number c times exp(x). Otherwise x is None."""
    if not symbols_in(term):
        return term, sp.S.Zero
    if not any(isinstance(factor, sp.exp) for factor in sp.Mul.make_args(term)):
        return term, None
    factor, rest = term.as_independent(*symbols_in(term), as_Add=False)
    return factor, rest.args[0] if isinstance(rest, sp.exp) else None


def _ratio(top: sp.Expr, u: sp.Expr) -> sp.Expr | None:
    """Return k if `top` is k u, and k is free of the variable in which both vanish."""
    symbols = sorted(top.free_symbols | u.free_symbols, key=str)
    rng = np.random.default_rng(0)
    points = {symbol: rng.uniform(0.5, 1.5, 4) for symbol in symbols}
    for x in sorted(top.free_symbols & u.free_symbols, key=str):
        ratio = differentiate(top, x) / differentiate(u, x)
        if ratio.has(x, sp.zoo, sp.nan) or top.has(Lookup, NeighborSum):
            continue
        if np.allclose(evaluate(top, points), evaluate(ratio * u, points), rtol=1e-12, atol=0):
            return ratio
    return None
