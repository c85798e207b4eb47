"""Quantities as the shortest text that reads back to the very same bits."""

import functools
import re

import numpy as np
from brian2 import Quantity, get_dimensions
from brian2.units.fundamentalunits import Dimension

from mesocore.unit_names import usual_unit
from mesocore.units import Floats, parse_quantity, parse_unit

_USUAL = (
    "ms s us Hz kHz mV V uV nA pA uA nS pS uS pF nF um mm m Mohm um^2 mM uM mS/cm^2 uS/cm^2 S/m^2 "
    "uA/cm^2 uF/cm^2 mV/ms mm/ms m/s pA/Hz nS/Hz Hz/mV Hz/nA /mV /nA mV/ms^0.5 V/s^0.5 /s^0.5 "
    "ohm*cm ohm*m"
)
_BASE = {
    "m": "metre", "kg": "kilogram", "s": "second", "A": "amp", "K": "kelvin", "mol": "mole",
    "cd": "candle",
}  # fmt: skip


@functools.cache
def _units(dimension: Dimension) -> dict[str, float]:
    """Names for `dimension` with their sizes. The last is made of base units, so it is exact."""
    usual = {name: unit for name, unit in _usual_units().items() if unit.dim is dimension}
    usual = usual or {usual_unit(dimension).removeprefix("1"): parse_unit(usual_unit(dimension))}
    return {name: float(unit) for name, unit in usual.items()} | {base_unit(dimension): 1.0}


@functools.cache
def _usual_units() -> dict[str, Quantity]:
    return {name: parse_unit(name) for name in _USUAL.split()}


def base_unit(dimension: Dimension) -> str:
    powers = {name: float(dimension.get_dimension(base)) for base, name in _BASE.items()}
    factors = (f"{x}^{p!r}".removesuffix(".0").removesuffix("^1") for x, p in powers.items() if p)
    return "*".join(factors)


def quantity_text(value: Quantity) -> str:
    return _text(float(value), value.dim)


@functools.lru_cache(maxsize=4096)
def _text(number: float, dimension: Dimension) -> str:
    *usual, (base, _) = _units(dimension).items()
    scaled = [(number / size, name) for name, size in usual]
    spellings = [(digits, name) for x, name in scaled for digits in (f"{x:.12g}", repr(x))]
    for digits, name in sorted(spellings, key=lambda x: len(x[0]) + (3 if "e" in x[0] else 0)):
        text = digits + name if name.startswith("/") else f"{digits} {name}"
        if np.isfinite(float(digits)) and float(read_quantity(text)) == number:
            return text
    return f"{number!r} {base}"


def in_one_unit(values: Quantity) -> tuple[Floats, str]:
    """Numbers and a unit whose product is exactly `values`, with few digits if that can be."""
    exact, fitting = np.asarray(values, float), []
    for name, size in _units(get_dimensions(values)).items():
        rounded = np.reshape([float(f"{x:.12g}") for x in exact.ravel() / size], exact.shape)
        if np.array_equal(rounded * size, exact):
            fitting.append((rounded, name))
    fitting.append((exact, base_unit(get_dimensions(values))))
    return min(fitting, key=lambda x: len(str(x[0].tolist())))


@functools.lru_cache(maxsize=4096)
def read_quantity(text: str) -> Quantity | float | int:
    """Like `parse_quantity`; but whole numbers stay whole."""
    if re.fullmatch(r"[-+]?\d{1,18}", text, re.ASCII):
        return int(text)
    return parse_quantity(text)
