"""How much voltage a current raises at each frequency."""

import numpy as np
import xarray as xr
from brian2 import Quantity, second

from mesocore.errors import InputError, UnitError
from mesospike.analysis.signals import sampling_interval
from mesospike.analysis.spectra import NEGLIGIBLE_POWER, spectrum
from mesospike.analysis.spikes import TOLERANCE

_UNITS = {"A": "ohm", "A/m^2": "ohm m^2"}


def impedance(
    voltage: xr.DataArray,
    current: xr.DataArray,
    *,
    window: Quantity = 1 * second,
    overlap: float = 0.9,
) -> xr.DataArray:
    """Estimate the magnitude of a membrane's impedance at each frequency.

        |Z(f)| = √(spectrum of the voltage / spectrum of the current)

    The current should hold every frequency of interest, as noise or a chirp does. All of the
    voltage counts, so whatever else moves it raises the result. Spikes are usually cut off first,
    as in `voltage.clip(max=-0.02)`.

    Args:
        voltage: The membrane potential, a signal in V.
        current: The current that drives it, a signal in A or a density in A/m², at the same times.
        window: The length of a window of Welch's method, a time. Default: 1 s.
        overlap: The fraction of a window that it shares with the next, from 0 to below 1.
            Default: 0.9.

    Returns:
        A `DataArray` with `frequency` in place of `time`, above 0 Hz. It is in Ω, or in Ω m² for a
            current density, and is NaN where the current has no power.

    Raises:
        UnitError: If the signals' `attrs["units"]` name other units.
    """
    sampling_interval(voltage, "voltage")
    sampling_interval(current, "current")
    units = voltage.attrs.get("units"), current.attrs.get("units")
    if units[0] != "V" or units[1] not in _UNITS:
        raise UnitError(
            f"voltage is in {units[0]} and current in {units[1]}, but they must be in V, and in "
            f"{' or '.join(_UNITS)}. Label them with as_signal, or set attrs['units']."
        )
    times = voltage["time"].values, current["time"].values
    if len(times[0]) != len(times[1]) or np.abs(times[0] - times[1]).max() > TOLERANCE:
        raise InputError(
            "voltage and current have different times. Select the same stretch of both, or use "
            "current.interp(time=voltage.time)."
        )
    response, drive = (
        spectrum(x, window=window, overlap=overlap).isel(frequency=slice(1, None))
        for x in (voltage, current)
    )
    found = (response / drive.where(drive > NEGLIGIBLE_POWER * drive.max("frequency"))) ** 0.5
    found.attrs = {"units": _UNITS[units[1]]}
    if found.isnull().any():
        found.attrs["reason"] = "the current has no power at some or all frequencies"
    return found.rename("impedance")
