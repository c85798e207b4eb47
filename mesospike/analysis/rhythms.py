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
    """Measure how far cells share a rhythm, from the power of their population rate in a band.

    That power is divided by what it would be if the cells fired independently, each with its own
    spectrum. The ratio is 1 for independent cells, N for N identical ones, and below 1 if they take
    turns. Rates are counted in bins of 1 ms, and spectra are Welch's, with windows that overlap by
    half.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        band: The lower and upper edge of the band, in Hz, such as `(3 * Hz, 9 * Hz)`.
        window: The length of a window of Welch's method, a time. Its inverse is the frequency
            resolution. Default: 2 s.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A single dimensionless value. It is NaN if no cell's firing has power in the band, as when
            all are silent.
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
    """Compute `population_synchrony` at each frequency, to show which rhythms the cells share.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        window: The length of a window of Welch's method, a time. Its inverse is the frequency
            resolution. Default: 2 s.
        highest: The highest frequency to return. Default: 100 Hz.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A dimensionless `DataArray` over `frequency` in Hz, from above 0 to `highest`. It is 1 for
            independent cells and N for N identical ones, and NaN where no cell's firing has power.
    """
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
    """Estimate the cross-spectral density of two signals by Welch's method.

    Its magnitude shows at which frequencies the signals vary together, and its angle shows which of
    them leads. It uses Hann windows that overlap by half.

    Args:
        signal: A signal with no other dimension than `time`.
        reference: Another such signal, sampled at the same times.
        window: The length of a window of Welch's method, a time. Its inverse is the frequency
            resolution. Default: 2 s.

    Returns:
        The magnitude, as a `DataArray` over `frequency` in Hz. Its unit is the product of the
            signals' units per Hz. The angle is its coordinate `lag`, in radians from −π to π, which
            is positive where `signal` is later than `reference`.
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
    product = f"{units[0]}^2" if alike else " ".join(x if x.isalpha() else f"({x})" for x in units)
    return xr.DataArray(
        abs(density),
        coords={
            "frequency": axis("frequency", frequencies.round(9), "Hz"),
            "lag": axis("frequency", np.angle(density), "rad"),
        },
        dims="frequency",
        name="cross_density",
        attrs={"units": f"{product or '1'}/Hz"},
    )


def phase_lag(
    signal: xr.DataArray, reference: xr.DataArray, band: Band, *, window: Quantity = 2 * second
) -> xr.DataArray:
    """Measure the phase by which one signal lags another within a band.

    This is the angle of their `cross_spectrum` summed over the band, so the frequencies at which
    they share most power count most.

    Args:
        signal: A signal with no other dimension than `time`.
        reference: Another such signal, sampled at the same times.
        band: The lower and upper edge of the band, in Hz, such as `(3 * Hz, 9 * Hz)`.
        window: The length of a window of Welch's method, a time. Its inverse is the frequency
            resolution. Default: 2 s.

    Returns:
        A single value in radians, from −π to π, which is positive if `signal` is the later. It is
            NaN if either signal is constant.

    Examples:
        >>> import numpy as np
        >>> from mesospike import analysis
        >>> from mesospike.units import Hz
        >>> angle = 2 * np.pi * 6 * np.arange(2000) / 1000
        >>> early = analysis.as_signal(np.cos(angle), sampling_rate=1000 * Hz)
        >>> late = analysis.as_signal(np.cos(angle - 0.5), sampling_rate=1000 * Hz)
        >>> round(float(analysis.phase_lag(late, early, (3 * Hz, 9 * Hz))), 2)
        0.5
    """
    cross = cross_spectrum(signal, reference, window=window)
    x, y = (float(band_power(cross * part(cross["lag"]), band)) for part in (np.cos, np.sin))
    if not (x or y):
        return undefined("lag", "rad", "a signal is constant, so it has no phase")
    return scalar("lag", "rad", np.arctan2(y, x))
