"""Checks on what a continuation is asked to start from."""

from collections.abc import Mapping, Sequence

import numpy as np

from bifurcation.solutions.points import Solution, formatted, unwrap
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


def free_within(start: Solution, ranges: Mapping[str, Range]) -> tuple[VectorField, Floats]:
    """The field at `start` with the named parameters free, and a row of SI bounds around each."""
    problem, point = unwrap(start)
    field = problem.field.held_at(problem.parameters(point)).freeing(list(ranges))
    box = np.array([field.read_range(name, given) for name, given in ranges.items()])
    for name, value, (low, high) in zip(ranges, field.free_values, box, strict=True):
        if not low - 1e-9 * (high - low) <= value <= high + 1e-9 * (high - low):
            dimension = field.dimension(name)
            at, low, high = (formatted(with_unit(x, dimension)) for x in (value, low, high))
            raise InputError(
                f"the start has {name} = {at}, outside the range from {low} to {high}. Widen it."
            )
    return field, box
