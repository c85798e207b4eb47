"""SymPy to Brian2's abstract code. Every name in it is made here, never taken from a user."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import scipy.special
import sympy as sp
from brian2 import Function

from mesocore.symbolic.evaluation import computed_as, evaluate
from mesocore.symbolic.symbols import DT, FREE, STEP, T

_CLOCK = {
    T: "(t/second)",
    DT: "(dt/second)",
    STEP: "(1.0*t_in_timesteps)",
    FREE: "int(not_refractory)",
}
_INFIX = {"Add": "+", "Mul": "*", "Pow": "**", "Mod": "%", "And": "and", "Or": "or"}
_RENAMED = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "Abs": "abs", "ceiling": "ceil"}
_FROM_C = {"atan2": np.arctan2, "asinh": np.arcsinh, "erf": scipy.special.erf}


def _function(name: str, in_numpy: Callable[..., Any], count: int, c: str, cython: str) -> Function:
    function = Function(in_numpy, arg_units=[1] * count, return_unit=1, stateless=True)
    head = f"double {name}({', '.join(f'double {x}' for x in 'abc'[:count])})"
    add = function.implementations.add_implementation
    add("numpy", in_numpy)
    add("cpp", f"static inline {head} {{ return {c}; }}", name=name)
    add("cython", f"cimport libc.math\ncdef {head}:\n    return {cython}", name=name)
    return function


@functools.cache
def functions() -> dict[str, Function]:
    """The functions that Brian2 lacks, for each of its targets."""
    forms: dict[str, tuple[Callable[..., Any], int, str, str]] = {
        "choose": (lambda a, b, c: np.where(a, b, c), 3, "a ? b : c", "b if a else c"),
        # Brian2 too would multiply by the reciprocal.
        "Quotient": (lambda a, b: np.divide(a, b), 2, "a / b", "a / b"),
    }
    for name, version in _FROM_C.items():
        call = f"{name}({', '.join('abc'[: version.nin])})"
        forms[f"c_{name}"] = version, version.nin, call, f"libc.math.{call}"
    return {name: _function(name, *form) for name, form in forms.items()}


def code(e: sp.Basic, name: Callable[[sp.Symbol], str]) -> str:
    """`e` as an expression, in which `name` names each variable."""
    if e.is_Symbol:
        return _CLOCK.get(e) or name(e)
    if not e.free_symbols:
        value = evaluate(e, {})
        if isinstance(value, bool):
            return repr(value)
        return "(inf - inf)" if math.isnan(value) else f"({float(value)!r})"
    if (form := computed_as(e)) != e:
        return code(form, name)
    if isinstance(e, sp.Piecewise):
        chosen = code(sp.nan, name)
        for value, condition in reversed(e.args):
            otherwise, chosen = chosen, code(value, name)
            if condition != sp.true:
                chosen = f"choose(int({code(condition, name)}), {chosen}, {otherwise})"
        return chosen
    if e.is_Pow and e.exp.is_Integer:
        return f"({code(e.base, name)}**{e.exp})"
    return _combined(e, [code(part, name) for part in e.args])


def _combined(e: sp.Basic, parts: list[str]) -> str:
    kind = type(e).__name__
    if e.is_Relational or kind in _INFIX:
        return "(" + f" {e.rel_op if e.is_Relational else _INFIX[kind]} ".join(parts) + ")"
    match kind, parts:
        case "Max", _:
            return functools.reduce(lambda x, y: f"clip({x}, {y}, inf)", parts)
        case "Min", _:
            return functools.reduce(lambda x, y: f"clip({x}, -inf, {y})", parts)
        case "Not", [condition]:
            return f"(not {condition})"
        case "ITE", [condition, yes, no]:
            return f"(({condition} and {yes}) or (not {condition} and {no}))"
        case "Heaviside", [x, at_zero]:
            return f"(int({x} > 0) + {at_zero}*int({x} == 0))"
        case "Lookup", [table, index]:
            return f"{table}(({index} + 0.5)*dt)"
    return f"{f'c_{kind}' if kind in _FROM_C else _RENAMED.get(kind, kind)}({', '.join(parts)})"


def assignments(
    groups: Iterable[Mapping[sp.Symbol, sp.Expr]],
    name: Callable[[sp.Symbol], str],
    stored: Callable[[sp.Symbol], bool],
) -> str:
    """Statements that give each group of symbols its values at once, one group after another."""
    lines: list[str] = []
    temporaries: dict[sp.Symbol, str] = {}

    def read(symbol: sp.Symbol) -> str:
        return temporaries.get(symbol) or name(symbol)

    for values in groups:
        if len(values) == 1 and stored(symbol := next(iter(values))):
            # Brian2 makes += safe where several synapses write to one cell.
            rest = values[symbol] - symbol if values[symbol].is_Add else symbol
            operator, value = ("=", values[symbol]) if rest.has(symbol) else ("+=", rest)
            lines.append(f"{name(symbol)} {operator} {code(value, read)}")
            continue
        new = {symbol: f"new{len(lines) + k}" for k, symbol in enumerate(values)}
        lines += [f"{new[x]} = {code(e, read)}" for x, e in values.items()]
        lines += [f"{name(symbol)} = {new[symbol]}" for symbol in values if stored(symbol)]
        temporaries |= {symbol: new[symbol] for symbol in values if not stored(symbol)}
    return "\n".join(lines)
