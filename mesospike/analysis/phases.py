"""Phases: signals in radians, 0 at a rhythm's peak and ±π at its trough."""

import numpy as np
import xarray as xr

from mesocore.errors import UnitError, require_count
from mesocore.units import Floats
from mesospike.analysis.filters import BandPass
from mesospike.analysis.labelling import Band, Undefined, along, axis
from mesospike.analysis.signals import sampling_interval
from mesospike.analysis.spikes import Integers


def band_phase(signal: xr.DataArray, band: Band) -> xr.DataArray:
    """Extract the instantaneous phase of a signal's rhythm in a band.

    The signal is filtered with a fourth-order Butterworth band-pass, run both ways so that it
    shifts no phase, and the phase is that of its Hilbert transform. Slow drift is taken off first.
    The phase is less certain for about two cycles at each end.

    Args:
        signal: A signal over `time`, from a `Result`, `as_signal` or `population_rate`. If it has
            other dimensions, such as `cell`, each series is measured separately.
        band: The lower and upper edge of the band, in Hz, such as `(3 * Hz, 9 * Hz)`.

    Returns:
        A signal at the same times, in radians from −π to π: 0 at the rhythm's peaks and ±π at its
            troughs. It is NaN if the signal is constant or only drifts.

    Raises:
        InputError: If the signal lasts less than five cycles of the band's centre, or the band does
            not lie between 0 Hz and half the sampling rate.

    Examples:
        >>> import numpy as np
        >>> from mesospike import analysis
        >>> from mesospike.units import Hz
        >>> t = np.arange(5000) / 1000
        >>> signal = analysis.as_signal(np.cos(2 * np.pi * 6 * t), sampling_rate=1000 * Hz)
        >>> phase = analysis.band_phase(signal, (3 * Hz, 9 * Hz))
        >>> round(float(analysis.phase_frequency(phase)), 1)
        6.0
    """
    band_pass = BandPass.of(signal, band, "band")
    axes = {"time": signal["time"].variable}
    return along(signal, band_pass.phase, name="phase", units="rad", axes=axes)


def phase_frequency(phase: xr.DataArray) -> xr.DataArray:
    """Compute a rhythm's mean frequency from its phase, as the cycles completed per second.

    Args:
        phase: A phase over `time` in radians, wrapped or unwrapped, from `band_phase` or a Kuramoto
            node. If wrapped, it must move by less than π from one sample to the next.

    Returns:
        The frequency in Hz: a single value, or one for each entry of the other dimensions. It is
            negative if the phase runs backwards, and NaN if the phase is undefined.
    """
    duration = phase_interval(phase) * (phase.sizes["time"] - 1)

    def speed(radians: Floats) -> float:
        travelled = unwrapped(phase, radians)
        return (travelled[-1] - travelled[0]) / (2 * np.pi * duration)

    return along(phase, speed, name="phase_frequency", units="Hz")


def phase_interval(phase: xr.DataArray, name: str = "phase") -> float:
    """Check that `phase` is a phase, and return the seconds between its samples."""
    explained = isinstance(phase, xr.DataArray) and "reason" in phase.attrs
    dt = sampling_interval(phase.fillna(0) if explained else phase, name)
    units = phase.attrs.get("units", "rad")
    if units not in ("rad", "1"):
        raise UnitError(
            f"{name} is in {units}, but must be in radians. "
            "For the phase of a signal, use band_phase(signal, band)."
        )
    return dt


def unwrapped(phase: xr.DataArray, radians: Floats) -> Floats:
    """One series of `phase`, without its jumps. An undefined phase passes its reason on."""
    if np.isnan(radians).any():
        raise Undefined(phase.attrs["reason"])
    # A phase that is already unwrapped may take steps of more than π.
    return radians if np.ptp(radians) > 2 * np.pi + 1e-5 else np.unwrap(radians).astype(float)


def phase_axis(bins: int) -> xr.Variable:
    """The centres of equal bins from -π to π."""
    count = require_count("bins", bins, least=2)
    return axis("phase", (np.arange(count) + 0.5) * 2 * np.pi / count - np.pi, "rad")


def phase_bins(radians: Floats, bins: int) -> Integers:
    return np.floor((radians + np.pi) * bins / (2 * np.pi)).astype(np.int64) % bins
