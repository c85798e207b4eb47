"""Firing rates, in spikes per cell and second."""

import numpy as np
import xarray as xr
from brian2 import Quantity, ms, second

from mesocore.errors import InputError
from mesocore.units import Floats, si
from mesospike.analysis.labelling import axis, scalar
from mesospike.analysis.signals import sampling_interval
from mesospike.analysis.spikes import TOLERANCE, Cells, SpikeTrains


def population_rate(
    spikes: xr.Dataset, *, window: Quantity = 5 * ms, step: Quantity = 0.5 * ms, cells: Cells = None
) -> xr.DataArray:
    """Estimate a population's firing rate over time, by counting its spikes in a sliding window.

    The window is rectangular. It holds its start but not its end, and none reaches outside the
    period observed. Silent cells count, so a silent population has the rate 0.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        window: The length of the window, a time. Default: 5 ms.
        step: The time by which it moves from one sample to the next. Default: 0.5 ms.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A signal over `time`, in Hz: spikes per cell and second. Its times are the windows' centres.

    Examples:
        >>> from mesospike import analysis
        >>> from mesospike.units import ms
        >>> spikes = analysis.as_spikes([2, 4, 15] * ms, [0, 1, 0], n=2, stop=30 * ms)
        >>> rate = analysis.population_rate(spikes, window=10 * ms, step=10 * ms)
        >>> rate.values.round().tolist()
        [100.0, 50.0, 0.0]
    """
    trains = SpikeTrains.of(spikes, cells)
    width, stride = trains.window(window), si(step, second, "step", "positive")
    starts = trains.start + stride * np.arange((trains.duration - width + TOLERANCE) // stride + 1)
    first, last = np.searchsorted(trains.times, np.array([starts, starts + width]) - TOLERANCE)
    return _rate_signal((last - first) / (trains.cells.size * width), starts + width / 2)


def sliding_mean(rate: xr.DataArray, window: Quantity, step: Quantity) -> xr.DataArray:
    """Average a sampled rate in the windows of `population_rate`. A sample holds until the next."""
    interval, width, stride = sampling_interval(rate), float(window), float(step)
    edges = float(rate.time[0]) + interval * np.arange(rate.size + 1)
    if edges[-1] - edges[0] < width - TOLERANCE:
        raise InputError(f"the signal is shorter than the window of {window}. Run for longer.")
    starts = edges[0] + stride * np.arange((edges[-1] - edges[0] - width + TOLERANCE) // stride + 1)
    area = np.concatenate([[0], rate.values.cumsum(dtype=float)]) * interval
    first, last = np.interp([starts, starts + width], edges, area)
    return _rate_signal((last - first) / width, starts + width / 2)


def _rate_signal(rates: Floats, times: Floats) -> xr.DataArray:
    coords = {"time": axis("time", times, "s")}
    return xr.DataArray(rates, coords, dims="time", name="rate", attrs={"units": "Hz"})


def mean_rate(spikes: xr.Dataset, *, cells: Cells = None) -> xr.DataArray:
    """Compute the mean firing rate of the cells over the whole period observed.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them,
            silent ones included.

    Returns:
        A single value in Hz: spikes per cell and second. It is 0 if there are no spikes.

    Examples:
        >>> from mesospike import analysis
        >>> from mesospike.units import second
        >>> spikes = analysis.as_spikes([0.1, 0.4, 0.7] * second, [0, 0, 1], n=2, stop=1 * second)
        >>> float(analysis.mean_rate(spikes)), float(analysis.mean_rate(spikes, cells=[0]))
        (1.5, 2.0)
    """
    trains = SpikeTrains.of(spikes, cells)
    return scalar("mean_rate", "Hz", trains.rate_of(trains.times.size))
