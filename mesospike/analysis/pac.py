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
    """How far the amplitude is from being even over phase: 0 if even, 1 if all in one bin.

        index = 1 + Σ p log p / log(bins),    p: the mean amplitude by phase, scaled to sum to 1

    After Tort et al. (2010). Indices compare only at equal `bins`.

    Args:
        noise: First add uniform noise up to this fraction of the signal's largest magnitude, drawn
            from `seed`. It keeps a few stray spikes in a silent rate from scoring high.
    """
    filters = CouplingFilters.of(signal, phase_band, amplitude_band, bins)
    level = si(noise, DIMENSIONLESS, "noise", "non-negative")
    require_count("seed", seed, least=0)

    def index(samples: Floats) -> float:
        require_variation(samples)
        added = np.random.default_rng(seed).uniform(0, level * np.abs(samples).max(), samples.size)
        rhythm, amplitude = filters.separate(samples + added)
        return rhythm.modulation_index(amplitude)

    return along("time", signal, index, name="modulation_index", units="1")


def mean_vector_length(
    signal: xr.DataArray, *, phase_band: Band = THETA, amplitude_band: Band = GAMMA
) -> xr.DataArray:
    """|mean(a exp(iφ))| / mean(a), for amplitude a and phase φ: from 0 to 1.

    After Canolty et al. (2006), but divided by the mean amplitude, so that it has no unit. It is
    biased upwards if the slow rhythm is far from a sine; `modulation_index` is not.
    """
    filters = CouplingFilters.of(signal, phase_band, amplitude_band)
    return along(
        "time",
        signal,
        lambda samples: SlowRhythm.mean_vector_length(*filters.separate(samples)),
        name="mean_vector_length",
        units="1",
    )


def amplitude_by_phase(
    signal: xr.DataArray, *, phase_band: Band = THETA, amplitude_band: Band = GAMMA, bins: int = 18
) -> xr.DataArray:
    """The fast rhythm's mean amplitude in each bin of the slow rhythm's phase."""
    filters = CouplingFilters.of(signal, phase_band, amplitude_band, bins)
    return along(
        "time",
        signal,
        lambda samples: SlowRhythm.profile(*filters.separate(samples)),
        name="amplitude",
        units=signal.attrs.get("units", "1"),
        axes={"phase": phase_axis(bins)},
    )


def preferred_phase(
    signal: xr.DataArray, *, phase_band: Band = THETA, amplitude_band: Band = GAMMA, bins: int = 18
) -> xr.DataArray:
    """The circular mean of `amplitude_by_phase`: 0 if the fast rhythm rides the slow one's peak."""
    filters = CouplingFilters.of(signal, phase_band, amplitude_band, bins)
    directions = np.exp(1j * phase_axis(bins).values)
    return along(
        "time",
        signal,
        lambda samples: np.angle(SlowRhythm.profile(*filters.separate(samples)) @ directions),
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


def warn_if_narrow(width: float, slow_frequency: float) -> None:
    if width < 2 * slow_frequency - 1e-9:
        warn(
            f"the amplitude band is {width:g} Hz wide, too narrow for the side bands of a "
            f"{slow_frequency:g} Hz modulation, so coupling will read too low. "
            f"Make it at least {2 * slow_frequency:g} Hz wide."
        )
