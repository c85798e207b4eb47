"""What a float32 kernel would make of an expression, worked out with NumPy and not compiled."""

import functools
from collections.abc import Callable, Mapping, Set
from typing import Any

import numpy as np
import sympy as sp

from mesocore.symbolic.evaluation import OPERATIONS, computed_as, evaluator
from mesocore.symbolic.traversal import symbols_in

_TINY = np.finfo(np.float32).tiny


def float32_evaluator(
    values: Mapping[sp.Basic, Any], shared: Set[sp.Symbol]
) -> Callable[[sp.Basic], Any]:
    """An `evaluator` in float32. As in `Emitter`, parts in `shared` symbols alone have float64."""
    once = evaluator(values)

    @functools.cache
    def value(e: sp.Basic) -> Any:
        if isinstance(e, sp.Tuple):
            return tuple(map(value, e.args))
        if e.is_Symbol or symbols_in(e) <= shared:
            return _rounded(once(e))
        if (form := computed_as(e)) != e:
            return value(form)
        if e.is_Pow and e.exp.is_negative:
            return _rounded(1 / value(e.base**-e.exp))
        if not (e.is_Add or e.is_Mul):
            return _rounded(OPERATIONS[type(e)](*map(value, e.args)))
        own, common = [], e.identity.p
        for x in e.args:
            if symbols_in(x) <= shared:
                common = OPERATIONS[type(e)](common, once(x))
            else:
                own.append(x)
        if e.is_Add:
            return sum(map(value, own), _rounded(common))
        above = [value(x) for x in own if not (x.is_Pow and x.exp.is_negative)]
        below = [value(x.base**-x.exp) for x in own if x.is_Pow and x.exp.is_negative]
        ratio = _rounded(_product(above) / _product(below)) if below else _product(above)
        return _rounded(_rounded(common) * ratio)

    return np.errstate(all="ignore")(value)


def _product(factors: list[Any]) -> Any:
    return functools.reduce(lambda x, y: _rounded(x * y), factors or [np.float32(1)])


def _rounded(x: Any) -> Any:
    """`x` in float32, with subnormal numbers as zero, as in kernels. Conditions become 0 and 1."""
    x = np.float32(x)
    return x * (abs(x) >= _TINY)
