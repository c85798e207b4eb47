"""The value of an expression for NumPy arrays, for work that is done once and not compiled."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.special
import sympy as sp

from mesocore.errors import InputError
from mesocore.symbolic.filter_chains import divided_exp
from mesocore.symbolic.stable_forms import Quotient, expm1, log1p, stable
from mesocore.symbolic.symbols import Lookup, Mean, NeighborSum, Rank, exprel, exprel_derivative


def _folded(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: functools.reduce(function, arguments)


def _piecewise(*pairs: tuple[Any, Any]) -> Any:
    chosen: Any = np.nan
    for value, condition in reversed(pairs):
        chosen = np.where(condition, value, chosen)
    return chosen


def _divided_exp(*arguments: Any) -> Any:
    known = dict(zip(sp.symbols(f"z:{len(arguments)}"), arguments, strict=True))
    for step in divided_exp(*known).steps("value"):
        known |= {x: evaluate(value, known) for x, value in step.items()}
    return known[sp.Symbol("value")]


def _entry(table: np.ndarray, k: Any) -> Any:
    return table[np.clip(np.nan_to_num(k), 0, len(table) - 1).astype(int)]


OPERATIONS: dict[type, Callable[..., Any]] = {
    sp.Add: _folded(np.add), sp.Mul: _folded(np.multiply), sp.Pow: np.power, sp.Mod: np.mod,
    sp.Min: _folded(np.minimum), sp.Max: _folded(np.maximum),
    Quotient: np.divide, expm1: np.expm1, log1p: np.log1p,
    sp.exp: np.exp, exprel: scipy.special.exprel, sp.log: np.log, sp.erf: scipy.special.erf,
    sp.sin: np.sin, sp.cos: np.cos, sp.tan: np.tan, sp.asin: np.arcsin, sp.acos: np.arccos,
    sp.atan: np.arctan, sp.atan2: np.arctan2, sp.sinh: np.sinh, sp.cosh: np.cosh, sp.tanh: np.tanh,
    sp.asinh: np.arcsinh, sp.Abs: np.abs, sp.sign: np.sign, sp.floor: np.floor,
    sp.ceiling: np.ceil, sp.Heaviside: np.heaviside,
    sp.Lt: np.less, sp.Le: np.less_equal, sp.Gt: np.greater, sp.Ge: np.greater_equal,
    sp.Eq: np.equal, sp.Ne: np.not_equal, sp.Not: np.logical_not, sp.ITE: np.where,
    sp.And: _folded(np.logical_and), sp.Or: _folded(np.logical_or),
    sp.Piecewise: _piecewise, sp.functions.elementary.piecewise.ExprCondPair: lambda *pair: pair,
    Rank: functools.partial(np.searchsorted, side="right"), divided_exp: _divided_exp,
    Mean: np.mean, Lookup: _entry,
}  # fmt: skip

# SymPy writes some of the functions above in these forms by itself.
REWRITES: dict[type, Callable[..., sp.Expr]] = {
    sp.cot: lambda x: sp.cos(x) / sp.sin(x),
    sp.re: lambda x: x,
    sp.im: lambda x: sp.S.Zero,
    exprel_derivative: lambda k, x: exprel_derivative(k, x).elementary(),
}


def computed_as(part: sp.Basic) -> sp.Basic:
    """The form in which every engine computes `part`. Its arguments have their own."""
    return REWRITES[type(part)](*part.args) if type(part) in REWRITES else stable(part)


def require_computable(expression: sp.Basic) -> None:
    for part in sp.preorder_traversal(expression):
        if part.args and type(part) not in (*OPERATIONS, *REWRITES, NeighborSum):
            raise InputError(
                f"{type(part).__name__} is not a function that can be simulated. "
                "Write it in elementary functions, and states as plain symbols."
            )
        if part.is_Pow and part.base.is_negative and part.exp.is_integer is False:
            raise InputError(f"{part} has no real value.")


def evaluate(expression: sp.Basic, values: Mapping[sp.Basic, Any]) -> Any:
    """Evaluate in float64. Overflow and 0/0 give inf and NaN quietly, for the caller to judge."""
    return evaluator(values)(expression)


def evaluator(values: Mapping[sp.Basic, Any]) -> Callable[[sp.Basic], Any]:
    """A function that evaluates many expressions at `values`, and each common part only once."""
    known = dict(values)

    def value(part: sp.Basic) -> Any:
        if part not in known:
            if part in (sp.true, sp.false):
                known[part] = bool(part)
            elif not part.args:
                known[part] = np.float64(part)
            elif (form := computed_as(part)) != part:
                known[part] = value(form)
            else:
                known[part] = OPERATIONS[type(part)](*map(value, part.args))
        return known[part]

    return np.errstate(all="ignore")(value)
