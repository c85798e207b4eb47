"""Values worked out from parameters, such as `4 * $g + 1*nS`."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from brian2 import Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.errors import InputError
from mesocore.symbolic.dimensions import dimension_of, strip_units
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.parsing import NAME, Scope
from mesocore.symbolic.symbols import DT, T
from mesocore.units import UNITS, split
from mesospike.circuitfile.quantities import base_unit

REFERENCE = re.compile(r"\$([^\W\d]\w*)")
_CONSTANT_WORDS = {"pi", "inf", "and", "or", "not", "if", "else", "True", "False"}


def has_variables(text: str) -> bool:
    """Whether it names anything but parameters, units and functions, such as `distance`."""
    names = NAME.findall(re.sub(r"\w+\s*\(", "(", REFERENCE.sub("1", text)))
    return any(name not in UNITS and name not in _CONSTANT_WORDS for name in names)


def calculate(text: str, parameter: Callable[[str], Any]) -> Quantity | float | np.ndarray:
    names = set(REFERENCE.findall(text))
    if hidden := names & set(NAME.findall(REFERENCE.sub("1", text))):
        raise InputError(f"{min(hidden)!r} stands in {text!r} with '$' and without. Add it.")
    known = {name: split(parameter(name), f"${name}") for name in names}
    expression = Scope(names).expression(REFERENCE.sub(r" \1 ", text))
    if expression.has(T, DT):
        raise InputError(f"{text!r} depends on time, but must be a fixed value.")
    dimension = dimension_of(expression, {name: x[1] for name, x in known.items()})
    numbers = evaluate(strip_units(expression), {sp.Symbol(k): x[0] for k, x in known.items()})
    numbers = split(numbers, repr(text))[0]
    if dimension not in (None, DIMENSIONLESS):
        return Quantity(numbers, dim=dimension)
    return numbers if numbers.ndim else float(numbers)


def filled_in(text: str, parameter: Callable[[str], Any]) -> str:
    """An expression with each parameter's value in its place."""

    def value(match: re.Match[str]) -> str:
        number, dimension = split(parameter(match[1]), match[0])
        if number.ndim:
            raise InputError(f"{match[0]} is a list, but in an expression must be a single value.")
        unit = base_unit(dimension).replace("^", "**")
        return f"({float(number)!r}*{unit})" if unit else f"({float(number)!r})"

    return REFERENCE.sub(value, text)
