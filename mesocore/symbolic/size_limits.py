"""Limits on expressions, so that no text can make SymPy work without end.

SymPy computes as it builds, exactly and to any precision. So each part is checked before the next
is built on it, and a limit on time catches what its size does not betray.
"""

import functools
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import sympy as sp

from mesocore.errors import InputError
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.symbols import Mean

MAX_LENGTH = 200_000  # characters
MAX_PARTS = 10_000_000  # with every definition written out
MAX_DEPTH = 100
MAX_EXPONENT = 1_000
MAX_BITS = 4_000  # of a number's exact numerator or denominator
SECONDS, SECONDS_PER_PART = 3.0, 2e-4  # of processor time; usual equations need a hundredth


class Extent(NamedTuple):
    """The size of an expression, and whether it has `cases`, as a `Piecewise` does."""

    parts: int
    depth: int
    constant: bool
    cases: bool
    mean_of_cases: bool


def within_limits(expression: sp.Basic) -> sp.Basic:
    """`expression` itself, unless it is too large."""
    extent(expression)
    return expression


@functools.lru_cache(maxsize=100_000)
def extent(part: sp.Basic) -> Extent:
    """How large `part` is, if it is within the limits."""
    inner = list(map(extent, part.args))
    own = Extent(
        1 + sum(x.parts for x in inner),
        1 + max((x.depth for x in inner), default=0),
        not part.is_Symbol and all(x.constant for x in inner),
        part.is_Piecewise or any(x.cases for x in inner),
        any(x.cases if isinstance(part, Mean) else x.mean_of_cases for x in inner),
    )
    if part.is_Relational and own.mean_of_cases:
        # SymPy would move the cases out of the mean, and so test each member by itself.
        raise InputError(
            "the mean of a condition cannot be compared. Write mean(Heaviside(x - a)) for "
            "mean(x > a)."
        )
    if own.depth > MAX_DEPTH:
        raise InputError(f"this is nested too deeply: over {MAX_DEPTH} levels, when written out.")
    if own.parts > MAX_PARTS:
        raise InputError(f"this has over {MAX_PARTS:,} parts when written out, the limit.")
    if part.is_Rational and _bits(part) > MAX_BITS:
        raise InputError("this holds a number that is too large, or has too many digits.")
    if part.is_Pow and part.exp.is_Rational and abs(part.exp) > MAX_EXPONENT:
        raise InputError("this power is too large to compute.")
    if own.constant and isinstance(part, sp.Expr) and _overflows(part):
        raise InputError("this holds a number that is too large: over 1e308.")
    return own


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """`base**exponent`, refused or rounded if working it out exactly would take too long."""
    if not exponent.is_number:
        return base**exponent
    size, (factor, rest) = abs(float(exponent)), base.as_coeff_Mul(rational=True)
    if size > MAX_EXPONENT or _bits(factor) * size > 10 * MAX_BITS:
        raise InputError("this power is too large to compute.")
    if exponent.is_Rational and exponent.q > MAX_EXPONENT and factor:
        # SymPy would seek 24**0.7654321 exactly, as the ten-millionth root of an integer.
        rounded = sp.Rational(repr(abs(float(factor)) ** float(exponent)))
        return rounded * (sp.sign(factor) * rest) ** exponent
    return base**exponent


def _bits(number: sp.Rational) -> int:
    return max(abs(number.p), number.q).bit_length()


def _overflows(constant: sp.Expr) -> bool:
    try:
        return not constant.has(sp.oo, -sp.oo) and math.isinf(evaluate(constant, {}))
    except OverflowError:
        return True
    except (KeyError, TypeError):  # no real number, which callers refuse in their own words
        return False


class _OutOfTime(BaseException):
    """The time limit has passed. This is no `Exception`, since SymPy catches those."""


@contextmanager
def guarded(parts: int) -> Iterator[None]:
    """Refuse work on an expression of this many parts if it takes too long, or if SymPy fails."""
    seconds = SECONDS + SECONDS_PER_PART * min(parts, MAX_LENGTH)
    try:
        with _alarm(seconds):
            yield
    except _OutOfTime:
        raise InputError(
            f"this is too intricate: it was not worked out in {seconds:.0f} s. Simplify it."
        ) from None
    except (RecursionError, MemoryError):
        raise InputError("this is nested too deeply. Name its parts instead.") from None
    except InputError:
        raise
    except Exception as error:  # SymPy has no error of its own for what has no value
        reason = " ".join(str(error).split())[:100]
        raise InputError(f"this has no real value, or none for some values ({reason}).") from None


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Raise `_OutOfTime` in the block after so much processor time, where that is possible.

    Only a signal interrupts arithmetic on long integers, and only in Unix's main thread.
    """
    is_main = threading.current_thread() is threading.main_thread()
    possible = is_main and hasattr(signal, "setitimer")
    if not possible or signal.getsignal(signal.SIGVTALRM) != signal.SIG_DFL:
        yield
        return
    deadline = time.thread_time() + seconds

    def check(*_: object) -> None:
        if time.thread_time() > deadline:  # the timer counts the work of other threads too
            raise _OutOfTime

    signal.signal(signal.SIGVTALRM, check)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds, 0.25)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, signal.SIG_DFL)
