"""What other libraries keep beside an array's numbers, and `np.asarray` drops: masks and units.

None of those libraries is imported. Neo, quantities, Pint, Astropy and unyt all keep a unit in
`units` or `unit`, and can write its symbol.
"""

import re
from typing import Any

import numpy as np
from brian2 import Quantity

from mesocore.errors import InputError, UnitError

_PREFIXES = {
    "femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m", "centi": "c", "kilo": "k",
    "mega": "M", "giga": "G", "": "",
}  # fmt: skip
_SYMBOLS = {
    "second": "s", "volt": "V", "ampere": "A", "amp": "A", "siemens": "S", "farad": "F",
    "ohm": "ohm", "hertz": "Hz", "meter": "m", "metre": "m", "molar": "M", "radian": "rad",
}  # fmt: skip
_SPELLED_OUT = re.compile(rf"\b({'|'.join(_PREFIXES)})({'|'.join(_SYMBOLS)})s?\b", re.I | re.ASCII)


def is_plain(value: Any) -> bool:
    """Whether `value` can have neither a mask nor a foreign unit."""
    kind = type(value)
    ours = kind is np.ndarray or issubclass(kind, Quantity | np.generic)
    return ours or not hasattr(kind, "__array__")


def contents(value: Any) -> Any:
    """The array inside a DataArray or a Series, which may have a unit of its own."""
    kinds = {kind.__name__ for kind in type(value).__mro__}
    if "DataArray" in kinds:
        return value.data
    return value.values if kinds & {"Series", "DataFrame"} else value


def unit_symbol(array: Any) -> str | None:
    """The unit that another library gives to `array`, such as "uV"; None if there is none."""
    if is_plain(array) or hasattr(array, "dim"):  # Brian2's views of its variables have that
        return None
    unit = getattr(array, "units", None)
    unit = getattr(array, "unit", None) if unit is None else unit
    if unit is None:
        return None
    if type(unit).__module__.startswith("pint"):
        return f"{unit:~C}"
    symbol = getattr(getattr(unit, "dimensionality", None), "string", None) or str(unit)
    return "" if symbol == "dimensionless" else symbol


def abbreviated(unit: str) -> str:
    """`unit` with symbols for its words: "mV" for "millivolts"."""
    return _SPELLED_OUT.sub(lambda x: _PREFIXES[x[1].lower()] + _SYMBOLS[x[2].lower()], unit)


def is_neo(value: Any, *kinds: str) -> bool:
    """Whether `value` is of one of Neo's classes, such as "SpikeTrain"."""
    return any(x.__name__ in kinds and x.__module__.startswith("neo.") for x in type(value).__mro__)


def magnitudes(array: Any) -> np.ndarray:
    """The numbers in `array`, in its own unit."""
    return np.asarray(getattr(array, "magnitude", array))


def require_unmasked(value: Any, name: str) -> None:
    """Refuse hidden entries, whose numbers would be taken for real ones."""
    array = contents(value)
    array = getattr(array, "magnitude", array)
    mask = getattr(array, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_) and mask.dtype == bool and mask.any():
        which = "is masked"
        if mask.ndim:
            first = ", ".join(map(str, np.argwhere(mask)[0]))
            which = f"has {mask.sum():,} of its {mask.size:,} entries masked, first at [{first}]"
        raise InputError(
            f"{name} {which}, but there can be no gaps. Select a part without any, or fill them "
            "in, as with .filled(0)."
        )
    if isinstance(array, np.ma.MaskedArray) and any(map(_has_unit, (array.data, array.base))):
        raise UnitError(
            f"{name} is a masked array made from a quantity, and NumPy's masks lose the unit. "
            "Take the mask off the plain numbers, and then give the unit: samples.filled() * mV."
        )


def _has_unit(array: Any) -> bool:
    return isinstance(array, Quantity) or unit_symbol(array) is not None
