"""The name of the unit of any dimension, made of volts, siemens and the like, not of base units."""

import functools
import re

from brian2.units.fundamentalunits import Dimension

_BASE = "m", "kg", "s", "A", "K", "mol", "cd"
_ORDER = "Hz", "S", "F", "ohm", "V", "A", "mM", "mol", "kg", "K", "cd", "m", "s"
_OF_A_CELL = {"S": "nS", "F": "pF", "ohm": "Mohm", "V": "mV", "A": "nA", "m": "um", "s": "ms"}
_OF_A_MEMBRANE = {"S": "mS", "F": "uF", "V": "mV", "A": "uA", "m": "cm", "s": "ms"}
_CUSTOMARY = {"m/s": "m/s", "A/Hz": "pA/Hz"}


@functools.cache
def unit_label(dimension: Dimension) -> str:
    """The SI unit of a dimension, such as `V/s`, `S/m^2` or `1`, which `parse_unit` reads back.

    Results and stored files carry it beside their numbers, so it never has a prefix.
    """
    return _written(_factors(dimension), {})


@functools.cache
def usual_unit(dimension: Dimension) -> str:
    """The unit in which a neuroscientist would give a dimension, such as `mV/ms` or `mS/cm^2`."""
    powers = _factors(dimension)
    if "mol" in powers and "m" in powers:
        powers["mM"] = powers.pop("mol")
        powers["m"] += 3 * powers["mM"]
    is_specific = powers.get("m") and powers.keys() & {"S", "F", "ohm", "A"}
    usual = _written(powers, _OF_A_MEMBRANE if is_specific else _OF_A_CELL)
    return _CUSTOMARY.get(unit_label(dimension), usual)


def with_roots(unit: str) -> str:
    """A unit with `√s` in place of `s^0.5`."""
    return re.sub(r"(\w+)\^0\.5\b", r"√\1", unit)


def typeset(unit: str) -> str:
    """A unit as it is printed in a paper: `µS/cm²` for `uS/cm^2`, and `mV/√ms` for `mV/ms^0.5`."""
    unit = re.sub(r"\^([23])(?![\d.])", lambda power: "²³"[int(power[1]) - 2], with_roots(unit))
    return re.sub(r"\bu", "µ", unit).replace("ohm", "Ω").replace("*", "·")


def _factors(dimension: Dimension) -> dict[str, float]:
    """The power of each SI unit in the simplest product that has this dimension."""
    base = {name: float(dimension.get_dimension(name)) for name in _BASE}
    m, kg, s, A = (base[name] for name in _BASE[:4])
    # Sums of powers such as 1/3 are rounded, and would be read back as another dimension.
    if not (m or s or A) or any(power % 0.25 for power in base.values()):
        return {name: power for name, power in base.items() if power}
    # The volt, m^2 kg / (s^3 A), takes the place of the kilogram.
    V, A, s, m = kg, A + kg, s + 3 * kg, m - 2 * kg
    choices = [{"V": V, "A": A, "s": s}]
    for n in (A, -V):
        choices.append({"S": n, "V": V + n, "A": A - n, "s": s})
        choices.append({"F": n, "V": V + n, "A": A - n, "s": s - n})
    simplest = min(choices, key=lambda powers: sum(1 + abs(x) for x in powers.values() if x))
    powers = {name: x for name, x in (base | {"kg": 0, "m": m} | simplest).items() if x}
    if powers.get("S", 0) < 0 and not powers.keys() & {"V", "A"}:
        powers["ohm"] = -powers.pop("S")
    s = powers.pop("s", 0)
    has_numerator = any(power > 0 for power in powers.values())
    if s == 1 and has_numerator:  # as is the gain of a rate
        return powers | {"Hz": -1}
    if s <= -1 and not has_numerator:
        return powers | {"Hz": 1, "s": s + 1}
    return powers | {"s": s}


def _written(powers: dict[str, float], names: dict[str, str]) -> str:
    """A product of powers as text, with `names` in place of the SI units that it has."""
    above: list[str] = []
    below: list[str] = []
    for unit in filter(powers.get, _ORDER):
        factor = f"{names.get(unit, unit)}^{abs(powers[unit])}".removesuffix(".0")
        side = above if powers[unit] > 0 else below
        side.append(factor.removesuffix("^1"))
    return "/".join(["*".join(above) or "1", *below])
