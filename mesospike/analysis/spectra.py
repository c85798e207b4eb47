"""Power spectra, and what is read from them.

Every run's summary and figure need these, so they do without `scipy.signal`, which takes a second
to import.
"""

import numpy as np
import xarray as xr
from brian2 import Hz, Quantity, ms, second
from brian2.units.fundamentalunits import DIMENSIONLESS
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mesocore.errors import InputError
from mesocore.units import Floats, si
from mesospike.analysis.labelling import (
    Band,
    Undefined,
    along,
    axis,
    band_edges,
    require_axis_in,
    require_plain,
)
from mesospike.analysis.signals import sampling_interval

NEGLIGIBLE_POWER = 1e-20  # power this far below the largest is rounding error


def spectrum(
    signal: xr.DataArray,
    *,
    window: Quantity = 1 * second,
    overlap: float = 0.9,
    spacing: Quantity | None = None,
) -> xr.DataArray:
    """Estimate a signal's one-sided power spectral density by Welch's method.

    The signal is cut into overlapping windows. Each has its mean taken off and is tapered with a
    Hann window, and their periodograms are averaged. Longer windows resolve finer detail, but leave
    fewer to average.

    Args:
        signal: A signal over `time`, from a `Result`, `as_signal` or `population_rate`. If it has
            other dimensions, such as `cell`, each series is measured separately.
        window: The length of a window, a time. A shorter signal is taken as a single window.
            Default: 1 s.
        overlap: The fraction of a window that it shares with the next, from 0 to below 1.
            Default: 0.9.
        spacing: The largest step between frequencies, in Hz. The windows are padded with zeros to
            reach it, which places a peak more finely but does not separate close peaks. By default
            the step is 1 / `window`.

    Returns:
        A `DataArray` with `frequency` in place of `time`, from 0 Hz to half the sampling rate. Its
            unit is the signal's squared per Hz, such as V²/Hz. A constant signal gives zeros.

    Examples:
        >>> import numpy as np
        >>> from mesospike import analysis
        >>> from mesospike.units import Hz, mV
        >>> t = np.arange(2000) / 1000
        >>> lfp = analysis.as_signal(2 * np.sin(2 * np.pi * 40 * t) * mV, sampling_rate=1000 * Hz)
        >>> density, gamma = analysis.spectrum(lfp), (30 * Hz, 80 * Hz)
        >>> float(analysis.peak_frequency(density, gamma))
        40.0
        >>> round(1e6 * float(analysis.band_power(density, gamma)), 3)  # amplitude² / 2, in mV²
        2.0
    """
    windows = _Windows(signal, window, overlap, spacing)
    return along(
        signal,
        windows.mean_density,
        name="power_density",
        units=_density_units(signal),
        axes={"frequency": windows.frequencies},
    )


def spectrogram(
    signal: xr.DataArray,
    *,
    window: Quantity = 250 * ms,
    overlap: float = 0.9,
    spacing: Quantity | None = None,
) -> xr.DataArray:
    """Estimate how a signal's power spectral density changes over time.

    This is a short-time Fourier transform: the density in each of the Hann windows that `spectrum`
    would average. Shorter windows follow faster changes, but blur the frequencies.

    Args:
        signal: A signal over `time`, from a `Result`, `as_signal` or `population_rate`. If it has
            other dimensions, such as `cell`, each series is measured separately.
        window: The length of a window, a time. A shorter signal is taken as a single window.
            Default: 250 ms.
        overlap: The fraction of a window that it shares with the next, from 0 to below 1.
            Default: 0.9.
        spacing: The largest step between frequencies, in Hz. The windows are padded with zeros to
            reach it, which places a peak more finely but does not separate close peaks. By default
            the step is 1 / `window`.

    Returns:
        A `DataArray` over any other dimensions of the signal, `frequency` in Hz, and `time`, the
            windows' centres in seconds. Its unit is the signal's squared per Hz, such as V²/Hz.
    """
    windows = _Windows(signal, window, overlap, spacing)
    centres = float(signal["time"][0]) + (windows.starts + windows.length / 2) * windows.dt
    return along(
        signal,
        lambda samples: windows.densities(samples, windows.starts).T,
        name="power_density",
        units=_density_units(signal),
        axes={"frequency": windows.frequencies, "time": axis("time", centres, "s")},
    )


def peak_frequency(spectrum: xr.DataArray, band: Band) -> xr.DataArray:
    """Find the frequency of a spectrum's highest peak within a band.

    A peak is a local maximum, and may lie on an edge of the band. The flank of a peak outside the
    band does not count. The answer is one of the spectrum's own frequencies; for a finer one, give
    `spectrum` a `spacing`. See `spectrum` for an example.

    Args:
        spectrum: An array over `frequency`, from `spectrum` or `spectrogram`.
        band: The lower and upper edge of the band, in Hz, such as `(3 * Hz, 9 * Hz)`.

    Returns:
        The frequency in Hz: a single value, or one for each entry of the other dimensions, such as
            each `time` of a spectrogram. It is NaN if the band holds no peak, as for a constant
            signal.
    """
    frequencies, low, high = _frequencies_and_band(spectrum, band)
    inside = (frequencies >= low * (1 - 1e-9)) & (frequencies <= high * (1 + 1e-9))

    def highest_peak(density: Floats) -> float:
        if not density.any():
            raise Undefined("the signal is constant, so its spectrum has no peak")
        peaks = _local_maxima(density)
        peaks = peaks[inside[peaks] & (density[peaks] >= NEGLIGIBLE_POWER * density.max())]
        if not peaks.size:
            raise Undefined(f"the spectrum has no peak between {low:g} and {high:g} Hz")
        return frequencies[peaks[np.argmax(density[peaks])]]

    return along(spectrum, highest_peak, name="peak_frequency", units="Hz", dimension="frequency")


def band_power(spectrum: xr.DataArray, band: Band) -> xr.DataArray:
    """Integrate a power spectral density over a band, which gives the signal's variance there.

    A frequency bin on an edge counts in part, so adjacent bands add up. See `spectrum` for an
    example.

    Args:
        spectrum: An array over `frequency`, from `spectrum` or `spectrogram`.
        band: The lower and upper edge of the band, in Hz, such as `(3 * Hz, 9 * Hz)`.

    Returns:
        The power, in the signal's unit squared, such as V²: a single value, or one for each entry
            of the other dimensions, such as each `time` of a spectrogram.
    """
    frequencies, low, high = _frequencies_and_band(spectrum, band)
    edges = np.r_[frequencies[0], (frequencies[1:] + frequencies[:-1]) / 2, frequencies[-1]]
    weights = np.diff(np.clip(edges, low, high)) / np.diff(edges) * np.gradient(frequencies)
    units = spectrum.attrs.get("units", "1/Hz").removesuffix("/Hz")
    return along(spectrum, weights.dot, name="band_power", units=units, dimension="frequency")


class _Windows:
    """The overlapping windows into which Welch's method cuts a signal. Lengths are in samples."""

    def __init__(
        self, signal: xr.DataArray, window: Quantity, overlap: float, spacing: Quantity | None
    ) -> None:
        self.dt = sampling_interval(signal)
        asked = round(si(window, second, "window", "positive") / self.dt)
        if asked < 2:
            raise InputError(f"window is {window}, but must hold 2 samples, {self.dt:g} s apart.")
        if not 0 <= si(overlap, DIMENSIONLESS, "overlap") < 1:
            raise InputError(f"overlap is {overlap}, but must be a fraction, from 0 to below 1.")
        self.length = self.padded = min(asked, signal.sizes["time"])
        if spacing is not None:
            needed = 1 / (self.dt * si(spacing, Hz, "spacing", "positive"))
            self.padded = max(self.length, int(np.ceil(needed - 1e-6)))
        hop = max(1, round(self.length * (1 - overlap)))
        self.starts = np.arange(0, signal.sizes["time"] - self.length + 1, hop)
        # Rounded, so that a frequency can be selected by its value.
        self.frequencies = axis("frequency", np.fft.rfftfreq(self.padded, self.dt).round(9), "Hz")

    def densities(self, samples: Floats, starts: NDArray[np.int64]) -> Floats:
        segments = sliding_window_view(samples, self.length)[starts]
        segments -= segments[:, :1].copy()  # so that a constant leaves exact zeros
        taper = np.hanning(self.length + 1)[:-1]
        tapered = (segments - segments.mean(axis=1, keepdims=True)) * taper
        densities = np.abs(np.fft.rfft(tapered, self.padded)) ** 2 * self.dt / (taper @ taper)
        densities[:, 1 : (self.padded + 1) // 2] *= 2  # for their negative frequencies
        return densities

    def mean_density(self, samples: Floats) -> Floats:
        # In batches, since overlapping windows take many times the signal's memory.
        batches = np.array_split(self.starts, 1 + self.starts.size * self.padded // 2**22)
        sums = [self.densities(samples, batch).sum(axis=0) for batch in batches if batch.size]
        return np.sum(sums, axis=0) / self.starts.size


def _local_maxima(values: Floats) -> NDArray[np.int64]:
    """The indices of the local maxima. A flat top counts once, at its middle."""
    slopes = np.diff(values)
    changes = np.flatnonzero(slopes)
    tops = (slopes[changes[:-1]] > 0) & (slopes[changes[1:]] < 0)
    return (changes[:-1] + 1 + changes[1:])[tops] // 2


def _density_units(signal: xr.DataArray) -> str:
    units = signal.attrs.get("units", "1")
    if units == "1":
        return "1/Hz"
    return f"{units}^2/Hz" if units.isalpha() else f"({units})^2/Hz"


def _frequencies_and_band(spectrum: xr.DataArray, band: Band) -> tuple[Floats, float, float]:
    if not isinstance(spectrum, xr.DataArray) or spectrum.sizes.get("frequency", 0) < 2:
        raise InputError(
            "spectrum must be an array over 'frequency', as spectrum(signal) and "
            f"spectrogram(signal) return, but this {type(spectrum).__name__} is not."
        )
    require_axis_in("Hz", spectrum["frequency"], "spectrum has its frequencies")
    require_plain(spectrum, "spectrum")
    frequencies = np.asarray(spectrum["frequency"], float)
    half_bin = (frequencies[1] - frequencies[0]) / 2
    low, high = band_edges(band, "band", frequencies[-1] + half_bin)
    if low < frequencies[0] - half_bin:
        raise InputError(f"band starts at {low:g} Hz, but the spectrum at {frequencies[0]:g} Hz.")
    return frequencies, low, high
