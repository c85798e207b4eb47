"""Derivatives of real expressions."""

from collections.abc import Callable, Mapping

import sympy as sp

from mesocore.symbolic.symbols import Lookup, Mean, NeighborSum

_TAKEN_AS_CONSTANT = sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.im, Lookup, Mean, NeighborSum


def differentiate(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative for real values, taking jumps as flat and means over a group as fixed."""
    return derivative_along({variable: sp.S.One})(expression)


def derivative_along(direction: Mapping[sp.Symbol, sp.Expr]) -> Callable[[sp.Expr], sp.Expr]:
    """A function that gives derivatives along `direction`, by the rules of `differentiate`."""
    known: dict[sp.Expr, sp.Expr] = dict(direction)

    def slope(part: sp.Expr) -> sp.Expr:
        if part not in known:
            known[part] = derive(part) if part.args else sp.S.Zero
        return known[part]

    def derive(part: sp.Expr) -> sp.Expr:
        if isinstance(part, _TAKEN_AS_CONSTANT):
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
