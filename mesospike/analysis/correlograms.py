"""How one signal or spike train follows another."""

import numpy as np
import scipy
import xarray as xr
from brian2 import Quantity, ms, second

from mesocore.errors import InputError
from mesocore.units import Floats, si
from mesospike.analysis.labelling import axis
from mesospike.analysis.signals import sampling_interval
from mesospike.analysis.spikes import TOLERANCE, Cells, SpikeTrains

_ROUNDING = 1e-12  # a variance this far below the whole series' is rounding error


def correlogram(
    reference: xr.DataArray | xr.Dataset,
    other: xr.DataArray | xr.Dataset,
    *,
    max_lag: Quantity = 100 * ms,
    window: Quantity = 1 * ms,
    reference_cells: Cells = None,
    cells: Cells = None,
) -> xr.DataArray:
    """Compute the cross-correlogram of two signals or spike trains, as Pearson's r at each lag.

    It correlates `reference` at time t with `other` at t + lag, so a peak at a positive lag means
    that `other` follows. A signal is averaged in consecutive windows, and spikes are counted in
    them. Only the period that both cover is used, and it must last at least twice `max_lag`. With
    few spikes in a window the correlation is small, so compare it only at equal windows.

    Args:
        reference: A signal, or the spikes of a population.
        other: Another, of either kind. Give the same again for an autocorrelogram.
        max_lag: The largest lag in either direction, a time. Default: 100 ms.
        window: The length of a window, a time, which is also the step between lags. Default: 1 ms.
        reference_cells: If `reference` is spikes, the cells whose spikes are pooled, as indices, a
            slice or a boolean mask. By default all of them.
        cells: The same for `other`. By default all of its cells.

    Returns:
        A dimensionless `DataArray` from −1 to 1, over any other dimensions of the signals and `lag`
            in seconds. It is NaN if either input is constant or silent.

    Examples:
        >>> from mesospike import analysis
        >>> from mesospike.units import ms, second
        >>> times = [100, 350, 420, 800] * ms
        >>> leader = analysis.as_spikes(times, stop=1 * second)
        >>> follower = analysis.as_spikes(times + 5 * ms, stop=1 * second)
        >>> float(analysis.correlogram(leader, follower).idxmax("lag"))
        0.005
    """
    width = si(window, second, "window", "positive")
    lag_windows = int((si(max_lag, second, "max_lag", "positive") + TOLERANCE) // width)
    if not lag_windows:
        raise InputError(f"max_lag is {max_lag}, but must be at least one window, {window}.")
    series = (
        _checked(reference, reference_cells, window, "reference"),
        _checked(other, cells, window, "other"),
    )
    starts, stops = zip(*map(_period, series), strict=True)
    count = int((min(stops) - max(starts) + TOLERANCE) // width)
    if count < 2 * lag_windows:
        raise InputError(
            f"the two share {max(0, count) * width:g} s, but must share twice max_lag, {max_lag}. "
            "Lower max_lag, or give longer recordings of one period."
        )
    edges = max(starts) + width * np.arange(count + 1) - TOLERANCE
    lags = np.arange(-lag_windows, lag_windows + 1)
    found = xr.apply_ufunc(
        lambda x, y: _pearson(x, y, lags),
        *(_in_windows(x, edges) for x in series),
        input_core_dims=[["time"], ["time"]],
        output_core_dims=[["lag"]],
        vectorize=True,
    )
    found.attrs = {"units": "1"}
    if found.isnull().any():
        found.attrs["reason"] = "one of the two is constant or silent"
    return found.rename("correlation").assign_coords(lag=axis("lag", (lags * width).round(9), "s"))


def _checked(
    given: xr.DataArray | xr.Dataset, cells: Cells, window: Quantity, name: str
) -> xr.DataArray | SpikeTrains:
    if isinstance(given, xr.Dataset):
        trains = SpikeTrains.of(given, cells)
        trains.window(window)
        return trains
    interval = sampling_interval(given, name)
    if interval > float(window) + TOLERANCE:
        raise InputError(
            f"window is {window}, but {name} has a sample only every {interval * 1e3:g} ms. "
            "Use a window at least that long."
        )
    if cells is not None:
        raise InputError(f"{name} is a signal, and cells choose among spikes. Use .sel(cell=...).")
    return given


def _period(series: xr.DataArray | SpikeTrains) -> tuple[float, float]:
    if isinstance(series, SpikeTrains):
        return series.start, series.stop
    return float(series["time"][0]), float(series["time"][-1]) + sampling_interval(series)


def _in_windows(series: xr.DataArray | SpikeTrains, edges: Floats) -> xr.DataArray:
    if isinstance(series, SpikeTrains):
        return xr.DataArray(np.diff(np.searchsorted(series.times, edges)), dims="time")
    signal = series.transpose(..., "time")
    bounds = np.searchsorted(signal["time"].values, edges)
    if not np.diff(bounds).all():
        raise InputError("some windows hold no sample. Use a longer window.")
    sums = np.add.reduceat(np.asarray(signal, float)[..., : bounds[-1]], bounds[:-1], axis=-1)
    kept = {key: labels for key, labels in signal.coords.items() if "time" not in labels.dims}
    return xr.DataArray(sums / np.diff(bounds), dims=signal.dims, coords=kept)


def _pearson(x: Floats, y: Floats, lags: np.ndarray) -> Floats:
    """Pearson's r at each lag, of the parts that overlap, each with its own mean and variance."""
    if any(np.ptp(series) <= _ROUNDING * np.abs(series).max() for series in (x, y)):
        return np.full(lags.size, np.nan)
    x, y, overlap = scipy.stats.zscore(x), scipy.stats.zscore(y), x.size - np.abs(lags)

    def mean(values: Floats, first: np.ndarray) -> Floats:
        sums = np.r_[0, np.cumsum(values)]
        return (sums[first + overlap] - sums[first]) / overlap

    x_from, y_from = np.maximum(0, -lags), np.maximum(0, lags)
    x_mean, y_mean = mean(x, x_from), mean(y, y_from)
    covariance = scipy.signal.correlate(y, x)[x.size - 1 + lags] / overlap - x_mean * y_mean
    variances = (mean(x**2, x_from) - x_mean**2) * (mean(y**2, y_from) - y_mean**2)
    return covariance / np.sqrt(np.where(variances > _ROUNDING, variances, np.nan))
