"""The ranges that a user names, and points drawn from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy
from brian2 import Quantity, second
from brian2.units.fundamentalunits import Dimension

from mesocore.errors import InputError, located, require_count
from mesocore.units import Floats, as_text, require_dimension, si, split

Ranges: TypeAlias = Mapping[Any, tuple[Any, Any]]

_USUAL_RUNS = 32


@dataclass(frozen=True)
class ParameterBox:
    """A box of `ranges` to draw `runs` from. Without a `duration`, each has its circuit's own."""

    ranges: Mapping[Any, tuple[Any, Any]]
    runs: int
    duration: Quantity | None

    def draw(self, count: int, rng: np.random.Generator) -> list[dict[Any, Any]]:
        """A Latin hypercube, in which each entry of a list is a dimension of its own."""
        points: list[dict[Any, Any]] = [{} for _ in range(count)]
        for key, (low, high) in self.ranges.items():
            shares = scipy.stats.qmc.LatinHypercube(max(1, np.size(low)), seed=rng).random(count)
            for point, share in zip(points, shares, strict=True):
                point[key] = _between(low, high, share if np.ndim(low) else share[0])
        return points

    def as_data(self) -> dict[str, Any]:
        ranges = {str(key): [as_text(x) for x in ends] for key, ends in self.ranges.items()}
        duration = None if self.duration is None else as_text(self.duration)
        return {"ranges": ranges, "runs": self.runs, "duration": duration}


def boxes(
    ranges: Ranges | Sequence[Ranges] | None,
    runs: int | Sequence[int] | None,
    duration: Quantity | Sequence[Quantity] | None,
) -> list[ParameterBox]:
    listed = [ranges or {}] if isinstance(ranges, Mapping | None) else ranges
    if not isinstance(listed, list | tuple) or not all(isinstance(x, Mapping) for x in listed):
        raise InputError(
            f"ranges is {ranges!r}, but must be a dict, such as {{'gain': (0, 2)}}, or a list of "
            "dicts."
        )
    listed = listed or [{}]
    usual = max(2, _USUAL_RUNS // len(listed))
    counts = _one_for_each("runs", usual if runs is None else runs, len(listed))
    durations = _one_for_each("duration", duration, len(listed))
    for span in durations:
        if span is not None:
            si(span, second, "duration", "positive")
    checked = [{key: _ends(key, x) for key, x in box.items()} for box in listed]
    return list(map(ParameterBox, checked, [require_count("runs", x) for x in counts], durations))


def _one_for_each(name: str, given: Any, count: int) -> list[Any]:
    if isinstance(given, str) or not np.iterable(given):
        return [given] * count
    if len(values := list(given)) != count:
        raise InputError(
            f"{name} has {len(values)} values, and there are {count} sets of ranges. Give one for "
            "all, or one for each."
        )
    return values


def range_ends(given: Any) -> tuple[Floats, Floats, Dimension]:
    """The two ends of a user's range in SI, and their dimension."""
    ends = list(given) if np.iterable(given) and not isinstance(given, str | Mapping) else []
    if len(ends) != 2:
        raise InputError(f"{given!r} is no range. Give its two ends, as in (0 * nA, 1 * nA).")
    (low, dimension), (high, other) = split(ends[0], "low"), split(ends[1], "high")
    require_dimension("its upper end", other, dimension)
    return low, high, dimension


def _ends(key: Any, given: Any) -> tuple[Any, Any]:
    with located(f"the range of {key}"):
        low, high, dimension = range_ends(given)
        if low.shape != high.shape:
            raise InputError("its ends differ in length. Give each as many values as the other.")
        if np.any(low > high):
            raise InputError(f"{' is above '.join(map(as_text, given))}. Swap them.")
    if dimension.is_dimensionless:
        return low, high
    return Quantity(low, dim=dimension), Quantity(high, dim=dimension)


def _between(low: Any, high: Any, share: Floats) -> Any:
    value = low + share * (high - low)
    if not isinstance(value, Quantity):
        return value.tolist()
    width = np.min(np.asarray(high - low), initial=np.inf)
    if value.dim is second.dim and width >= 1e-3:  # so that pulses and delays fall on usual steps
        rounded = np.round(np.asarray(value), 3 if width >= 0.05 else 4)
        return np.clip(rounded, np.asarray(low), np.asarray(high)) * second
    return value
