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
    """The phase of a signal's rhythm in a band. It is less certain for two cycles at each end."""
    band_pass = BandPass.of(signal, band, "band")
    return along(
        "time",
        signal,
        band_pass.phase,
        name="phase",
        units="rad",
        axes={"time": signal["time"].variable},
    )


def phase_frequency(phase: xr.DataArray) -> xr.DataArray:
    """The mean speed of a wrapped or unwrapped phase, in cycles per second."""
    duration = phase_interval(phase) * (phase.sizes["time"] - 1)

    def speed(radians: Floats) -> float:
        travelled = unwrapped(phase, radians)
        return (travelled[-1] - travelled[0]) / (2 * np.pi * duration)

    return along("time", phase, speed, name="phase_frequency", units="Hz")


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
