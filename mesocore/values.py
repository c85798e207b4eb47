"""Values that may differ between the members of a group: one, one each, or drawn."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Annotated, TypeAlias, TypeGuard

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import Dimension
from numpy.typing import NDArray

from mesocore.description import Description
from mesocore.errors import InputError, located
from mesocore.units import Floats, readable, si, split, without_unit


class Distribution(Description, ABC):
    """A value that is drawn for each member when a run is built, from the run's seed."""

    @property
    def dimension(self) -> Dimension:
        """The physical dimension of its draws, which is that of its first argument."""
        first = fields(self)[0].name  # type: ignore[arg-type]
        return split(getattr(self, first), first)[1]

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` values, in SI units."""


Value: TypeAlias = Annotated[
    Quantity | float | Sequence[Quantity | float] | np.ndarray | Distribution, "value"
]
"""A number or a quantity, a sequence with one for each member, or a `Distribution`."""


@dataclass(frozen=True, eq=False)
class Uniform(Distribution):
    """A value that is drawn for each cell or oscillator, uniformly between two bounds.

    Give it in place of a single number, as a parameter or an initial value that varies within a
    group. The values are drawn when a run is built, from the run's seed.

    Args:
        low: The lower bound, in the unit of the value that is drawn.
        high: The upper bound, in a unit of the same dimension. It may not be below `low`.

    Examples:
        >>> from mesospike import Uniform
        >>> from mesospike.units import mV
        >>> Uniform(-70 * mV, -60 * mV)
        Uniform(low=-70 mV, high=-60 mV)
    """

    low: Quantity | float
    high: Quantity | float

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Uniform"):
            _require_order(self.low, self.high, self.dimension)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.uniform(float(self.low), float(self.high), count)


@dataclass(frozen=True, eq=False)
class Normal(Distribution):
    """A value that is drawn for each cell or oscillator from a Gaussian distribution.

    Give it in place of a single number, as a parameter or an initial value that varies within a
    group. The values are drawn when a run is built, from the run's seed. A draw beyond `low` or
    `high` is set to that bound, and not drawn again, so clipping shifts the mean.

    Args:
        mean: The mean before any clipping, in the unit of the value that is drawn.
        sd: The standard deviation, zero or more, in a unit of the same dimension.
        low: The least value, in a unit of the same dimension. By default there is none.
        high: The greatest value, in a unit of the same dimension. By default there is none.

    Examples:
        >>> from mesospike import Normal
        >>> from mesospike.units import nS
        >>> Normal(2 * nS, 0.5 * nS, low=0 * nS)  # a conductance, which cannot be negative
        Normal(mean=2 nS, sd=0.5 nS, low=0 nS, high=None)
    """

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

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        low = -np.inf if self.low is None else float(self.low)
        high = np.inf if self.high is None else float(self.high)
        return rng.normal(float(self.mean), float(self.sd), count).clip(low, high)


@dataclass(frozen=True, eq=False)
class Lorentzian(Distribution):
    """A value that is drawn for each cell or oscillator from a Lorentzian (Cauchy) distribution.

    Its density is (w / π) / ((x - c)² + w²), with the center c and the half-width w. Half of all
    draws lie within w of c, but the tails are so heavy that there is no mean or variance: expect a
    few extreme values. The exact mean-field reductions of Kuramoto oscillators and of quadratic
    integrate-and-fire cells assume this distribution. The values are drawn when a run is built,
    from the run's seed.

    Args:
        center: The peak and the median, in the unit of the value that is drawn.
        half_width: The half-width at half of the peak's height, zero or more, in a unit of the
            same dimension.

    Examples:
        >>> from mesospike import Lorentzian
        >>> from mesospike.units import Hz
        >>> Lorentzian(6 * Hz, half_width=0.5 * Hz)
        Lorentzian(center=6 Hz, half_width=0.5 Hz)
    """

    center: Quantity | float
    half_width: Quantity | float

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Lorentzian"):
            si(self.center, self.dimension, "center")
            si(self.half_width, self.dimension, "half_width", "non-negative")

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return float(self.center) + float(self.half_width) * rng.standard_cauchy(count)


def as_lorentzian(value: Value) -> Lorentzian | None:
    """`value` if it is a `Lorentzian`, or the one whose quantiles it lists, as papers often do."""
    if isinstance(value, Distribution):
        return value if isinstance(value, Lorentzian) else None
    numbers, dimension = split(value, "the value")
    if numbers.size < 100:
        return None
    levels = np.linspace(0.05, 0.95, 19)
    low, center, high = np.quantile(numbers, [0.25, 0.5, 0.75])
    expected = (high - low) / 2 * np.tan(np.pi * (levels - 0.5))
    found = np.quantile(numbers, levels) - center
    if high == low or not np.allclose(found, expected, rtol=0.2, atol=0.05 * (high - low)):
        return None
    return Lorentzian(Quantity(center, dim=dimension), Quantity((high - low) / 2, dim=dimension))


def _require_order(low: Quantity | None, high: Quantity | None, dimension: Dimension) -> None:
    given = {"low": low, "high": high}
    bounds = [si(bound, dimension, name) for name, bound in given.items() if bound is not None]
    if bounds != sorted(bounds):
        raise InputError(f"low ({readable(low)}) is above high ({readable(high)}). Swap them.")


def dimension_of_value(value: Value, name: str) -> Dimension:
    """The dimension of a number, a quantity, a sequence or a distribution."""
    return value.dimension if isinstance(value, Distribution) else split(value, name)[1]


def require_size(value: Value, count: int, name: str) -> None:
    """Refuse a sequence that does not have one entry for each of `count` members."""
    if not isinstance(value, Distribution):
        numbers = split(value, name)[0]
        if numbers.shape not in ((), (count,)):
            size = " by ".join(map(str, numbers.shape))
            raise InputError(f"{name} has {size} values. Give a single one, or {count}.")


def require_members(name: str, members: object, count: int | None = None) -> NDArray[np.int64]:
    """`members` as an array of indices into a group, which has `count` members if that is known."""
    indices = np.atleast_1d(without_unit(members, name))
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a list of whole numbers, such as [0, 1] or range(10).")
    outside = indices[(indices < 0) | (indices >= (count or np.inf))]
    if outside.size:
        last = "up" if count is None else f"to {count - 1}"
        raise InputError(f"{name} holds {outside[0]}, but members are numbered from 0 {last}.")
    return indices.astype(np.int64)


def is_single(value: Value) -> TypeGuard[Quantity | float]:
    """Whether `value` is one number or quantity, as against a sequence, a distribution or text."""
    return not isinstance(value, str | Distribution | tuple | list) and np.ndim(value) == 0
