"""Random numbers as a hash of stream, step and member.

No generator has a state, so threads, chunks and recordings cannot change a draw.
"""

import functools

import numpy as np
import scipy.special
from llvmlite import ir

from mesocore.codegen.elementary import log_of_positive
from mesocore.codegen.simd import I32, I64, Lanes, Vector

GOLDEN_GAMMA = 0x9E3779B97F4A7C15
SPLITMIX_ROUNDS = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)

_BULK = 0.999  # the share of normal draws that need no logarithm
_NEAREST, _FARTHEST = np.sqrt(-2 * np.log([1 - _BULK, 2.0**-33]))  # sqrt(-2 log p) of the others


def step_key(builder: ir.IRBuilder, stream: ir.Value, step: ir.Value) -> ir.Value:
    """Output number `step` of the SplitMix64 generator (Steele, Lea & Flood 2014)."""
    like = stream.type  # one number or a vector
    key = builder.add(stream, builder.mul(step, like(GOLDEN_GAMMA)))
    for shift, factor in SPLITMIX_ROUNDS:
        key = builder.mul(builder.xor(key, builder.lshr(key, like(shift))), like(factor))
    return key


def random_bits(v: Lanes, key: ir.Value, members: Vector) -> Vector:
    """32 bits for each member: a Weyl sequence, mixed as in Wellons's lowbias32 under `key`."""
    b = v.builder
    x = b.mul(members, v.integer(GOLDEN_GAMMA >> 32, I32))
    for half, shift, factor in ((0, 16, 0x7FEB352D), (32, 15, 0x846CA68B)):
        part = b.lshr(key, key.type(half))
        x = b.add(x, v.splat(b.trunc(part, I32)) if key.type == I64 else b.trunc(part, x.type))
        x = b.mul(b.xor(x, b.lshr(x, v.integer(shift, I32))), v.integer(factor, I32))
    return x


def uniform(v: Lanes, bits: Vector) -> Vector:
    """The midpoint of one of 2**31 equal parts of (0, 1)."""
    part = v.builder.sitofp(v.builder.lshr(bits, v.integer(1, I32)), v.floats)
    return v.multiply_add(part, v.constant(2.0**-31), v.constant(2.0**-32))


def normal(v: Lanes, bits: Vector) -> Vector:
    """The normal quantile of `bits` as a signed number, within 1e-4; its tails end at 6.3."""
    x = v.multiply(v.builder.sitofp(bits, v.floats), v.constant(2.0**-31))
    room = v.subtract(v.constant(1), v.multiply(x, x))
    root = v.intrinsic("sqrt", room)
    above, below = (v.horner(root, coefficients) for coefficients in _bulk_quantile())
    in_bulk = v.compare(">", room, v.constant(1 - _BULK**2))
    return v.with_fallback(
        [v.divide(v.multiply(x, above), below)], in_bulk, lambda: [_tail(v, bits)]
    )[0]


def _tail(v: Lanes, bits: Vector) -> Vector:
    b = v.builder
    negative = b.icmp_signed("<", bits, v.integer(0, I32))
    beyond = b.sub(v.integer(2**31 - 1, I32), v.select(negative, b.not_(bits), bits))
    chance = v.multiply_add(b.sitofp(beyond, v.floats), v.constant(2.0**-32), v.constant(2.0**-33))
    radius = v.intrinsic("sqrt", v.multiply(log_of_positive(v, chance), v.constant(-2)))
    size = v.horner(v.subtract(radius, v.constant((_NEAREST + _FARTHEST) / 2)), _tail_quantile())
    return v.select(negative, b.fneg(size), size)


@functools.cache
def _bulk_quantile() -> tuple[list[float], list[float]]:
    """Two cubics in sqrt(1 - x²), whose ratio is the quantile of (1 + x) / 2, over x."""
    root = np.geomspace(1 - _BULK**2, 1 - 1e-9, 400) ** 0.5
    x, powers = np.sqrt(1 - root**2), np.vander(root, 4, increasing=True)
    ratio = (scipy.special.ndtri((1 + x) / 2) / x)[:, None]
    terms, weights = np.hstack([powers, -ratio * powers]), np.ones((len(x), 1))
    for _ in range(8):  # the reweighting of Sanathanan & Koerner (1963)
        scaled = terms / weights
        fit = np.append(np.linalg.lstsq(scaled[:, :-1], -scaled[:, -1])[0], 1)
        weights = powers @ fit[4:, None]
    # Rounded, so that the last digits of one machine's solver do not reach its draws.
    return list(fit[:4].round(9)), list(fit[4:].round(9))


@functools.cache
def _tail_quantile() -> list[float]:
    middle, half = (_FARTHEST + _NEAREST) / 2, (_FARTHEST - _NEAREST) / 2
    fit = np.polynomial.Chebyshev.interpolate(
        lambda x: -scipy.special.ndtri(np.exp(-((middle + x) ** 2) / 2)), 5, [-half, half]
    )
    return list(fit.convert(kind=np.polynomial.Polynomial).coef)
