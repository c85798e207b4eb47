"""Brian2's physical units: checking them, stripping them, naming them and reading them."""

import re
import sys
from typing import Any, Literal, TypeAlias

import numpy as np
from brian2 import Quantity, get_dimensions, second
from brian2.core.namespace import DEFAULT_UNITS
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from brian2.utils.logger import brian_excepthook
from numpy.typing import NDArray

from mesocore.errors import InputError, UnitError, unknown, warn

# Importing Brian2 makes every uncaught error, ours included, ask for a bug report to Brian2.
if sys.excepthook is brian_excepthook:
    sys.excepthook = sys.__excepthook__

Floats: TypeAlias = NDArray[np.float64]
Sign: TypeAlias = Literal["any", "positive", "non-negative"]

TIME: Dimension = second.dim
UNITS: dict[str, Quantity] = dict(DEFAULT_UNITS)
UNITS |= {"mS": UNITS["msiemens"], "pS": UNITS["psiemens"], "uV": UNITS["uvolt"]}

# A lone letter is a unit in a typed value such as "5s", but a free name in an equation.
_LETTERS = {"s": "second", "V": "volt", "A": "amp", "S": "siemens", "F": "farad", "m": "metre"}
_TYPED_UNITS = UNITS | {letter: UNITS[name] for letter, name in _LETTERS.items()}
_TYPED_UNITS |= {"rad": UNITS["radian"], "sec": second, "min": 60 * second}

# For each familiar dimension: its SI label, and a unit in which users would give it.
_FAMILIAR = [
    ("s", "ms"), ("Hz", "Hz"), ("V", "mV"), ("A", "nA"), ("S", "nS"), ("F", "pF"), ("m", "um"),
    ("ohm", "Mohm"), ("m^2", "um**2"), ("mol/m^3", "mM"), ("S/m^2", "mS/cm**2"),
    ("A/m^2", "uA/cm**2"), ("F/m^2", "uF/cm**2"), ("V/s", "mV/ms"), ("m/s", "metre/second"),
    ("A/Hz", "pA/Hz"), ("S/Hz", "nS/Hz"), ("Hz/V", "Hz/mV"), ("Hz/A", "Hz/nA"),
]  # fmt: skip

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FACTOR = re.compile(r"\s*([*/]?)\s*([A-Za-z]+)(?:(?:\*\*|\^)?(-?\d(?:\.\d+)?))?\s*")


def parse_unit(text: str) -> Quantity:
    """Read a product of units, such as `mV`, `uS/cm2`, `µS/cm²` or `1/ms`."""
    plain = text.strip().translate(str.maketrans("µμ²³−", "uu23-")).removeprefix("1")
    unit, position = Quantity(1.0), 0
    while position < len(plain):
        factor = _FACTOR.match(plain, position)
        if factor is None:
            raise InputError(f"cannot read the unit {text!r}. Write it like mV, 1/s or uS/cm2.")
        operator, name, power = factor.groups()
        if name not in _TYPED_UNITS:
            raise unknown("unit", name, _TYPED_UNITS)
        exponent = float(power or 1) * (-1 if operator == "/" else 1)
        unit, position = unit * _TYPED_UNITS[name] ** exponent, factor.end()
    return unit


def parse_quantity(text: str) -> Quantity | float:
    """Read a number and its unit, such as `1e-3`, `10ms`, `10 ms`, `10*ms` or `15/s`."""
    match = re.fullmatch(rf"\s*({_NUMBER})\s*((?:[*/]|[^\W\d]).*)?", text.replace("−", "-"))
    if match is None:
        raise InputError(f"cannot read {text!r} as a value. Write it like 4, 0.13nA or 1.5s.")
    value = float(match[1]) * parse_unit(match[2] or "")
    if not np.isfinite(value):
        raise InputError(f"{text!r} is too large a number.")
    return float(value) if get_dimensions(value) is DIMENSIONLESS else value


def _dimension_of_unit(text: str) -> Dimension:
    return get_dimensions(parse_unit(text))


_LABELS = {_dimension_of_unit(usual): (label, usual) for label, usual in _FAMILIAR}


def unit_label(dimension: Dimension) -> str:
    """The SI unit of a dimension, as results and messages show it."""
    if dimension is DIMENSIONLESS:
        return "1"
    return _LABELS[dimension][0] if dimension in _LABELS else str(dimension)


def describe(dimension: Dimension) -> str:
    """A dimension as the end of a sentence: 'in V', or 'without a unit'."""
    return "without a unit" if dimension is DIMENSIONLESS else f"in {unit_label(dimension)}"


def example(dimension: Dimension) -> str:
    """A value of this dimension as a user would write it."""
    if dimension is DIMENSIONLESS:
        return "2"
    return f"2 * {_LABELS[dimension][1] if dimension in _LABELS else repr(dimension)}"


def as_text(value: Any) -> str:
    """A value as it would be typed after `--set`, such as `0.18nA` or `[1.5s,2s]`."""
    if isinstance(value, list | tuple) or np.ndim(value):
        return f"[{','.join(map(as_text, value))}]"
    if not isinstance(value, Quantity):
        return str(value).lower() if isinstance(value, bool | None) else str(value)
    label = unit_label(value.dim)
    units = [_LABELS[value.dim][1].replace("**", "") if value.dim in _LABELS else label, label]
    units += {"S/m^2": ["uS/cm2"], "m": ["mm"]}.get(label, [])
    numbers = {unit: f"{float(value / parse_unit(unit)):.12g}" for unit in units}
    unit = min(numbers, key=lambda unit: len(numbers[unit]))
    return numbers[unit] + ("" if unit == "1" else unit)


def split(value: Any, name: str) -> tuple[Floats, Dimension]:
    """A number, a quantity or a sequence of either, as finite SI numbers and their dimension."""
    if isinstance(value, list | tuple | range) and len(value):
        # numpy would drop the units of a list of quantities without a word.
        parts = [split(item, name) for item in value]
        if len({dimension for _, dimension in parts}) > 1:
            raise UnitError(f"{name} mixes units: {value!r}. Give every entry the same kind.")
        if len({numbers.shape for numbers, _ in parts}) > 1:
            raise InputError(f"{name} has rows of different lengths.")
        return np.array([numbers for numbers, _ in parts]), parts[0][1]
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"{name} is {value!r}, but must be a number or a quantity like 10 * ms.")
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite, but holds {numbers[~np.isfinite(numbers)][0]}.")
    return numbers.astype(float), get_dimensions(value)


def require_dimension(name: str, found: Dimension, expected: Dimension) -> None:
    if found is not expected:
        raise UnitError(
            f"{name} is {describe(found)}, but must be {describe(expected)}, "
            f"such as {example(expected)}."
        )


def si_array(value: Any, unit: Quantity | Dimension, name: str, sign: Sign = "any") -> Floats:
    """Check that `value` has the dimension of `unit` and the given sign; return it in SI."""
    numbers, dimension = split(value, name)
    if numbers.size:
        expected = unit if isinstance(unit, Dimension) else get_dimensions(unit)
        require_dimension(name, dimension, expected)
    if sign != "any" and np.any(numbers <= 0 if sign == "positive" else numbers < 0):
        shown = Quantity(numbers.min(), dim=dimension)
        rule = "positive" if sign == "positive" else "zero or more"
        raise InputError(f"{name} {'holds' if numbers.ndim else 'is'} {shown}, but must be {rule}.")
    return numbers


def si(value: Any, unit: Quantity | Dimension, name: str, sign: Sign = "any") -> float:
    """Like `si_array`, for a single value."""
    numbers = si_array(value, unit, name, sign)
    if numbers.ndim:
        raise InputError(f"{name} has {numbers.size} values, but must be a single one.")
    return float(numbers)


def nearest_steps(seconds: Any, dt: float) -> NDArray[np.int64]:
    return np.floor(np.minimum(np.asarray(seconds, float) / dt, 2**52) + 0.5 + 1e-9).astype(
        np.int64
    )


def to_steps(seconds: Any, dt: float, name: str) -> NDArray[np.int64]:
    """Times as whole numbers of steps, with a warning if that moves any of them."""
    exact = np.asarray(seconds, float) / dt
    if np.any(np.abs(exact) > 2**52):
        raise InputError(f"{name} is {np.abs(exact).max():.3g} steps, too many to count.")
    steps = nearest_steps(seconds, dt)
    moved = np.abs(exact - steps) > 1e-6 + 1e-14 * np.abs(exact)
    if moved.any():
        asked, given = (float(x[moved].flat[0]) * dt * 1e3 for x in (exact, steps))
        warn(
            f"{name} is rounded to whole steps of {dt * 1e3:g} ms: {asked:.10g} ms becomes "
            f"{given:.10g} ms. Choose a dt that divides it, if that matters."
        )
    return steps
