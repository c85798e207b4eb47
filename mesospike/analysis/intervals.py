"""The intervals between each cell's successive spikes, and the bursts that short ones make."""

import numpy as np
import xarray as xr
from brian2 import Quantity, ms, second

from mesocore.errors import require_count
from mesocore.units import si
from mesospike.analysis.labelling import axis, scalar
from mesospike.analysis.spikes import TOLERANCE, Cells, SpikeTrains


def spike_intervals(spikes: xr.Dataset, *, cells: Cells = None) -> xr.DataArray:
    """Every interval in seconds, with the `cell` and the `start` of each as coordinates."""
    trains = SpikeTrains.of(spikes, cells)
    times, rows = trains.by_cell()
    within = np.diff(rows) == 0
    return xr.DataArray(
        np.diff(times)[within],
        dims="interval",
        coords={
            "cell": ("interval", trains.cells[rows[1:][within]]),
            "start": axis("interval", times[:-1][within], "s"),
        },
        name="spike_interval",
        attrs={"units": "s"},
    )


def return_map(spikes: xr.Dataset, *, cells: Cells = None) -> xr.Dataset:
    """Each `interval` with the same cell's `next_interval`, in seconds, along `pair`."""
    intervals = spike_intervals(spikes, cells=cells)
    first = np.flatnonzero(np.diff(intervals["cell"]) == 0)
    return xr.Dataset(
        {
            "interval": axis("pair", intervals.values[first], "s"),
            "next_interval": axis("pair", intervals.values[first + 1], "s"),
        },
        coords={"cell": ("pair", intervals["cell"].values[first])},
        attrs={} if first.size else {"reason": "no cell has 3 spikes"},
    )


def interval_cv(spikes: xr.Dataset, *, cells: Cells = None) -> xr.DataArray:
    """Each cell's sample standard deviation of intervals over their mean: 1 if Poisson.

    It is undefined for a cell with fewer than 3 spikes; `.mean()` leaves those out.
    """
    trains = SpikeTrains.of(spikes, cells)
    times, rows = trains.by_cell()
    within, n = np.diff(rows) == 0, trains.cells.size
    intervals, rows = np.diff(times)[within], rows[1:][within]
    counts = np.bincount(rows, minlength=n)
    means = np.bincount(rows, intervals, n) / np.maximum(counts, 1)
    variances = np.bincount(rows, (intervals - means[rows]) ** 2, n) / np.maximum(counts - 1, 1)
    defined = (counts >= 2) & (means > 0)
    reason = f"{n - defined.sum()} of {n} cells have fewer than 3 spikes at different times"
    return xr.DataArray(
        np.sqrt(variances) / np.where(defined, means, np.nan),
        dims="cell",
        coords={"cell": trains.cells},
        name="interval_cv",
        attrs={"units": "1"} | ({} if defined.all() else {"reason": reason}),
    )


def bursts(
    spikes: xr.Dataset,
    *,
    max_interval: Quantity = 10 * ms,
    min_spikes: int = 2,
    cells: Cells = None,
) -> xr.Dataset:
    """Runs of at least `min_spikes` spikes of one cell, each within `max_interval` of the last.

    Returns the `cell`, `start`, `duration` and `spike_count` of each `burst`, in order of time.
    """
    trains = SpikeTrains.of(spikes, cells)
    longest = si(max_interval, second, "max_interval", "positive")
    require_count("min_spikes", min_spikes, least=2)
    times, rows = trains.by_cell()
    joined = (np.diff(rows) == 0) & (np.diff(times) <= longest + TOLERANCE)
    runs = np.flatnonzero(np.diff(np.r_[False, joined, False])).reshape(-1, 2)
    runs = runs[runs[:, 1] - runs[:, 0] + 1 >= min_spikes]
    first, last = runs[np.argsort(times[runs[:, 0]], kind="stable")].T
    return xr.Dataset(
        {
            "cell": ("burst", trains.cells[rows[first]]),
            "start": axis("burst", times[first], "s"),
            "duration": axis("burst", times[last] - times[first], "s"),
            "spike_count": axis("burst", last - first + 1, "1"),
        },
        attrs={name: spikes.attrs[name] for name in ("n", "start", "stop")},
    )


def burst_rate(
    spikes: xr.Dataset, *, max_interval: Quantity = 10 * ms, cells: Cells = None
) -> xr.DataArray:
    """`bursts` per cell and second."""
    count = bursts(spikes, max_interval=max_interval, cells=cells).sizes["burst"]
    return scalar("burst_rate", "Hz", SpikeTrains.of(spikes, cells).rate_of(count))


def single_rate(
    spikes: xr.Dataset, *, max_interval: Quantity = 10 * ms, cells: Cells = None
) -> xr.DataArray:
    """Spikes that belong to none of the `bursts`, per cell and second."""
    trains = SpikeTrains.of(spikes, cells)
    in_bursts = int(bursts(spikes, max_interval=max_interval, cells=cells)["spike_count"].sum())
    return scalar("single_rate", "Hz", trains.rate_of(trains.times.size - in_bursts))
