"""Averages of values that may differ between members. Each is the same at every call."""

import numpy as np

from mesocore.units import Floats, split
from mesocore.values import Distribution, Value


def sample_of(value: Value) -> Floats:
    """The numbers of a value in SI units, or a large sample if it is a distribution."""
    if isinstance(value, Distribution):
        return value.draw(200_000, np.random.default_rng(0))
    return split(value, "the value")[0]


def mean_of(value: Value) -> float:
    return float(sample_of(value).mean())
