"""Evenly spaced times, and recovering them from times that were rounded when they were written."""

import numpy as np

from mesocore.errors import InputError
from mesocore.units import Floats

_JITTER = 0.1  # of a step: times this near to an even grid are taken as they are
_FEWEST_ROUNDED = 16  # fewer times fit some even grid by chance
_MOST_DIGITS = 9
_RESAMPLE = "Resample the signal, or select an unbroken stretch."


class UnevenTimes(InputError):
    """Times are not evenly spaced. `row` is the first that is off the grid."""

    row: int


def require_even(seconds: Floats) -> None:
    if (row := _first_uneven(seconds)) is not None:
        raise _uneven(seconds, row, float(np.median(np.diff(seconds))))


def evened(seconds: Floats, rate: float | None = None) -> Floats:
    """The even times that `seconds` are, but for the rounding of their last digit.

    Without the `rate`, in Hz, the digit must be fine enough to tell rounding from a lost sample.
    """
    if len(seconds) < 2 or (rate is None and _first_uneven(seconds) is None):
        return seconds
    digit, steps = _last_digit(seconds), np.diff(seconds)
    if rate is None:
        rate = _simplest_rate(seconds, digit) if steps.min() > 0 else None
        if rate is None or len(seconds) < _FEWEST_ROUNDED or steps.max() * rate >= 1.5 - 1e-9:
            raise _why_not_rounded(seconds, digit)
    offsets = seconds - np.arange(len(seconds)) / rate
    allowed = max(digit, 2 * _JITTER / rate)
    spread = np.maximum.accumulate(offsets) - np.minimum.accumulate(offsets)
    off = (spread[1:] > allowed + _slack(seconds, allowed)) | (
        np.abs(steps - 1 / rate) >= allowed - _slack(seconds, allowed)
    )
    if off.any():
        advice = f"Check that the rate is {rate:.9g} Hz, or select an unbroken stretch."
        raise _uneven(seconds, int(np.argmax(off)) + 1, 1 / rate, advice)
    middle = (offsets.max() + offsets.min()) / 2
    fits = np.abs(offsets - seconds[0]).max() <= allowed / 2 + _slack(seconds, allowed)
    # Times that were cut off, not rounded, start with a true one too.
    start = seconds[0] if fits or seconds[0] == 0 else middle
    return start + np.arange(len(seconds)) / rate


def _first_uneven(seconds: Floats) -> int | None:
    steps = np.diff(seconds)
    usual = np.median(steps)
    uneven = ~((steps > 0) & (np.abs(steps - usual) <= _JITTER * usual))
    if not uneven.any():  # small differences may still add up
        grid = np.linspace(seconds[0], seconds[-1], len(seconds))
        uneven = np.abs(seconds - grid)[1:] > _JITTER * usual
    return int(np.argmax(uneven)) + 1 if uneven.any() else None


def _slack(seconds: Floats, size: float) -> float:
    """What floating point may add to a difference of about `size` between two of these times."""
    return 1e-6 * size + 4 * float(np.spacing(np.abs(seconds).max()))


def _last_digit(seconds: Floats) -> float:
    """The place value of the last digit, at fixed decimals, fixed figures or in float32."""

    def coarsest(numbers: Floats) -> float:
        for worth in 10.0 ** -np.arange(_MOST_DIGITS + 1):
            if np.abs(numbers - np.rint(numbers / worth) * worth).max() <= _slack(numbers, worth):
                return float(worth)
        return 0.0

    sizes = np.unique(np.abs(seconds[seconds != 0]))
    if not sizes.size:
        return 0.0
    decades = 10 ** np.floor(np.log10(sizes))
    # A last time or two, such as 10.000, may be round by chance.
    figure = coarsest(sizes / decades) * decades[-3:][0]
    is_single = (sizes.astype(np.float32) == sizes).all()
    single = np.spacing(np.float32(sizes[-1])) if is_single else 0.0
    return max(coarsest(sizes), float(figure), float(single))


def _simplest_rate(seconds: Floats, digit: float) -> float | None:
    """The rate of fewest digits at which the times stray by no more than `digit`, if any."""
    counts, steps = np.arange(len(seconds)), np.diff(seconds)
    short, long = steps.min(), steps.max()
    for _ in range(60):  # the stray is convex in the step, and grows towards its later extreme
        step = (short + long) / 2
        offsets = seconds - counts * step
        short, long = (step, long) if offsets.argmax() > offsets.argmin() else (short, step)
    for figures in range(1, 16):
        rate = float(f"{1 / step:.{figures}g}")
        if np.ptp(seconds - counts / rate) <= digit + _slack(seconds, digit):
            return rate
    return None


def _why_not_rounded(seconds: Floats, digit: float) -> UnevenTimes:
    """Blame a gap, if there is one, before a step that rounding would explain."""
    steps = np.diff(seconds)
    usual = float(np.median(steps))
    beyond = np.flatnonzero(np.abs(steps - usual) > max(1.5 * digit, _JITTER * usual))
    if beyond.size:
        return _uneven(seconds, int(beyond[0]) + 1, usual)
    advice = "If the times were only rounded, give the sampling_rate. If not, resample the signal."
    return _uneven(seconds, _first_uneven(seconds) or 1, usual, advice)


def _uneven(seconds: Floats, row: int, step: float, advice: str = _RESAMPLE) -> UnevenTimes:
    error = UnevenTimes(
        f"times must rise in even steps, but {seconds[row]:.13g} s, which follows "
        f"{seconds[row - 1]:.13g} s, is off the grid of {step:.6g} s. {advice}"
    )
    error.row = row
    return error
