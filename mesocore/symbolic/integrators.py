"""Integration methods, as formulae over SymPy expressions.

Noise is drawn once a step and held. Under Euler's method that is Euler-Maruyama, in Itô's sense;
the other methods then converge to Stratonovich's. The two agree wherever noise is additive.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy as sp

from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.symbols import DT, exprel

_HALF, _THIRD, _SIXTH = (sp.Rational(1, k) for k in (2, 3, 6))


def _euler_step(x: sp.Symbol, f: sp.Expr) -> sp.Expr:
    return DT * f


def _exponential_step(x: sp.Symbol, f: sp.Expr) -> sp.Expr:
    """The exact change of x if f were linear in it, and all else stood still."""
    slope = differentiate(f, x)
    span = DT * exprel(DT * slope)
    if not is_linear(x, f):
        return span * f
    # Apart, the two coefficients of a gate are functions of voltage alone, and can be tabulated.
    return span * f.xreplace({x: sp.S.Zero}) + span * slope * x


def frozen_slope(x: sp.Symbol, f: sp.Expr) -> sp.Expr:
    """The a in f = a x + b, where a and b may hold x too, but only within functions and divisors.

    Brian2's exponential Euler holds this over a step. Where f has no such form, the derivative.
    """
    parts = _separated(x, f)
    return differentiate(f, x) if parts is None else parts[0]


def _separated(x: sp.Symbol, f: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    if f == x:
        return sp.S.One, sp.S.Zero
    if f.is_Pow and (f.base == x or (f.exp.is_Integer and f.exp > 0)):
        base = _separated(x, f.base)
        return (sp.S.Zero, f) if base is not None and base[0] == 0 else None
    if not (f.is_Add or f.is_Mul) or not f.has(x):
        return sp.S.Zero, f
    parts = [part for term in f.args if (part := _separated(x, term)) is not None]
    slopes, rests = [a for a, _ in parts], [b for _, b in parts]
    if len(parts) < len(f.args) or (f.is_Mul and sum(a != 0 for a in slopes) > 1):
        return None
    if f.is_Add:
        return sp.Add(*slopes), sp.Add(*rests)
    return sp.Mul(*(b if a == 0 else a for a, b in parts)) * int(any(slopes)), sp.Mul(*rests)


def is_linear(x: sp.Symbol, f: sp.Expr) -> bool:
    """Whether f is a + b x, with a and b free of x."""
    if f == x or not f.has(x):
        return True
    moving = [part for part in f.args if part.has(x)]
    return (f.is_Add or (f.is_Mul and len(moving) == 1)) and all(is_linear(x, p) for p in moving)


@dataclass(frozen=True)
class Method:
    """An explicit Runge-Kutta method in which each stage needs only the one before it.

    Stage k is taken at t + nodes[k] dt, from x + nodes[k] times the change that stage k - 1 found.
    The step is the sum of the stages' changes, times their `weights`.
    """

    nodes: tuple[sp.Rational, ...]
    weights: tuple[sp.Rational, ...]
    change: Callable[[sp.Symbol, sp.Expr], sp.Expr] = _euler_step


_EULER = Method((sp.S.Zero,), (sp.S.One,))

METHODS: Mapping[str, Method] = {
    "euler": _EULER,
    "euler_maruyama": _EULER,
    "exponential_euler": Method((sp.S.Zero,), (sp.S.One,), _exponential_step),
    "midpoint": Method((sp.S.Zero, _HALF), (sp.S.Zero, sp.S.One)),
    "rk4": Method((sp.S.Zero, _HALF, _HALF, sp.S.One), (_SIXTH, _THIRD, _THIRD, _SIXTH)),
}

BRIAN2_METHODS = "heun", "milstein"  # which only its engine has
FROZEN = "frozen_exponential_euler"
SYNAPSE_METHODS = *METHODS, "exact", FROZEN
CELL_METHODS = *SYNAPSE_METHODS, *BRIAN2_METHODS
