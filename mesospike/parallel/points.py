"""The points of a sweep, and the coordinates that label them."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from brian2 import Quantity, get_dimensions

from mesocore.errors import InputError, UnitError, located
from mesocore.units import adopted, as_text, parse_unit, split, unit_label

Point: TypeAlias = Mapping[str, Any]

_MOST_POINTS = 1_000_000


@dataclass(frozen=True)
class Grid:
    """`points`, in the order in which they fill an array with these `sizes`."""

    points: Sequence[Point]
    sizes: Mapping[str, int]
    coordinates: Mapping[str, xr.Variable]


def lay_out(vary: Mapping[str, Iterable[Any]] | Iterable[Point]) -> Grid:
    with located("vary"):
        if isinstance(vary, Mapping):
            return _grid(vary)
        points = list(vary) if isinstance(vary, Iterable) else []
        if not points or not all(isinstance(point, Mapping) for point in points):
            raise InputError(
                f"{vary!r} is neither a grid, such as {{'gain': [1, 2]}}, nor a list of points, "
                "such as [{'gain': 1}, {'gain': 2}]."
            )
        return listed(points)


def listed(points: Sequence[Point]) -> Grid:
    keys = dict.fromkeys(key for point in points for key in point)
    coordinates = {key: _coordinate(key, "point", points) for key in keys}
    return Grid(points, {"point": len(points)}, coordinates)


def label(point: Point) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in point.items())


def coordinate_text(value: Any, coordinate: xr.DataArray | xr.Variable) -> str:
    """One value of a coordinate as a user would write it, such as `0.13nA`."""
    value, units = np.asarray(value).item(), coordinate.attrs.get("units", "1")
    if isinstance(value, float):
        with suppress(InputError):  # a measure's own coordinates may have any unit
            return "" if math.isnan(value) else as_text(Quantity(value * parse_unit(units)))
        return f"{value:.12g} {units}"
    return as_text(value)


def run_label(run: xr.DataArray) -> str:
    """The point and the seed of one element of a sweep."""
    texts = {key: coordinate_text(x.values, x) for key, x in run.coords.items()}
    return label({str(key): text for key, text in texts.items() if text})


def _grid(axes: Mapping[str, Iterable[Any]]) -> Grid:
    values = {key: _values(key, given) for key, given in axes.items()}
    sizes = {key: len(x) for key, x in values.items()}
    if (count := math.prod(sizes.values())) > _MOST_POINTS:
        raise InputError(f"the grid has {count:,} points, and the most is {_MOST_POINTS:,}.")
    coordinates = {key: _coordinate(key, key, [{key: x} for x in values[key]]) for key in values}
    for key, coordinate in coordinates.items():
        labels = coordinate.values.tolist()
        commonest, times = Counter(labels).most_common(1)[0]
        if times > 1:
            raise InputError(
                f"{key} repeats the value {as_text(values[key][labels.index(commonest)])}. Give "
                "each value once; to repeat a point, ask for several seeds."
            )
    points = [dict(zip(values, x, strict=True)) for x in itertools.product(*values.values())]
    return Grid(points, sizes, coordinates)


def _values(key: str, given: Iterable[Any]) -> list[Any]:
    if isinstance(given, set | frozenset):
        raise InputError(f"{key} is a set, which has no order. Give a list.")
    if isinstance(given, str | Mapping) or not np.iterable(given):
        raise InputError(f"{key} is {given!r}, but must be a list of values.")
    if not (values := list(adopted(given, key))):
        raise InputError(f"{key} has no values. Give it one or more.")
    return [x.item() if isinstance(x, np.generic) else x for x in values]


def _is_number(value: Any) -> bool:
    if not isinstance(value, int | float | np.generic | np.ndarray):
        return False
    return np.ndim(value) == 0 and np.asarray(value).dtype.kind in "biuf"


def _coordinate(key: str, dimension: str, points: Sequence[Point]) -> xr.Variable:
    """Numbers in SI, or else text. A point that lacks the key has NaN, or no text."""
    if not isinstance(key, str):
        raise InputError(f"the key {key!r} must be text, such as 'septum.coupling'.")
    given = [point[key] for point in points if key in point]
    if not all(map(_is_number, given)):
        return xr.Variable(dimension, [as_text(x[key]) if key in x else "" for x in points])
    if len({split(value, key)[1] for value in given}) > 1:
        raise UnitError(f"{key} mixes units: {as_text(given)}. Give every value the same kind.")
    numbers = [np.asarray(point.get(key, np.nan)).item() for point in points]
    return xr.Variable(dimension, numbers, {"units": unit_label(get_dimensions(given[0]))})
