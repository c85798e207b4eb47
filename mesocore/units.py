"""Brian2's physical units: checking them, stripping them, naming them and reading them."""

import contextlib
import functools
import itertools
import math
import re
import sys
import unicodedata
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from brian2 import Quantity, get_dimensions, second
from brian2.core.namespace import DEFAULT_UNITS
from brian2.units.allunits import candle
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from brian2.utils.logger import brian_excepthook
from numpy.typing import NDArray

from mesocore import foreign_arrays
from mesocore.errors import InputError, UnitError, unknown, warn
from mesocore.unit_names import typeset, unit_label, usual_unit, with_roots

# Importing Brian2 makes every uncaught error, ours included, ask for a bug report to Brian2.
if sys.excepthook is brian_excepthook:
    sys.excepthook = sys.__excepthook__

Floats: TypeAlias = NDArray[np.float64]
Sign: TypeAlias = Literal["any", "positive", "non-negative"]

TIME: Dimension = second.dim
UNITS: dict[str, Quantity] = dict(DEFAULT_UNITS)
UNITS |= {"mS": UNITS["msiemens"], "pS": UNITS["psiemens"], "uV": UNITS["uvolt"]}

LONGEST_VALUE = 200  # characters

# A lone letter is a unit in a typed value such as "5s", but a free name in an equation.
_SYMBOLS = {
    "s": "second", "sec": "second", "V": "volt", "A": "amp", "S": "siemens", "F": "farad",
    "m": "metre", "Hz": "hertz", "M": "molar", "Ω": "ohm", "Ohm": "ohm", "mol": "mole",
}  # fmt: skip
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_TYPED_UNITS = {
    **{
        prefix + symbol: size * UNITS[name]
        for symbol, name in _SYMBOLS.items()
        # Elsewhere a capital prefix is likelier a slip, as in "10 Ms", than meant.
        for prefix, size in (_PREFIXES | ({"M": 1e6, "G": 1e9} if name == "ohm" else {})).items()
    },
    **{"rad": UNITS["radian"], "seconds": second, "min": 60 * second},
    **{"kg": UNITS["kilogram"], "K": UNITS["kelvin"], "cd": candle, "candle": candle},
    **UNITS,
}

_BY_FOLDED_CASE = {
    folded: list(names)
    for folded, names in itertools.groupby(sorted(_TYPED_UNITS, key=str.casefold), str.casefold)
}

# The units that are shown in place of each other, from the smallest up.
_PREFIXED_UNITS = (
    "us ms s", "Hz kHz", "uV mV V", "pA nA uA mA A", "pS nS uS mS S", "pF nF uF mF F", "um mm m",
    "ohm kohm Mohm Gohm", "nM uM mM",
)  # fmt: skip
_IN_PYTHON = {
    "m": "metre", "s": "second", "K": "brian2.kelvin", "mol": "brian2.mole",
    "kg": "brian2.kilogram", "cd": "brian2.units.allunits.candle", "^": "**",
}  # fmt: skip
# Sweep stores and docs/api.txt hold these spellings.
_AS_STORED = {"m/s": "metre/second", "mol/A/m/s": "m^-1 s^-1 A^-1 mol"}

NUMBER = r"[-+−]?(?:[0-9]++(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eE][-+−]?[0-9]++)?"
# A number and what may be its unit. No two neighbours match the same text, so this takes no time.
VALUE = re.compile(rf"(?>({NUMBER}))(?:\s*+((?:[*/·√]|(?<=\s)1/|[^\W\d]).*))?")
THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")

_POWER = r"-?\d{1,2}+(?:\.\d++)?"
_FACTOR = re.compile(r"\s*([*/]?)\s*(?:([A-Za-zΩ]+)|(\()|1(?![\d.]))")
_RAISED = re.compile(
    rf"\s*(?:\*\*|\^)\s*(?:({_POWER})|\(({_POWER})(?:/([1-9]\d*))?\))|(-?\d)(?![\d.])"
)
_PLAIN = str.maketrans("μ−·⋅×", "u-***")


def quoted(text: str) -> str:
    """Users' text for a message, cut short if it is long."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def _require_short(text: str) -> None:
    if len(text) > LONGEST_VALUE:
        raise InputError(
            f"{quoted(text)} has {len(text):,} characters; a value may have {LONGEST_VALUE}."
        )


def parse_unit(text: str) -> Quantity:
    """Read a product of units, such as `mV`, `uS/cm2`, `µS/cm²`, `1/ms` or `1/(mV*ms)`."""
    size, dimension = _times_unit(1.0, text)
    if not 0 < size < math.inf:
        raise InputError(f"the unit {text!r} has too high a power.")
    return Quantity(size, dim=dimension)


def names_only_units(text: str) -> bool:
    """Whether every word is a unit: a quick test, since `parse_unit` is slow to refuse one."""
    return all(name in _TYPED_UNITS for name in re.findall("[A-Za-zΩ]+", _plain(text)))


def in_any_case(text: str) -> list[str]:
    """The units that `text` may be, if its letter case is wrong: ms and mS for 'MS'."""
    _require_short(text)
    parts = re.split(r"([^\W\d]+)", _plain(_plain(text).casefold()))
    spellings = [_BY_FOLDED_CASE.get(part, [part]) for part in parts]
    return ["".join(x) for x in itertools.islice(itertools.product(*spellings), 64)]


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return re.sub("√([A-Za-zΩ]+)", r"\1^0.5", text)


def _times_unit(number: float, text: str) -> tuple[float, Dimension]:
    _require_short(text)
    try:
        size, dimension, rest = _product(number, _plain(text))
    except (OverflowError, ZeroDivisionError):
        raise InputError(f"the unit {text!r} has too high a power.") from None
    if rest.strip():
        raise InputError(f"cannot read the unit {text!r}. Write it like mV, 1/s or uS/cm2.")
    return size, dimension


def _product(size: float, text: str) -> tuple[float, Dimension, str]:
    """`size` times the units that `text` begins with, in Python's order; and the rest."""
    dimension = DIMENSIONLESS
    while factor := _FACTOR.match(text):
        operator, name, bracket = factor.groups()
        own_size, own_dimension, rest = 1.0, DIMENSIONLESS, text[factor.end() :]
        if bracket:
            own_size, own_dimension, rest = _product(1.0, rest)
            if not rest.lstrip().startswith(")"):
                break
            rest = rest.lstrip()[1:]
        elif name:
            if name not in _TYPED_UNITS:
                raise unknown("unit", name, _TYPED_UNITS)
            own_size, own_dimension = float(_TYPED_UNITS[name]), get_dimensions(_TYPED_UNITS[name])
        elif not re.match(r"\s*(/|\)|$)", rest) or dimension is not DIMENSIONLESS:
            break  # 1 is a unit alone, or as in 1/s
        if raised := _RAISED.match(rest):
            power = float(raised[1] or raised[2] or raised[4]) / float(raised[3] or 1)
            own_size, own_dimension = own_size**power, own_dimension**power
            rest = rest[raised.end() :]
        if operator == "/":
            size, dimension, text = size / own_size, dimension / own_dimension, rest
        else:
            size, dimension, text = size * own_size, dimension * own_dimension, rest
    return size, dimension, text


def as_float(number: str) -> float:
    """The value of text that matches `NUMBER`."""
    return float(number.replace(",", ".").replace("−", "-"))


def parse_quantity(text: str) -> Quantity | float:
    """Read a number and its unit, such as `1e-3`, `10ms`, `10 ms`, `10*ms`, `0,5 µS` or `15/s`."""
    _require_short(text)
    match = VALUE.fullmatch(text.strip())
    if match is None or match[1].strip(",") != match[1]:
        raise InputError(f"cannot read {text!r} as a value. Write it like 4, 0.13nA or 1.5s.")
    if "," in match[1] and THOUSANDS.fullmatch(match[1]):
        raise InputError(
            f"in {text!r}, the comma may mark decimals or thousands. Write "
            f"{match[1].replace(',', '.')} or {match[1].replace(',', '')}."
        )
    value, dimension = _times_unit(as_float(match[1]), match[2] or "")
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large a number.")
    return value if dimension is DIMENSIONLESS else Quantity(value, dim=dimension)


def describe(dimension: Dimension) -> str:
    """A dimension as the end of a sentence: 'in V', 'in V/√s', or 'without a unit'."""
    if dimension is DIMENSIONLESS:
        return "without a unit"
    return f"in {with_roots(unit_label(dimension))}"


def example(dimension: Dimension) -> str:
    """A value of this dimension in Python, with the names of `mesospike.units`: `2 * nS/mV`."""
    unit = re.sub(r"\w+|\^", lambda x: _IN_PYTHON.get(x[0], x[0]), usual_unit(dimension))
    return "2" if unit == "1" else f"2 * {unit}".replace("* 1/", "/ ")


def readable(value: object) -> str:
    """A value for a person to read, to six digits: `0.5 mV/ms`, `100 µS/cm²` or `[1, 2.5] ms`.

    This is for reprs, messages and generated docstrings. It looks into lists, tuples and
    mappings, and shortens long arrays. Anything else, a plain float too, is shown by its `repr`.
    """
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {readable(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(readable, value))}]"
    if not isinstance(value, np.ndarray | np.number):
        return typeset(unit_label(value)) if isinstance(value, Dimension) else repr(value)
    numbers, unit = np.asarray(value), "1"
    if isinstance(value, Quantity):
        unit = handy_unit(np.abs(numbers[np.isfinite(numbers)]).max(initial=0), value.dim)
        numbers = np.asarray(numbers / float(parse_unit(unit)))
    text = np.array2string(
        numbers, sys.maxsize, separator=", ", threshold=10, formatter={"float_kind": "{:g}".format}
    )
    return text.replace("\n", "") + f" {typeset(unit)}".removeprefix(" 1")  # as in 2/mV


def handy_unit(size: float, dimension: Dimension, least: float = 0.1) -> str:
    """The usual unit, with another prefix unless `size`, in SI, is from `least` to 1000 in it."""
    usual = usual_unit(dimension).replace("mS/cm^2", "uS/cm^2")
    first = re.split(r"\W", usual)[0]
    prefixed = next((x.split() for x in _PREFIXED_UNITS if first in x.split()), [first])
    units = [name + usual.removeprefix(first) for name in prefixed]
    numbers = {unit: size * (1 + 1e-9) / float(parse_unit(unit)) for unit in units}
    if not size or least <= numbers[usual] < 1000:
        return usual
    return next((unit for unit in reversed(units) if numbers[unit] >= 1), units[0])


@functools.singledispatch
def as_text(value: Any) -> str:
    """A value as it would be typed after `--set`, such as `0.18nA` or `[1.5s,2s]`.

    Sweep stores compare this text between releases. To show a value, use `readable`.
    """
    if isinstance(value, list | tuple) or np.ndim(value):
        return f"[{','.join(map(as_text, value))}]"
    if not isinstance(value, Quantity):
        return str(value).lower() if isinstance(value, bool | None) else str(value)
    label = unit_label(value.dim)
    units = [re.sub(r"\^(\d)(?![\d.])", r"\1", usual_unit(value.dim)), label]
    units += {"S/m^2": ["uS/cm2"], "m": ["mm"]}.get(label, [])
    numbers = {unit: f"{float(value / parse_unit(unit)):.12g}" for unit in units}
    unit = min(numbers, key=lambda unit: len(numbers[unit]))
    return numbers[unit] + _AS_STORED.get(unit, unit).removeprefix("1")


def adopted(value: Any, name: str) -> Any:
    """`value` with Brian2's unit in place of another library's. Masked entries are refused."""
    if isinstance(value, list | tuple):
        items = [adopted(item, name) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if foreign_arrays.is_plain(value):
        return value
    foreign_arrays.require_unmasked(value, name)
    array = foreign_arrays.contents(value)
    if isinstance(array, Quantity):
        return array
    if (symbol := _foreign_unit(value)) is None:
        return np.asarray(value)[()] if isinstance(value, np.ma.MaskedArray) else value
    if (unit := known_unit(symbol)) is None:
        raise UnitError(
            f"{name} is in {quoted(symbol)}, which is no unit known here. Convert it to an SI "
            "unit, such as mV, s or rad, or give plain numbers."
        )
    numbers = foreign_arrays.magnitudes(array)
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {numbers.dtype}, but must hold real numbers.")
    return Quantity(numbers.astype(float) * float(unit), dim=get_dimensions(unit))


def without_unit(value: Any, name: str) -> Any:
    """Indices or flags as they were given, unless they have a unit or masked entries."""
    own = adopted(value, name)
    parts = own if isinstance(own, list | tuple) else [own]
    for part in parts:
        if isinstance(part, Quantity):
            require_dimension(name, part.dim, DIMENSIONLESS)
    return own


def known_unit(label: Any) -> Quantity | None:
    """The unit that another program means by `label`, if that is certain."""
    if not isinstance(label, str) or len(label) > LONGEST_VALUE:
        return None
    text = foreign_arrays.abbreviated(label)
    with contextlib.suppress(InputError):
        return parse_unit(text) if names_only_units(text) else None
    return None


def _foreign_unit(value: Any) -> str | None:
    array = foreign_arrays.contents(value)
    if (symbol := foreign_arrays.unit_symbol(array)) is not None or array is value:
        return symbol
    # A result's signals are labelled too, but those are documented as plain SI numbers.
    label = value.attrs.get("units")
    unit = known_unit(label)
    return None if unit is None or float(unit) == 1 else label


def split(value: Any, name: str) -> tuple[Floats, Dimension]:
    """A number, a quantity or a sequence of either, as finite SI numbers and their dimension.

    It refuses the units of other libraries, since callers check a value and then go on using
    it. One that keeps only the outcome can pass `adopted(value, name)`.
    """
    if isinstance(value, list | tuple | range) and len(value):
        # numpy would drop the units of a list of quantities without a word.
        parts = [split(item, name) for item in value]
        if len({dimension for _, dimension in parts}) > 1:
            raise UnitError(
                f"{name} mixes units: {readable(value)}. Give every entry the same kind."
            )
        if len({numbers.shape for numbers, _ in parts}) > 1:
            raise InputError(f"{name} has rows of different lengths.")
        return np.array([numbers for numbers, _ in parts]), parts[0][1]
    if not foreign_arrays.is_plain(value):
        foreign_arrays.require_unmasked(value, name)
        if (symbol := _foreign_unit(value)) not in (None, "", "rad"):
            raise UnitError(
                f"{name} is in another library's {symbol}, but needs a unit of mesospike.units. "
                "Multiply its plain numbers by that, as in value.magnitude * ms."
            )
        value = adopted(value, name)
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"{name} is {value!r}, but must be a number or a quantity like 10 * ms.")
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite, but holds {numbers[~np.isfinite(numbers)][0]}.")
    return numbers.astype(float), get_dimensions(value)


def require_dimension(name: str, found: Dimension, expected: Dimension) -> None:
    """Refuse the value `name` unless it has the expected dimension, and give an example."""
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
        lowest = Quantity(numbers.min(), dim=dimension)
        shown = lowest if unit_label(dimension).isalpha() else readable(lowest)
        rule = "positive" if sign == "positive" else "zero or more"
        raise InputError(f"{name} {'holds' if numbers.ndim else 'is'} {shown}, but must be {rule}.")
    return numbers


def si(value: Any, unit: Quantity | Dimension, name: str, sign: Sign = "any") -> float:
    """Check a single value as `si_array` does, and return it in SI."""
    numbers = si_array(value, unit, name, sign)
    if numbers.ndim:
        raise InputError(f"{name} has {numbers.size} values, but must be a single one.")
    return float(numbers)


def nearest_steps(seconds: Any, dt: float) -> NDArray[np.int64]:
    """Times as the nearest whole numbers of steps. Halves are rounded up."""
    exact = np.minimum(np.asarray(seconds, float) / dt, 2**52)
    return np.floor(exact + 0.5 + 1e-9).astype(np.int64)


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
