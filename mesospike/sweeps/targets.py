"""What tuning may change, and what it aims at."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import Hz, Quantity, get_dimensions
from brian2.units.fundamentalunits import Dimension

from mesocore.errors import InputError, located, require_choice
from mesocore.units import Floats, as_text, parse_unit, require_dimension, si, split
from mesospike.parallel.record import Record

_USUAL_TOLERANCE = 0.02  # of the target


def _in_unit(number: float, dimension: Dimension) -> Quantity | float:
    return float(number) if dimension.is_dimensionless else Quantity(number, dim=dimension)


class Bounds:
    def __init__(self, bounds: Mapping[str, Any]) -> None:
        if not isinstance(bounds, Mapping) or not bounds:
            raise InputError(
                f"bounds is {bounds!r}, but must give each key a lowest and a highest value, such "
                "as {'theta_gain': (0 * nA, 0.5 * nA)}."
            )
        with located("bounds"):
            self._ends = {key: split(ends, key) for key, ends in bounds.items()}
            for key, (ends, _) in self._ends.items():
                if ends.shape != (2,) or ends[0] >= ends[1]:
                    raise InputError(
                        f"{key} is {as_text(bounds[key])}, but must be a lower and a higher value."
                    )

    def point(self, place: Floats) -> dict[str, Any]:
        """The values at a place in the unit cube."""
        return {
            key: _in_unit(np.interp(x, (0, 1), ends), dimension)
            for x, (key, (ends, dimension)) in zip(place, self._ends.items(), strict=True)
        }


class Targets:
    def __init__(self, targets: Mapping[str, Any], tolerances: Mapping[str, Any]) -> None:
        if not isinstance(targets, Mapping) or not targets:
            raise InputError(
                f"targets is {targets!r}, but must give values by measure, such as "
                "{'EC/E.rate': 6 * Hz}."
            )
        if not isinstance(tolerances, Mapping):
            raise InputError(f"tolerances is {tolerances!r}, but must give values by target.")
        for name in tolerances:
            require_choice("target", name, targets)
        self._dimensions = {name: split(x, f"target {name!r}")[1] for name, x in targets.items()}
        aims, allowed = [], []
        for name, dimension in self._dimensions.items():
            aims.append(si(targets[name], dimension, f"target {name!r}"))
            if name in tolerances:
                allowed.append(si(tolerances[name], dimension, f"tolerance {name!r}", "positive"))
            elif aims[-1]:
                allowed.append(_USUAL_TOLERANCE * abs(aims[-1]))
            else:
                raise InputError(f"target {name!r} is 0, so say in tolerances how near is enough.")
        self._aims, self._tolerances = np.array(aims), np.array(allowed)

    def require_among(self, measures: Collection[str], added: Collection[str]) -> None:
        """`added` are those of the `measures` whose units only a run can tell."""
        for name, dimension in self._dimensions.items():
            with located("targets"):
                require_choice("measure", name, measures)
            if name.endswith(".rate") and name not in added:
                require_dimension(f"target {name!r}", dimension, Hz.dim)

    def means(self, records: Sequence[Record]) -> Floats:
        """Each measure over one point's seeds; NaN if any of them lacks it."""
        return np.mean([[self._value(name, x) for name in self._dimensions] for x in records], 0)

    def misses(self, means: Floats) -> Floats:
        return (means - self._aims) / self._tolerances

    def named(self, means: Floats) -> dict[str, Any]:
        pairs = zip(self._dimensions.items(), means, strict=True)
        return {name: _in_unit(mean, dimension) for (name, dimension), mean in pairs}

    def _value(self, name: str, record: Record) -> float:
        if (value := record.values.get(name)) is None:
            return np.nan
        if value.ndim:
            raise InputError(f"measure {name!r} is an array, but a target needs a single number.")
        try:
            unit = parse_unit(value.attrs["units"])
        except (KeyError, InputError):  # it has none that can be checked
            return float(value)
        if np.isfinite(value):
            require_dimension(f"target {name!r}", self._dimensions[name], get_dimensions(unit))
        return float(value) * float(unit)
