"""Derivatives of real expressions, and the removal of rate functions' 0/0 points."""

import functools
from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp

from mesocore.evaluation import evaluate
from mesocore.symbols import Lookup, Mean, NeighborSum, exprel
from mesocore.walks import rebuilt, symbols_in

_STEPWISE = sp.sign, sp.Heaviside, sp.floor, sp.ceiling, Lookup
_HELD = Mean, NeighborSum


def differentiate(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative for real values, taking jumps as flat and means over a group as fixed."""
    return derivative_along({variable: sp.S.One})(expression)


def derivative_along(direction: Mapping[sp.Symbol, sp.Expr]) -> Callable[[sp.Expr], sp.Expr]:
    """Like `differentiate`, as all symbols move at their given speeds. Its calls share work."""
    known: dict[sp.Expr, sp.Expr] = dict(direction)

    def slope(part: sp.Expr) -> sp.Expr:
        if part not in known:
            known[part] = derive(part) if part.args else sp.S.Zero
        return known[part]

    def derive(part: sp.Expr) -> sp.Expr:
        if isinstance(part, (*_STEPWISE, *_HELD, sp.im)):
            return sp.S.Zero
        if isinstance(part, sp.Piecewise):
            return sp.Piecewise(*((slope(value), condition) for value, condition in part.args))
        moving = [(k, slope(inner)) for k, inner in enumerate(part.args) if slope(inner) != 0]
        return sp.Add(*(_partial(part, k) * inner for k, inner in moving))

    return slope


def _partial(part: sp.Expr, k: int) -> sp.Expr:
    """The derivative of `part` by its k-th argument."""
    arguments = part.args
    if part.is_Add or isinstance(part, sp.re):
        return sp.S.One
    if part.is_Mul:
        return sp.Mul(*arguments[:k], *arguments[k + 1 :])
    if part.is_Pow:
        return part * sp.log(part.base) if k else part.exp * part.base ** (part.exp - 1)
    if isinstance(part, sp.Abs):
        return sp.sign(arguments[0])
    if isinstance(part, sp.Mod):
        return -sp.floor(arguments[0] / arguments[1]) if k else sp.S.One
    return part.fdiff(k + 1)


@functools.lru_cache(maxsize=100_000)
def remove_singularities(expression: sp.Basic) -> sp.Basic:
    """Rewrite each u / (exp(u) - 1), however it is scaled, as 1 / exprel(u)."""
    regular = rebuilt(expression, tuple(map(remove_singularities, expression.args)))
    return _regular_product(regular) if regular.is_Mul else regular


def _regular_product(product: sp.Expr) -> sp.Expr:
    factors = list(product.args)
    for below, divisor in enumerate(factors):
        form = (
            _as_scaled_expm1(divisor.base) if divisor.is_Pow and divisor.exp.is_negative else None
        )
        if form is None:
            continue
        scale, u = form
        for above, factor in enumerate(factors):
            top, power = factor.as_base_exp()
            if power == -divisor.exp and (ratio := _ratio(top, u)) is not None:
                factors[above], factors[below] = (ratio / scale) ** power, exprel(u) ** -power
                break
    return product if tuple(factors) == product.args else sp.Mul(*factors)


def _as_scaled_expm1(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """Return (c, u) if `expression` is c (exp(u) - 1)."""
    constant, rest = expression.as_coeff_Add()
    if not any(isinstance(factor, sp.exp) for factor in sp.Mul.make_args(rest)):
        return None
    factor, exponential = rest.as_independent(*symbols_in(rest), as_Add=False)
    if not isinstance(exponential, sp.exp) or not (factor * constant).is_negative:
        return None
    # With floats, SymPy has moved part of the exponent into the factor.
    return -constant, exponential.args[0] + sp.log(-factor / constant)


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
