"""How far cells share a rhythm, and how far one rhythm lags another."""

import numpy as np
import scipy
import xarray as xr
from brian2 import Hz, Quantity, ms, second

from mesocore.errors import InputError
from mesocore.units import si
from mesospike.analysis.labelling import Band, axis, scalar, undefined
from mesospike.analysis.rates import population_rate
from mesospike.analysis.signals import sampling_interval
from mesospike.analysis.spectra import band_power, spectrum
from mesospike.analysis.spikes import Cells, SpikeTrains

_BIN = 1 * ms
_OVERLAP = 0.5
_NO_POWER = "no cell's firing has any power there"


def population_synchrony(
    spikes: xr.Dataset, band: Band, *, window: Quantity = 2 * second, cells: Cells = None
) -> xr.DataArray:
    """The power of the population's rate in a band, over what it would be for independent cells.

    It is 1 for independent cells and N for N identical ones, and below 1 if they take turns. Rates
    are counted in bins of 1 ms, and spectra are Welch's, with windows that overlap by half.
    """
    population, independent = (
        float(band_power(x, band)) for x in _densities(spikes, window, cells)
    )
    if not independent:
        return undefined("synchrony", "1", _NO_POWER)
    return scalar("synchrony", "1", population / independent)


def synchrony_spectrum(
    spikes: xr.Dataset,
    *,
    window: Quantity = 2 * second,
    highest: Quantity = 100 * Hz,
    cells: Cells = None,
) -> xr.DataArray:
    """`population_synchrony` at each frequency above 0, up to the `highest`."""
    top = si(highest, Hz, "highest", "positive")
    population, independent = (
        x[1:].sel(frequency=slice(top)) for x in _densities(spikes, window, cells)
    )
    ratio = (population / independent.where(independent > 0)).rename("synchrony")
    ratio.attrs = {"units": "1"} | ({} if independent.any() else {"reason": _NO_POWER})
    return ratio


def _densities(
    spikes: xr.Dataset, window: Quantity, cells: Cells
) -> tuple[xr.DataArray, xr.DataArray]:
    """The spectrum of the population's rate, and what it would be if the cells were independent."""
    trains = SpikeTrains.of(spikes, cells)
    rate = population_rate(spikes, window=_BIN, step=_BIN, cells=cells)
    population = spectrum(rate, window=window, overlap=_OVERLAP)
    times, rows = trains.by_cell()
    bins = trains.bin_indices(times, float(_BIN))
    independent = xr.zeros_like(population)
    for own in np.split(bins, np.flatnonzero(np.diff(rows)) + 1):
        counts = np.bincount(own, minlength=rate.size)[: rate.size]
        share = rate.copy(data=counts / (trains.cells.size * float(_BIN)))
        independent.values += spectrum(share, window=window, overlap=_OVERLAP).values
    return population, independent


def cross_spectrum(
    signal: xr.DataArray, reference: xr.DataArray, *, window: Quantity = 2 * second
) -> xr.DataArray:
    """The size of Welch's cross-spectral density, with its angle as the coordinate `lag`.

    The lag is in radians, from −π to π, and positive where `signal` is later than `reference`.
    """
    dt = sampling_interval(signal)
    sampling_interval(reference, "reference")
    if signal.ndim > 1 or reference.ndim > 1:
        raise InputError("signal and reference must each be one series. Choose it with .sel(...).")
    times, others = signal["time"].values, reference["time"].values
    if times.size != others.size or not np.allclose(times, others, rtol=0, atol=dt / 100):
        raise InputError(
            "signal and reference must be sampled at the same times. Use "
            "reference.interp_like(signal), or select the same stretch of both."
        )
    length = min(round(si(window, second, "window", "positive") / dt), times.size)
    if length < 2:
        raise InputError(f"window is {window}, but must hold 2 samples, {dt:g} s apart.")
    # Less their first samples, so that a constant leaves exact zeros.
    series = (x.values.astype(float) - float(x[0]) for x in (signal, reference))
    frequencies, density = scipy.signal.csd(*series, 1 / dt, "hann", length)
    units = [x.attrs["units"] for x in (signal, reference) if x.attrs.get("units", "1") != "1"]
    alike = len(units) == 2 and units[0] == units[1] and units[0].isalpha()
    product = f"{units[0]}^2" if alike else " ".join(units) or "1"
    return xr.DataArray(
        abs(density),
        coords={
            "frequency": axis("frequency", frequencies.round(9), "Hz"),
            "lag": axis("frequency", np.angle(density), "rad"),
        },
        dims="frequency",
        name="cross_density",
        attrs={"units": f"{product}/Hz"},
    )


def phase_lag(
    signal: xr.DataArray, reference: xr.DataArray, band: Band, *, window: Quantity = 2 * second
) -> xr.DataArray:
    """The angle of the cross-spectrum summed over a band: positive if `signal` is the later."""
    cross = cross_spectrum(signal, reference, window=window)
    x, y = (float(band_power(cross * part(cross["lag"]), band)) for part in (np.cos, np.sin))
    if not (x or y):
        return undefined("lag", "rad", "a signal is constant, so it has no phase")
    return scalar("lag", "rad", np.arctan2(y, x))
