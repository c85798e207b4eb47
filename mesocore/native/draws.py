"""Random numbers as a hash of stream, step and member.

No generator has a state, so threads, chunks and recordings cannot change a draw.
"""

import functools
from typing import Any

import numpy as np
import scipy.special
from llvmlite import ir

from mesocore.native.elementary import log_of_positive
from mesocore.native.lanes import I32, I64, Lanes, Vector

GOLDEN_GAMMA = 0x9E3779B97F4A7C15
SPLITMIX_ROUNDS = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)

# sqrt(-2 log p), for the tail probabilities p that 31 bits can stand for
_NEAREST, _FARTHEST = np.sqrt(-2 * np.log([0.5, 2.0**-33]))


def step_key(builder: ir.IRBuilder, stream: Any, step: Any) -> Any:
    """Output number `step` of the SplitMix64 generator (Steele, Lea & Flood 2014)."""
    key = builder.add(stream, builder.mul(step, I64(GOLDEN_GAMMA)))
    for shift, factor in SPLITMIX_ROUNDS:
        key = builder.mul(builder.xor(key, builder.lshr(key, I64(shift))), I64(factor))
    return key


def random_bits(v: Lanes, key: Any, members: Vector) -> Vector:
    """32 bits for each member: two rounds of MurmurHash3's finaliser, each under half the key."""
    b, x = v.builder, members
    for half in (key, b.lshr(key, I64(32))):
        x = b.xor(x, v.splat(b.trunc(half, I32)))
        for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
            x = b.mul(b.xor(x, b.lshr(x, v.integer(shift, I32))), v.integer(factor, I32))
    return b.xor(x, b.lshr(x, v.integer(16, I32)))


def uniform(v: Lanes, bits: Vector) -> Vector:
    """The midpoint of one of 2**31 equal parts of (0, 1)."""
    part = v.builder.sitofp(v.builder.lshr(bits, v.integer(1, I32)), v.floats)
    return v.multiply_add(part, v.constant(2.0**-31), v.constant(2.0**-32))


def normal(v: Lanes, bits: Vector) -> Vector:
    """The inverse of the normal distribution, within 1e-4; its tails end at 6.3."""
    tail = v.multiply(uniform(v, bits), v.constant(0.5))
    radius = v.intrinsic("sqrt", v.multiply(log_of_positive(v, tail), v.constant(-2)))
    size = v.polynomial(v.subtract(radius, v.constant((_NEAREST + _FARTHEST) / 2)), _quantile())
    return v.select(
        v.builder.trunc(bits, v.integer(0, ir.IntType(1)).type), size, v.builder.fneg(size)
    )


@functools.cache
def _quantile() -> list[float]:
    middle, half = (_FARTHEST + _NEAREST) / 2, (_FARTHEST - _NEAREST) / 2
    fit = np.polynomial.Chebyshev.interpolate(
        lambda x: -scipy.special.ndtri(np.exp(-((middle + x) ** 2) / 2)), 9, [-half, half]
    )
    return list(fit.convert(kind=np.polynomial.Polynomial).coef)
