"""Checks on what a continuation is asked to start from."""

from collections.abc import Mapping, Sequence

import numpy as np

from bifurcation.solutions.points import Solution, formatted
from bifurcation.system.vector_field import Range, VectorField, with_unit
from mesocore.errors import InputError
from mesocore.units import Floats


def require_point(
    point: object, classes: type | tuple[type, ...], kinds: Sequence[str], expected: str
) -> None:
    if not (isinstance(point, classes) and getattr(point, "kind", None) in kinds):
        came = repr(point) if isinstance(point, Solution) else f"a {type(point).__name__}"
        raise InputError(
            f"this starts from {expected}, but got {came}. Pick one of a branch's points."
        )


def bounds_around(field: VectorField, ranges: Mapping[str, Range]) -> Floats:
    """A row of SI bounds for each named parameter; they must hold the field's own values."""
    field = field.freeing(list(ranges))
    box = np.array([field.read_range(name, given) for name, given in ranges.items()])
    for name, value, (low, high) in zip(ranges, field.free_values, box, strict=True):
        if not low - 1e-9 * (high - low) <= value <= high + 1e-9 * (high - low):
            at, low, high = (
                formatted(with_unit(x, field.dimension(name))) for x in (value, low, high)
            )
            raise InputError(
                f"the start has {name} = {at}, outside the range from {low} to {high}. Widen it."
            )
    return box
