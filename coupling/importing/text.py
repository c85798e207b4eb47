"""What the names, statements and methods of a Brian2 object mean."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import brian2
import numpy as np
import sympy as sp
from brian2 import DEFAULT_FUNCTIONS, Quantity
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Constant, Variable
from brian2.parsing.sympytools import str_to_sympy
from brian2.stateupdaters.base import StateUpdateMethod, UnsupportedEquationsException
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from brian2.utils.stringtools import get_identifiers

from mesocore.dimensions import dimension_of, strip_units
from mesocore.errors import InputError
from mesocore.evaluation import evaluate
from mesocore.methods import BRIAN2_METHODS, FROZEN, is_linear
from mesocore.parsing import Scope
from mesocore.values import Value
from spiking.model_text import read_statements

_METHODS = {
    "exact": "exact", "linear": "exact", "euler": "euler", "rk2": "midpoint", "rk4": "rk4",
    "exponential_euler": "exponential_euler", **{name: name for name in BRIAN2_METHODS},
}  # fmt: skip
_WORDS = "pi", "inf", "if", "else"


def compact(numbers: Any, dimension: Dimension = DIMENSIONLESS) -> Value:
    """A value for each member, or a single one if they are all the same."""
    numbers = np.array(numbers, float).reshape(-1)
    if (numbers == numbers[:1]).all():
        numbers = numbers[0] if len(numbers) else np.float64(0)
    return Quantity(numbers, dim=dimension)


def value_of(variable: Variable) -> Value:
    return compact(variable.get_value(), variable.dim)


def externals(
    group: brian2.Group, texts: Iterable[str], namespace: Mapping[str, Any]
) -> tuple[dict[str, Value], dict[str, brian2.TimedArray]]:
    """The constants and the timed arrays that `texts` take from outside, by Brian2's rules."""
    texts = [re.sub("#.*", "", text) for text in texts]
    names = {name for text in texts for name in get_identifiers(text)}
    temporaries = {x for text in texts for x in re.findall(r"(\w+)\s*=(?!=)", text)}
    names -= {*group.variables, *temporaries, *DEFAULT_UNITS, *DEFAULT_FUNCTIONS, *_WORDS}
    constants, arrays = {}, {}
    for name in sorted(names):
        try:
            found = group.resolve_all([name], namespace, user_identifiers=set())[name]
        except KeyError:
            raise InputError(f"{name!r} has no value.") from None
        if isinstance(found, brian2.TimedArray):
            arrays[name] = found
        elif isinstance(found, Constant):
            constants[name] = compact(found.value, found.dim)
        else:
            raise InputError(f"it calls {name}, a function written in Python.")
    return constants, arrays


def constant(text: str, values: Mapping[str, Value]) -> Value | None:
    """The value of `text`, if `values` and units are all that it needs."""
    if (
        get_identifiers(text) - {*values, *DEFAULT_UNITS, *DEFAULT_FUNCTIONS, "pi"}
        or "rand" in text
    ):
        return None
    expression = Scope(values).expression(text)
    dimension = dimension_of(expression, {x: brian2.get_dimensions(y) for x, y in values.items()})
    numbers = {sp.Symbol(name): np.asarray(value) for name, value in values.items()}
    return compact(evaluate(strip_units(expression), numbers), dimension or DIMENSIONLESS)


def statements(group: brian2.Group, code: str, when: str | None = None) -> str:
    """`code` for variables that are all floats. With `when`, it acts only if that holds."""
    lines = []
    for name, operator, operand in read_statements(code):
        variable, operand = group.variables.get(name), operand.strip()
        if variable is not None and variable.scalar:
            raise InputError(f"it changes the shared variable {name}.")
        new = f"{name} {operator} ({operand})" if operator else operand
        truncates = variable is not None and variable.is_integer
        if truncates and (operator == "/" or not operand.isdigit()):
            operator, operand = "", (new := f"int({new})")
        if variable is not None and when:
            operator, operand = "", f"({new}) if {when} else {name}"
        lines.append(f"{name} {operator}= {operand}")
    return "\n".join(lines)


def method_of(group: brian2.Group, namespace: Mapping[str, Any]) -> str | None:
    """Our name for the method that Brian2 would take."""
    equations, updater = group.equations, group.state_updater
    if not equations.diff_eq_names:
        return None
    choice = updater.method_choice
    if isinstance(choice, list | tuple):
        choice = next((x for x in choice if _can_solve(group, x, namespace)), None)
    if not isinstance(choice, str) or choice.lower() not in _METHODS:
        raise InputError(f"its method is {getattr(choice, '__name__', choice)!r}.")
    method = _METHODS[choice.lower()]
    if method in BRIAN2_METHODS and equations.stochastic_type != "multiplicative":
        return "euler"  # which is what both then come to
    return FROZEN if method == "exponential_euler" and not _is_linear(equations) else method


def _is_linear(equations: brian2.Equations) -> bool:
    """Whether each equation is linear in its own state."""
    return all(
        is_linear(sp.Symbol(name, real=True), str_to_sympy(derivative.code))
        for name, derivative in equations.get_substituted_expressions()
    )


def _can_solve(group: brian2.Group, method: Any, namespace: Mapping[str, Any]) -> bool:
    names = group.equations.names | group.equations.identifiers | {"dt"}
    variables = group.resolve_all(names, namespace, user_identifiers=set())
    try:
        StateUpdateMethod.apply_stateupdater(group.equations, variables, method)
    except UnsupportedEquationsException:
        return False
    return True


def require_schedule(runner: brian2.BrianObject, when: str, order: int = 0) -> None:
    if (runner.when, runner.order) != (when, order):
        raise InputError(f"{runner.name} runs at when={runner.when!r}, order={runner.order}.")
