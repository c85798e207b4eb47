"""Integration methods, as formulae over SymPy expressions.

Noise is drawn once a step and held. Under Euler's method that is Euler-Maruyama, in Itô's sense;
the other methods then converge to Stratonovich's. The two agree wherever noise is additive.
"""

import math
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from mesocore.errors import InputError
from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.symbols import DT, exprel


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
    slope = sp.Mul(*(b if a == 0 else a for a, b in parts)) if any(slopes) else sp.S.Zero
    return slope, sp.Mul(*rests)


def is_linear(x: sp.Symbol, f: sp.Expr) -> bool:
    """Whether f is a + b x, with a and b free of x."""
    if f == x or not f.has(x):
        return True
    moving = [part for part in f.args if part.has(x)]
    return (f.is_Add or (f.is_Mul and len(moving) == 1)) and all(is_linear(x, p) for p in moving)


@dataclass(frozen=True)
class Method:
    """An explicit Runge-Kutta method, as its Butcher tableau.

    Row k of `matrix` has k coefficients. Stage k starts from x plus the changes that the earlier
    stages found, times that row, and is taken at t + nodes[k] dt. The step is the sum of all the
    stages' changes, times their `weights`. A stage's `change` is dt f, unless it says otherwise.
    """

    matrix: tuple[tuple[sp.Rational, ...], ...]
    weights: tuple[sp.Rational, ...]
    change: Callable[[sp.Symbol, sp.Expr], sp.Expr] = _euler_step

    @property
    def nodes(self) -> tuple[sp.Rational, ...]:
        return tuple(sp.Add(*row) for row in self.matrix)


def _tableau(rows: Sequence[Sequence[float]], weights: Sequence[float]) -> Method:
    """The method with these coefficients, in which a float such as 2/9 is that fraction again."""
    exact = [tuple(sp.Rational(x).limit_denominator(10**9) for x in y) for y in (*rows, weights)]
    return Method(((), *exact[:-1]), exact[-1])


_EULER = _tableau([], [1])

METHODS: dict[str, Method] = {
    "euler": _EULER,
    "euler_maruyama": _EULER,
    "exponential_euler": Method(_EULER.matrix, _EULER.weights, _exponential_step),
    "midpoint": _tableau([[1 / 2]], [0, 1]),
    "rk4": _tableau([[1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
}

BRIAN2_METHODS = "heun", "milstein"  # which only its engine has
FROZEN = "frozen_exponential_euler"
# These are views of METHODS, so they hold every method that is registered later.
SYNAPSE_METHODS = ChainMap[str, Any](METHODS, dict.fromkeys(["exact", FROZEN]))
CELL_METHODS = SYNAPSE_METHODS.new_child(dict.fromkeys(BRIAN2_METHODS))


def register_method(name: str, matrix: Sequence[Sequence[float]], weights: Sequence[float]) -> None:
    """Let `name` stand for an explicit Runge-Kutta method, wherever a `method` can be given.

    Circuit files, checkpoints and stores hold only the name. So register the same tableau before
    you load them, and give another tableau another name.

    Args:
        name: A name that no other method has.
        matrix: The Butcher tableau below its diagonal, with a row for each stage after the first.
            The time of a stage, as a fraction of the step, is the sum of its row.
        weights: The weight of each stage in the step. They sum to 1.

    Examples:
        >>> register_method("ralston3", [[1 / 2], [0, 3 / 4]], [2 / 9, 1 / 3, 4 / 9])
    """
    if list(map(len, matrix)) != list(range(1, len(weights))) or not math.isclose(sum(weights), 1):
        raise InputError(
            f"the method {name!r} needs a weight for each stage, which sum to 1, and rows of 1, 2, "
            "... coefficients for the stages after the first, as in [[1/2]] and [0, 1]."
        )
    method = _tableau(matrix, weights)
    if CELL_METHODS.get(name, method) != method:
        raise InputError(f"there is another method named {name!r} already. Choose a new name.")
    adopt_methods({name: method})


def adopt_methods(methods: Mapping[str, Method]) -> None:
    """Add these to `METHODS`. Equal methods become one object, whose nodes are one system."""
    for name, method in methods.items():
        METHODS[name] = next((known for known in METHODS.values() if known == method), method)
