"""The intervals between each cell's successive spikes, and the bursts that short ones make."""

import numpy as np
import xarray as xr
from brian2 import Quantity, ms, second

from mesocore.errors import require_count
from mesocore.units import si
from mesospike.analysis.labelling import axis, scalar
from mesospike.analysis.spikes import TOLERANCE, Cells, SpikeTrains


def spike_intervals(spikes: xr.Dataset, *, cells: Cells = None) -> xr.DataArray:
    """List the interspike intervals: the times between successive spikes of the same cell.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A `DataArray` over `interval`, in seconds, cell by cell and in order of time. Its
            coordinates are each interval's `cell`, and its `start` in seconds. It is empty if no
            cell fires twice.
    """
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
    """Pair each interspike interval with the same cell's next one, for a return (Poincaré) map.

    Regular firing gives one cluster on the diagonal. Bursting gives several, since short intervals
    within bursts alternate with long ones between them.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A `Dataset` of `interval` and `next_interval` over `pair`, in seconds, with the coordinate
            `cell`. If no cell has 3 spikes it is empty, and `attrs["reason"]` says so.
    """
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
    """Compute the coefficient of variation (CV) of each cell's interspike intervals.

    The CV is the sample standard deviation of the intervals divided by their mean. It is 0 for
    regular firing and 1 for a Poisson process, and bursting can raise it above 1.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A dimensionless `DataArray` over `cell`. It is NaN for a cell with fewer than 3 spikes;
            `.mean()` leaves those out.

    Examples:
        >>> from mesospike import analysis
        >>> from mesospike.units import ms
        >>> spikes = analysis.as_spikes([0, 10, 30, 60] * ms, stop=100 * ms)
        >>> analysis.interval_cv(spikes).values.round(3).tolist()  # 10 ms over 20 ms
        [0.5]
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
    """Find the bursts of each cell: runs of spikes that follow each other closely.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        max_interval: The longest interval between two spikes of one burst, a time. Default: 10 ms.
        min_spikes: The fewest spikes that count as a burst, 2 or more. Default: 2.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A `Dataset` over `burst`, in order of time, which is empty if there are none. It has each
            burst's `cell`, its `start` and its `duration` from first spike to last, both in
            seconds, and its `spike_count`.

    Examples:
        >>> from mesospike import analysis
        >>> from mesospike.units import ms
        >>> spikes = analysis.as_spikes([100, 104, 108, 300, 500, 505] * ms, stop=600 * ms)
        >>> analysis.bursts(spikes)["spike_count"].values.tolist()
        [3, 2]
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
    """Compute how often a cell fires a burst of two or more spikes, as `bursts` finds them.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        max_interval: The longest interval between two spikes of one burst, a time. Default: 10 ms.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A single value in Hz: bursts per cell and second. It is 0 if there are none.
    """
    count = bursts(spikes, max_interval=max_interval, cells=cells).sizes["burst"]
    return scalar("burst_rate", "Hz", SpikeTrains.of(spikes, cells).rate_of(count))


def single_rate(
    spikes: xr.Dataset, *, max_interval: Quantity = 10 * ms, cells: Cells = None
) -> xr.DataArray:
    """Compute how often a cell fires a single spike, one that belongs to none of its `bursts`.

    Args:
        spikes: The spikes of a population, from `Result.spikes`, `as_spikes` or `read_spikes`.
        max_interval: The longest interval between two spikes of one burst, a time. Default: 10 ms.
        cells: The cells to measure, as indices, a slice or a boolean mask. By default all of them.

    Returns:
        A single value in Hz: single spikes per cell and second. It is 0 if there are none.
    """
    trains = SpikeTrains.of(spikes, cells)
    in_bursts = int(bursts(spikes, max_interval=max_interval, cells=cells)["spike_count"].sum())
    return scalar("single_rate", "Hz", trains.rate_of(trains.times.size - in_bursts))
