"""Phase-amplitude coupling: how a fast rhythm's amplitude follows a slow rhythm's phase."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from brian2 import Hz
from brian2.units.fundamentalunits import DIMENSIONLESS
from numpy.typing import NDArray
from scipy.special import xlogy

from mesocore.errors import InputError, require_count, warn
from mesocore.units import Floats, si
from mesospike.analysis.filters import BandPass, require_variation
from mesospike.analysis.labelling import Band, Undefined, along
from mesospike.analysis.phases import phase_axis, phase_bins
from mesospike.analysis.spikes import Integers

THETA = (3 * Hz, 9 * Hz)
GAMMA = (40 * Hz, 80 * Hz)


def modulation_index(
    signal: xr.DataArray,
    *,
    phase_band: Band = THETA,
    amplitude_band: Band = GAMMA,
    bins: int = 18,
    noise: float = 0.0,
    seed: int = 0,
) -> xr.DataArray:
    """Measure phase-amplitude coupling by the modulation index of Tort et al. (2010).

        index = 1 + Σ p log p / log(bins)

    Here p is `amplitude_by_phase`, the fast rhythm's mean amplitude in each bin of the slow
    rhythm's phase, scaled to sum to 1. The index is 0 if the amplitude is the same at every phase,
    and 1 if it all falls in one bin. Indices compare only at equal `bins`. To test one against
    chance, use `coupling_significance`.

    Args:
        signal: A signal over `time`, from a `Result`, `as_signal` or `population_rate`. If it has
            other dimensions, such as `cell`, each series is measured separately.
        phase_band: The lower and upper edge of the slow rhythm, in Hz. Default: 3 Hz to 9 Hz.
        amplitude_band: The edges of the fast rhythm, in Hz. It must lie above `phase_band`, and
            should be at least twice as wide as the slow frequency, or the side bands of the
            modulation are lost. Default: 40 Hz to 80 Hz.
        bins: The number of equal bins into which the cycle is divided. Default: 18.
        noise: First add uniform noise up to this fraction of the signal's largest magnitude. It
            keeps a few stray spikes in a silent rate from scoring high. Default: 0, which adds
            none.
        seed: The seed of that noise. Default: 0.

    Returns:
        A dimensionless value from 0 to 1, for each series of the signal. It is NaN if the signal is
            constant or only drifts, if it has no power in `amplitude_band`, or if its slow phase
            misses one of the bins.

    Raises:
        InputError: If the signal lasts less than five cycles of the centre of `phase_band`.

    Examples:
        >>> import numpy as np
        >>> from mesospike import analysis
        >>> from mesospike.units import Hz
        >>> t = np.arange(5000) / 1000
        >>> theta = np.cos(2 * np.pi * 6 * t)
        >>> gamma = (1 + theta) * np.cos(2 * np.pi * 60 * t)
        >>> lfp = analysis.as_signal(theta + gamma, sampling_rate=1000 * Hz)
        >>> round(float(analysis.modulation_index(lfp)), 1)  # about (1 − log 2) / log 18
        0.1
    """
    filters = CouplingFilters.of(signal, phase_band, amplitude_band, bins)
    level = si(noise, DIMENSIONLESS, "noise", "non-negative")
    require_count("seed", seed, least=0)

    def index(samples: Floats) -> float:
        require_variation(samples)
        added = np.random.default_rng(seed).uniform(0, level * np.abs(samples).max(), samples.size)
        rhythm, amplitude = filters.separate(samples + added)
        return rhythm.modulation_index(amplitude)

    return along(signal, index, name="modulation_index", units="1")


def mean_vector_length(
    signal: xr.DataArray, *, phase_band: Band = THETA, amplitude_band: Band = GAMMA
) -> xr.DataArray:
    """Measure phase-amplitude coupling by the normalised mean vector length.

        length = |mean(a exp(iφ))| / mean(a)

    Here a is the fast rhythm's amplitude and φ the slow rhythm's phase. After Canolty et al.
    (2006), but divided by the mean amplitude, so that it has no unit. It is biased upwards if the
    slow rhythm is far from a sine; `modulation_index` is not.

    Args:
        signal: A signal over `time`, from a `Result`, `as_signal` or `population_rate`. If it has
            other dimensions, such as `cell`, each series is measured separately.
        phase_band: The lower and upper edge of the slow rhythm, in Hz. Default: 3 Hz to 9 Hz.
        amplitude_band: The edges of the fast rhythm, in Hz. It must lie above `phase_band`, and
            should be at least twice as wide as the slow frequency, or the side bands of the
            modulation are lost. Default: 40 Hz to 80 Hz.

    Returns:
        A dimensionless value from 0 to 1, for each series of the signal. It is NaN if the signal is
            constant or only drifts, or if it has no power in `amplitude_band`.

    Examples:
        >>> import numpy as np
        >>> from mesospike import analysis
        >>> from mesospike.units import Hz
        >>> t = np.arange(5000) / 1000
        >>> theta = np.cos(2 * np.pi * 6 * t)
        >>> gamma = (1 + theta) * np.cos(2 * np.pi * 60 * t)
        >>> lfp = analysis.as_signal(theta + gamma, sampling_rate=1000 * Hz)
        >>> round(float(analysis.mean_vector_length(lfp)), 1)  # half the depth of modulation
        0.5
    """
    filters = CouplingFilters.of(signal, phase_band, amplitude_band)
    return along(signal, filters.mean_vector_length, name="mean_vector_length", units="1")


def amplitude_by_phase(
    signal: xr.DataArray, *, phase_band: Band = THETA, amplitude_band: Band = GAMMA, bins: int = 18
) -> xr.DataArray:
    """Average a fast rhythm's amplitude in each bin of a slow rhythm's phase.

    Both rhythms are filtered from the same signal, as by `band_phase`, and the amplitude is the
    envelope of the fast one. The profile is flat if there is no phase-amplitude coupling.

    Args:
        signal: A signal over `time`, from a `Result`, `as_signal` or `population_rate`. If it has
            other dimensions, such as `cell`, each series is measured separately.
        phase_band: The lower and upper edge of the slow rhythm, in Hz. Default: 3 Hz to 9 Hz.
        amplitude_band: The edges of the fast rhythm, in Hz. It must lie above `phase_band`, and
            should be at least twice as wide as the slow frequency, or the side bands of the
            modulation are lost. Default: 40 Hz to 80 Hz.
        bins: The number of equal bins into which the cycle is divided. Default: 18.

    Returns:
        A `DataArray` in the signal's unit, with `phase` in place of `time`: the bins' centres in
            radians, with 0 at the slow rhythm's peak. It is NaN if the signal is constant or only
            drifts, if it has no power in `amplitude_band`, or if its slow phase misses one of the
            bins.
    """
    filters = CouplingFilters.of(signal, phase_band, amplitude_band, bins)
    units, axes = signal.attrs.get("units", "1"), {"phase": phase_axis(bins)}
    return along(signal, filters.profile, name="amplitude", units=units, axes=axes)


def preferred_phase(
    signal: xr.DataArray, *, phase_band: Band = THETA, amplitude_band: Band = GAMMA, bins: int = 18
) -> xr.DataArray:
    """Find the phase of a slow rhythm at which a fast rhythm is strongest.

    This is the circular mean of `amplitude_by_phase`. It means little unless there is coupling, so
    read it beside `modulation_index`.

    Args:
        signal: A signal over `time`, from a `Result`, `as_signal` or `population_rate`. If it has
            other dimensions, such as `cell`, each series is measured separately.
        phase_band: The lower and upper edge of the slow rhythm, in Hz. Default: 3 Hz to 9 Hz.
        amplitude_band: The edges of the fast rhythm, in Hz. It must lie above `phase_band`, and
            should be at least twice as wide as the slow frequency, or the side bands of the
            modulation are lost. Default: 40 Hz to 80 Hz.
        bins: The number of equal bins into which the cycle is divided. Default: 18.

    Returns:
        A value in radians for each series of the signal: 0 if the fast rhythm rides the slow one's
            peak, and ±π if its trough. It is NaN if the signal is constant or only drifts, if it
            has no power in `amplitude_band`, or if its slow phase misses one of the bins.
    """
    filters = CouplingFilters.of(signal, phase_band, amplitude_band, bins)
    directions = np.exp(1j * phase_axis(bins).values)
    return along(
        signal,
        lambda x: np.angle(filters.profile(x) @ directions),
        name="preferred_phase",
        units="rad",
    )


@dataclass(frozen=True)
class SlowRhythm:
    """The phase of the slow rhythm, binned once so that many amplitudes can be scored on it."""

    radians: Floats
    bins: int

    @cached_property
    def directions(self) -> NDArray[np.complex128]:
        return np.exp(1j * self.radians)

    @cached_property
    def _binned(self) -> tuple[Integers, Integers]:
        indices = phase_bins(self.radians, self.bins)
        visits = np.bincount(indices, minlength=self.bins)
        if not visits.all():
            raise Undefined(f"the phase misses some of the {self.bins} bins; use fewer")
        return indices, visits

    def profile(self, amplitude: Floats) -> Floats:
        indices, visits = self._binned
        return np.bincount(indices, amplitude, self.bins) / visits

    def modulation_index(self, amplitude: Floats) -> float:
        profile = self.profile(amplitude)
        shares = profile / profile.sum()
        return max(0.0, 1 + xlogy(shares, shares).sum() / np.log(self.bins))

    def mean_vector_length(self, amplitude: Floats) -> float:
        return abs(np.sum(amplitude * self.directions)) / amplitude.sum()


MEASURES: dict[str, Callable[[SlowRhythm, Floats], float]] = {
    "modulation_index": SlowRhythm.modulation_index,
    "mean_vector_length": SlowRhythm.mean_vector_length,
}


@dataclass(frozen=True)
class CouplingFilters:
    """The filters for a slow and a fast rhythm, checked against a signal and each other."""

    slow: BandPass
    fast: BandPass
    bins: int

    @classmethod
    def of(
        cls, signal: xr.DataArray, phase_band: Band, amplitude_band: Band, bins: int = 18
    ) -> Self:
        slow = BandPass.of(signal, phase_band, "phase_band")
        fast = BandPass.of(signal, amplitude_band, "amplitude_band")
        if fast.low < slow.high:
            raise InputError(
                f"amplitude_band starts at {fast.low:g} Hz, but must lie above phase_band, which "
                f"ends at {slow.high:g} Hz."
            )
        warn_if_narrow(fast.width, slow.centre)
        return cls(slow, fast, require_count("bins", bins, least=2))

    def separate(self, samples: Floats) -> tuple[SlowRhythm, Floats]:
        """Filter `samples` into the slow rhythm and the amplitude of the fast one."""
        return SlowRhythm(self.slow.phase(samples), self.bins), self.fast.amplitude(samples)

    def profile(self, samples: Floats) -> Floats:
        rhythm, amplitude = self.separate(samples)
        return rhythm.profile(amplitude)

    def mean_vector_length(self, samples: Floats) -> float:
        rhythm, amplitude = self.separate(samples)
        return rhythm.mean_vector_length(amplitude)


def warn_if_narrow(width: float, slow_frequency: float) -> None:
    if width < 2 * slow_frequency - 1e-9:
        warn(
            f"the amplitude band is {width:g} Hz wide, too narrow for the side bands of a "
            f"{slow_frequency:g} Hz modulation, so coupling will read too low. "
            f"Make it at least {2 * slow_frequency:g} Hz wide."
        )
