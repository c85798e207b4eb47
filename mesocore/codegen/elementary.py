"""exp, log, sin and their kin as straight-line vector code, to a few units in the last place."""

import math
from fractions import Fraction

from mesocore.codegen.simd import Lanes, Vector

_LN2 = Fraction("0.69314718055994530941723212145817656807550013436")
_HALF_PI = Fraction("1.5707963267948966192313216916397514420985846997")
_PADE = [math.comb(7, k) / math.perm(14, k) for k in range(8)]  # exp(x) is near P(x) / P(-x)
_PADE_RANGE = -5.5, 1.0


def _reduce(
    v: Lanes, x: Vector, period: Fraction, pieces: int, bias: int = 0
) -> tuple[Vector, Vector]:
    """Return r, and k + bias in the low bits of integers, where x = k period + r."""
    magic = v.constant(1.5 * 2**v.mantissa_bits + bias)  # adding it rounds to a whole number
    rounded = v.multiply_add(x, v.constant(float(1 / period)), magic)
    k, rest = v.subtract(rounded, magic), period
    for piece in range(1, pieces + 1):
        # Cody and Waite: leading pieces are short, so that k times them is exact.
        grain = 2 ** (piece * (v.mantissa_bits // 2 - 1))
        part = Fraction(round(rest * grain), grain) if piece < pieces else rest
        x, rest = v.multiply_add(k, v.constant(float(-part)), x), rest - part
    return x, v.builder.bitcast(rounded, v.integers)


def _exp_parts(v: Lanes, x: Vector) -> tuple[Vector, Vector]:
    """Return exp(x), and exprel(r) for the remainder r of x by ln 2."""
    # At the two bounds, 2**k has the bits of zero and of infinity.
    x = v.clamp(x, -v.exponent_bias * math.log(2), (v.exponent_bias + 1) * math.log(2))
    r, k = _reduce(v, x, _LN2, 2, v.exponent_bias)
    scale = v.builder.bitcast(v.builder.shl(k, v.integer(v.mantissa_bits)), v.floats)
    terms = 7 if v.bits == 32 else 14
    series = v.polynomial(r, [1 / math.factorial(n + 1) for n in range(terms)])
    return v.multiply(scale, v.multiply_add(r, series, v.constant(1))), series


def exp(v: Lanes, x: Vector) -> Vector:
    return _exp_parts(v, x)[0]


def exprel(v: Lanes, x: Vector) -> Vector:
    if v.bits == 64:
        return _exprel_anywhere(v, x)
    # Exponential Euler asks for small negative x, where a Padé approximant needs no reduction.
    square = v.multiply(x, x)
    even, odd = v.horner(square, _PADE[0::2]), v.horner(square, [2 * c for c in _PADE[1::2]])
    value = v.divide(odd, v.multiply_add(v.multiply(x, v.constant(-0.5)), odd, even))
    low, high = _PADE_RANGE
    parabola = v.multiply_add(x, v.constant(-low - high), square)
    within = v.compare("<", parabola, v.constant(-low * high))
    return v.with_fallback([value], within, lambda: [_exprel_anywhere(v, x)])[0]


def _exprel_anywhere(v: Lanes, x: Vector) -> Vector:
    value, series = _exp_parts(v, x)
    small = v.compare("<", v.intrinsic("fabs", x), v.constant(0.34))
    return v.select(small, series, v.divide(v.subtract(value, v.constant(1)), x))


def expm1(v: Lanes, x: Vector) -> Vector:
    value, series = _exp_parts(v, x)
    small = v.compare("<", v.intrinsic("fabs", x), v.constant(0.34))
    return v.select(small, v.multiply(x, series), v.subtract(value, v.constant(1)))


def log_of_positive(v: Lanes, x: Vector) -> Vector:
    """The logarithm of a positive, finite and normal number."""
    b, shift = v.builder, v.integer(v.mantissa_bits)
    bits = b.bitcast(x, v.integers)
    power = b.ashr(b.sub(bits, b.bitcast(v.constant(math.sqrt(0.5)), v.integers)), shift)
    mantissa = b.bitcast(b.sub(bits, b.shl(power, shift)), v.floats)
    s = v.divide(v.subtract(mantissa, v.constant(1)), v.add(mantissa, v.constant(1)))
    terms = 4 if v.bits == 32 else 11
    series = v.multiply(s, v.polynomial(v.multiply(s, s), [2 / (2 * n + 1) for n in range(terms)]))
    return v.multiply_add(b.sitofp(power, v.floats), v.constant(math.log(2)), series)


def log(v: Lanes, x: Vector) -> Vector:
    zero, infinity = v.constant(0), v.constant(math.inf)
    value = v.select(v.compare("==", x, infinity), infinity, log_of_positive(v, x))
    value = v.select(v.compare(">", x, zero), value, v.constant(math.nan))
    return v.select(v.compare("==", x, zero), v.constant(-math.inf), value)


def log1p(v: Lanes, x: Vector) -> Vector:
    whole = v.add(x, v.constant(1))
    lost = v.divide(v.subtract(x, v.subtract(whole, v.constant(1))), whole)  # in that sum
    small = v.compare("<", v.intrinsic("fabs", x), v.constant(1))
    return v.add(log(v, whole), v.select(small, lost, v.constant(0)))


def remainder(v: Lanes, x: Vector, y: Vector) -> Vector:
    """x % y as in Python: exact, and with the sign of y."""
    zero, times = v.constant(0), v.intrinsic("floor", v.divide(x, y))
    rest = v.intrinsic("fma", v.subtract(zero, times), y, x)
    rest = v.select(v.compare("==", times, zero), x, rest)  # y may be infinite
    sign = v.intrinsic("copysign", v.constant(1), y)
    once_too_often = v.compare("<", v.multiply(rest, sign), zero)
    return v.select(once_too_often, v.add(rest, y), rest)


def sine_and_cosine(v: Lanes, x: Vector) -> tuple[Vector, Vector]:
    b = v.builder
    r, quadrant = _reduce(v, x, _HALF_PI, 3)
    square, terms = v.multiply(r, r), range(5 if v.bits == 32 else 9)
    sine = v.polynomial(square, [(-1) ** n / math.factorial(2 * n + 1) for n in terms])
    cosine = v.polynomial(square, [(-1) ** n / math.factorial(2 * n) for n in terms])
    sine = v.multiply(r, sine)

    def turned(quarters: Vector) -> Vector:
        odd = b.icmp_unsigned("!=", b.and_(quarters, v.integer(1)), v.integer(0))
        sign = b.shl(b.and_(quarters, v.integer(2)), v.integer(v.bits - 2))
        return b.bitcast(b.xor(b.bitcast(v.select(odd, cosine, sine), v.integers), sign), v.floats)

    return turned(quadrant), turned(b.add(quadrant, v.integer(1)))
