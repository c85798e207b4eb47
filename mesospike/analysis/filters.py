"""The analytic signal of a band, from which its phase and its amplitude are read."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
import xarray as xr
from numpy.polynomial.polynomial import polyfit
from numpy.typing import NDArray

from mesocore.errors import InputError
from mesocore.units import Floats
from mesospike.analysis.labelling import Band, Undefined, band_edges
from mesospike.analysis.signals import sampling_interval

FEWEST_CYCLES = 5
_ORDER = 4
_END_CYCLES = 2  # of a band's lower edge: enough that the band itself averages out
_FEWEST_AT_END = 12  # samples


@dataclass(frozen=True)
class BandPass:
    """A fourth-order Butterworth filter, run both ways so that it shifts no phase.

    `low` and `high` are its edges in Hz, and `dt` is the seconds between samples.
    """

    low: float
    high: float
    dt: float

    @classmethod
    def of(cls, signal: xr.DataArray, band: Band, name: str) -> Self:
        dt = sampling_interval(signal)
        low, high = band_edges(band, name, 0.5 / dt)
        if low == 0 or high * dt > 0.5 - 1e-9:
            raise InputError(
                f"{name} is {low:g} to {high:g} Hz, but must lie above 0 and below {0.5 / dt:g} "
                "Hz, half the sampling rate."
            )
        band_pass, duration = cls(low, high, dt), signal.sizes["time"] * dt
        if duration * band_pass.centre < FEWEST_CYCLES - 1e-9:
            raise InputError(
                f"the signal lasts {duration:.3g} s, too few cycles of {name} ({low:g} to {high:g} "
                f"Hz). It needs {FEWEST_CYCLES} of the band's centre, which take "
                f"{FEWEST_CYCLES / band_pass.centre:.3g} s."
            )
        return band_pass

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    def phase(self, samples: Floats) -> Floats:
        return np.angle(self._analytic(samples)).astype(float)

    def amplitude(self, samples: Floats) -> Floats:
        amplitude = np.abs(self._analytic(samples))
        # A band of a noiseless signal can be empty but for the ringing at the signal's two ends,
        # which falls at two phases and would score as strong coupling.
        ringing = min(round(1 / (self.width * self.dt)) + 1, samples.size // 4)
        ends = np.r_[amplitude[:ringing], amplitude[-ringing:]].mean()
        middle = amplitude[2 * ringing - 1 : 1 - 2 * ringing].mean()
        if middle < min(ends / 10, samples.std() / 100):
            raise Undefined(f"the signal has no power between {self.low:g} and {self.high:g} Hz")
        return amplitude

    def _analytic(self, samples: Floats) -> NDArray[np.complex128]:
        require_variation(samples)
        level = samples - self._baseline(samples)
        if np.ptp(level) <= 1e-12 * np.abs(samples).max():
            raise Undefined("the signal only drifts: it has no rhythm")
        # Zeros after it let the filter ring out, and keep the transform from wrapping round.
        margin = min(round(4 / min(self.low, self.width) / self.dt), 4 * samples.size)
        length = scipy.fft.next_fast_len(samples.size + 2 * margin)
        # Run both ways, the filter multiplies each frequency by the square of its gain.
        frequencies = np.fft.rfftfreq(length, self.dt)[1:]
        low, high, w = (np.tan(np.pi * self.dt * x) for x in (self.low, self.high, frequencies))
        gains = 1 / (1 + ((w - low * high / w) / (high - low)) ** (2 * _ORDER))
        spectrum = scipy.fft.rfft(level, length) * np.r_[0, 2 * gains]
        return scipy.fft.ifft(spectrum, length)[: samples.size]

    def _baseline(self, samples: Floats) -> Floats:
        """The cubic that has the level and the slope of what is slower than the band at both ends.

        A cubic has nothing in the band. Left in, it would end in two steps, which ring in every
        band at once, and so pass for coupling.
        """
        count = min(max(round(_END_CYCLES / (self.low * self.dt)), _FEWEST_AT_END), samples.size)
        weights, x = np.sqrt(np.hanning(count + 2)[1:-1]), np.linspace(0, 1, samples.size)
        ends = np.c_[samples[:count], samples[::-1][:count]]
        (first, last), (leaving, returning), _ = polyfit(x[:count], ends, 2, w=weights)
        rise = last - first
        bend = (1 - x) * (leaving - rise) + x * (returning + rise)
        return first + x * rise + x * (1 - x) * bend


def require_variation(samples: Floats) -> None:
    if np.ptp(samples) <= 1e-12 * np.abs(samples).max():
        state = "constant" if samples.any() else "silent"
        raise Undefined(f"the signal is {state}: it has no rhythm")
