"""Values that may differ between the members of a group: one, one each, or drawn."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import Dimension

from mesocore.description import Description
from mesocore.errors import InputError, located
from mesocore.units import Floats, si, split

Value: TypeAlias = Any
"""A number or a quantity, a sequence with one for each member, or a `Distribution`."""


class Distribution(Description, ABC):
    """A value that is drawn for each member when a run is built, from the run's seed."""

    @property
    @abstractmethod
    def dimension(self) -> Dimension: ...

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` values, in SI units."""


@dataclass(frozen=True, eq=False)
class Uniform(Distribution):
    """Evenly spread between `low` and `high`."""

    low: Quantity | float
    high: Quantity | float

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Uniform"):
            _require_order(self.low, self.high, self.dimension)

    @property
    def dimension(self) -> Dimension:
        return split(self.low, "low")[1]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.uniform(float(self.low), float(self.high), count)


@dataclass(frozen=True, eq=False)
class Normal(Distribution):
    """Gaussian. Draws beyond `low` or `high`, where given, are clipped to them."""

    mean: Quantity | float
    sd: Quantity | float
    _: KW_ONLY
    low: Quantity | float | None = None
    high: Quantity | float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Normal"):
            si(self.mean, self.dimension, "mean")
            si(self.sd, self.dimension, "sd", "non-negative")
            _require_order(self.low, self.high, self.dimension)

    @property
    def dimension(self) -> Dimension:
        return split(self.mean, "mean")[1]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        low = -np.inf if self.low is None else float(self.low)
        high = np.inf if self.high is None else float(self.high)
        return rng.normal(float(self.mean), float(self.sd), count).clip(low, high)


@dataclass(frozen=True, eq=False)
class Lorentzian(Distribution):
    """The Cauchy distribution, with its `half_width` at half of its height."""

    center: Quantity | float
    half_width: Quantity | float

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Lorentzian"):
            si(self.center, self.dimension, "center")
            si(self.half_width, self.dimension, "half_width", "non-negative")

    @property
    def dimension(self) -> Dimension:
        return split(self.center, "center")[1]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return float(self.center) + float(self.half_width) * rng.standard_cauchy(count)


def _require_order(low: Any, high: Any, dimension: Dimension) -> None:
    given = {"low": low, "high": high}
    bounds = [si(bound, dimension, name) for name, bound in given.items() if bound is not None]
    if bounds != sorted(bounds):
        raise InputError(f"low ({low}) is above high ({high}). Swap them.")


def dimension_of_value(value: Value, name: str) -> Dimension:
    return value.dimension if isinstance(value, Distribution) else split(value, name)[1]


def require_size(value: Value, count: int, name: str) -> None:
    """Refuse a sequence that does not have one entry for each of `count` members."""
    if not isinstance(value, Distribution):
        numbers = split(value, name)[0]
        if numbers.shape not in ((), (count,)):
            size = " by ".join(map(str, numbers.shape))
            raise InputError(f"{name} has {size} values. Give a single one, or {count}.")


def realize(value: Value, count: int, rng: np.random.Generator) -> Floats:
    """`value` in SI units: a 0-d array if all members share it, else one entry for each."""
    return value.draw(count, rng) if isinstance(value, Distribution) else split(value, "value")[0]
