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
    """The rate in a sliding window, as a signal whose times are the windows' centres.

    A window holds its start but not its end, and none reaches outside the period observed.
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
    """The rate over the whole period observed, silent cells included."""
    trains = SpikeTrains.of(spikes, cells)
    return scalar("mean_rate", "Hz", trains.rate_of(trains.times.size))
