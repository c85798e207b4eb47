"""Spikes: the time and the cell of each, with the population's size and the period observed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr
from brian2 import Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS
from numpy.typing import NDArray

from mesocore import foreign_arrays
from mesocore.errors import InputError, located, require_choice, require_count, warn
from mesocore.files.tables import Columns, column_names, read_columns
from mesocore.files.text import FilePath
from mesocore.units import TIME, Floats, adopted, si, si_array, without_unit
from mesospike.analysis.labelling import require_axis_in

Cells: TypeAlias = int | Sequence[int] | np.ndarray | slice | None  # None is every cell
Integers: TypeAlias = NDArray[np.int64]

# Times this close (in seconds) are equal, so a spike on the edge of a bin falls in the later bin.
TOLERANCE = 1e-9

_UNSTATED = 0 * second


def as_spikes(
    times: Quantity,
    cells: Sequence[int] | np.ndarray | None = None,
    *,
    stop: Quantity | None = None,
    start: Quantity = _UNSTATED,
    n: int | None = None,
) -> xr.Dataset:
    """Label spike times with their cells and their period, so that every measure can take them.

    For a Brian2 monitor, use `as_spikes(monitor.t[:], monitor.i[:], n=100, stop=2 * second)`. For
    Neo, `as_spikes(segment.spiketrains)` is enough.

    Args:
        times: The time of each spike, in any order, with a unit such as ms. Or a Neo spike train,
            or one for each cell; those bring their own period, which `start` and `stop` may narrow.
        cells: The index of each spike's cell, from 0. By default there is a single cell, or one for
            each Neo train.
        stop: The end of the period observed, with a unit such as ms. Every spike must come before
            it. Only Neo trains have a default, their own end.
        start: The start of that period, a time. A spike may fall on it. Default: 0 ms, or the start
            of the Neo trains.
        n: The number of cells, silent ones included. It must be given with `cells`. By default it
            is 1, or the number of Neo trains.

    Returns:
        A `Dataset` with the `time` in seconds and the `cell` of each `spike`, in order of time. Its
            attributes are `n`, and `start` and `stop` in seconds.

    Raises:
        InputError: If a spike lies outside the period, or its cell is not from 0 to `n` - 1.

    Examples:
        >>> from mesospike import analysis
        >>> from mesospike.units import ms, second
        >>> spikes = analysis.as_spikes([500, 250] * ms, [0, 2], n=3, stop=1 * second)
        >>> spikes["time"].values.tolist(), spikes["cell"].values.tolist()
        ([0.25, 0.5], [2, 0])
    """
    if trains := _neo_trains(times):
        if cells is not None:
            raise InputError("each spike train is one cell, so leave cells out.")
        return _from_neo(trains, start, stop, n)
    if stop is None:
        raise InputError("give stop, the end of the period observed, such as stop=2 * second.")
    seconds = np.atleast_1d(si_array(adopted(times, "times"), second, "times"))
    if cells is not None and n is None:
        raise InputError("give n, the number of cells: silent ones count in a population's rate.")
    n = require_count("n", 1 if n is None else n)
    indices = np.zeros(seconds.shape) if cells is None else si_array(cells, DIMENSIONLESS, "cells")
    if seconds.ndim != 1 or indices.shape != seconds.shape:
        raise InputError(
            f"times has shape {seconds.shape} and cells {indices.shape}, but each must have one "
            "entry for each spike."
        )
    period = _time(start, "start"), _time(stop, "stop")
    _require_period(*period)
    if fault := _first_fault(seconds, indices, n, *period):
        raise InputError(f"spike {fault[0]}: {fault[1]}")
    order = np.lexsort((indices, seconds))
    return xr.Dataset(
        {
            "time": ("spike", seconds[order], {"units": "s"}),
            "cell": ("spike", indices[order].astype(np.int64)),
        },
        attrs={"n": n, "start": period[0], "stop": period[1]},
    )


def _time(value: Quantity, name: str) -> float:
    return si(adopted(value, name), second, name)


def _neo_trains(given: Any) -> list[Any]:
    several = isinstance(given, list | tuple) or foreign_arrays.is_neo(given, "SpikeTrainList")
    trains = list(given) if several else [given]
    return trains if all(foreign_arrays.is_neo(x, "SpikeTrain") for x in trains) else []


def _from_neo(
    trains: list[Any], start: Quantity, stop: Quantity | None, n: int | None
) -> xr.Dataset:
    period = []
    for name, asked, inner in (("start", start, max), ("stop", stop, min)):
        own = [_time(getattr(x, f"t_{name}"), f"t_{name}") for x in trains]
        if asked is None or asked is _UNSTATED:
            if np.ptp(own) > TOLERANCE:
                raise InputError(
                    f"the spike trains {name} at different times, from {min(own):g} to "
                    f"{max(own):g} s. Give a {name} that they all cover."
                )
            period.append(inner(own))
            continue
        period.append(_time(asked, name))
        if abs(inner(period[-1], *own) - period[-1]) > TOLERANCE:
            raise InputError(
                f"{name} is {period[-1]:g} s, but a spike train {name}s at {inner(own):g} s, and "
                "what was not observed would count as silence. Leave it out."
            )
    first, last = period
    each = [si_array(adopted(x, "times"), second, "times") for x in trains]
    seconds, cells = np.concatenate(each), np.repeat(range(len(each)), list(map(len, each)))
    if stop is None and (seconds >= last - TOLERANCE).any():
        last += 2 * TOLERANCE  # Neo's period holds its end
    kept, n = _within(seconds, first, last), len(trains) if n is None else n
    return as_spikes(
        seconds[kept] * second, cells[kept], n=n, start=first * second, stop=last * second
    )


def read_spikes(
    path: FilePath, *, n: int, stop: Quantity, start: Quantity = 0 * second, node: str | None = None
) -> xr.Dataset:
    """Read spikes from a delimited text file, such as a CSV file.

    The file has a row for each spike, under a header such as `time (ms), cell`. Cells are numbered
    from 0. With `n=1`, only the times are needed.

    Args:
        path: The file to read.
        n: The number of cells, silent ones included.
        stop: The end of the period observed, with a unit such as ms. Every spike must come before
            it.
        start: The start of that period, a time. A spike may fall on it. Default: 0 ms.
        node: The population to read, if the file has a column `node`, as `Result.to_csv` writes it.
            By default the file must hold only one.

    Returns:
        A `Dataset` with the `time` in seconds and the `cell` of each `spike`, as from `as_spikes`.

    Raises:
        InputError: If the file cannot be read as a table, or a spike's time or cell is out of
            range.
    """
    n, period = require_count("n", n), (si(start, second, "start"), si(stop, second, "stop"))
    _require_period(*period)
    has_cells = n > 1 or "cell" in map(str.casefold, column_names(path))
    wanted = {"time": TIME} | ({"cell": DIMENSIONLESS} if has_cells else {})
    columns = read_columns(path, wanted, names="node")
    with located(str(path)):
        rows = _rows_of(node, columns)
    seconds = np.asarray(columns["time"])[rows]
    indices = np.asarray(columns["cell"])[rows] if has_cells else np.zeros(len(rows))
    if fault := _first_fault(seconds, indices, n, *period):
        raise InputError(f"{columns.where(rows[fault[0]])}: {fault[1]}")
    with located(str(path)):
        return as_spikes(seconds * second, indices, n=n, start=start, stop=stop)


def _rows_of(node: str | None, columns: Columns) -> Integers:
    nodes = list(dict.fromkeys(columns.names))
    if node is not None:
        require_choice("node", node, nodes)
        return np.flatnonzero(np.array(columns.names) == node)
    if len(nodes) > 1:
        raise InputError(
            f"it has the spikes of several nodes. Choose one, as in node={nodes[0]!r}."
        )
    return np.arange(len(columns.lines))


def _require_period(start: float, stop: float) -> None:
    if not stop > start:
        raise InputError(f"stop is {stop:g} s, but must be later than start, {start:g} s.")


def _within(seconds: Floats, start: float, stop: float) -> NDArray[np.bool_]:
    return (seconds >= start - TOLERANCE) & (seconds < stop - TOLERANCE)


def _first_fault(
    seconds: Floats, indices: Floats, n: int, start: float, stop: float
) -> tuple[int, str] | None:
    """The row of the first spike with a wrong cell or else a wrong time, and what is wrong."""
    wrong_cell = (indices < 0) | (indices >= n) | (indices % 1 != 0)
    if wrong_cell.any():
        row = int(wrong_cell.argmax())
        return row, f"cell is {indices[row]:g}, but must be a whole number from 0 to {n - 1}."
    wrong_time = ~_within(seconds, start, stop)
    if wrong_time.any():
        row = int(wrong_time.argmax())
        return row, (
            f"time is {seconds[row]:.9g} s, but must be from start, {start:g} s, to before stop, "
            f"{stop:g} s."
        )
    return None


@dataclass(frozen=True)
class SpikeTrains:
    """The checked spikes of chosen cells during the period observed, in order of time."""

    times: Floats
    rows: Integers  # each spike's cell, as a position in `cells`
    cells: Integers
    start: float
    stop: float
    dt: float | None

    @classmethod
    def of(cls, spikes: xr.Dataset, cells: Cells = None) -> Self:
        if not (
            isinstance(spikes, xr.Dataset)
            and {"time", "cell"} <= set(spikes.variables)
            and {"n", "start", "stop"} <= set(spikes.attrs)
        ):
            raise InputError(
                "spikes must be an xarray.Dataset with variables time and cell, and attributes n, "
                f"start and stop, but this {type(spikes).__name__} is not. Label spike times with "
                "as_spikes(times, cells, n=..., stop=...)."
            )
        n = require_count("n", spikes.attrs["n"])
        start, stop = (float(adopted(spikes.attrs[x], x)) for x in ("start", "stop"))
        _require_period(start, stop)
        require_axis_in("s", spikes["time"], "spikes has its times")
        times, indices = np.asarray(spikes["time"], float), np.asarray(spikes["cell"])
        if not (np.isfinite(times).all() and np.isfinite(indices).all()):
            raise InputError("spikes has gaps among its times or cells. Use .dropna('spike').")
        indices = indices.astype(np.int64)
        if indices.size and not 0 <= indices.min() <= indices.max() < n:
            raise InputError(f"spikes has cells {indices.min()} to {indices.max()}, but n is {n}.")
        chosen = _choose(cells, n)
        row_of = np.full(n, -1)
        row_of[chosen] = np.arange(chosen.size)
        kept = np.flatnonzero((row_of[indices] >= 0) & _within(times, start, stop))
        kept = kept[np.argsort(times[kept], kind="stable")]
        return cls(times[kept], row_of[indices[kept]], chosen, start, stop, spikes.attrs.get("dt"))

    @property
    def duration(self) -> float:
        return self.stop - self.start

    def rate_of(self, count: int) -> float:
        """A count of events as a rate per cell, in Hz."""
        return count / (self.cells.size * self.duration)

    def by_cell(self) -> tuple[Floats, Integers]:
        """The `times` and `rows` sorted by cell, and by time within each cell."""
        order = np.argsort(self.rows, kind="stable")
        return self.times[order], self.rows[order]

    def bin_indices(self, times: Floats, width: float) -> Integers:
        """The bin of each time, among bins of `width` seconds that begin at `start`."""
        return ((times - self.start + TOLERANCE) // width).astype(np.int64).clip(0)

    def window(self, window: Quantity) -> float:
        """A window in seconds, checked against the period and the spikes' time step."""
        width = si(window, second, "window", "positive")
        if width > self.duration + TOLERANCE:
            raise InputError(
                f"window is {width:g} s, but the spikes cover only {self.duration:g} s. "
                "Use a shorter window or a longer run."
            )
        if self.dt and abs(width - round(width / self.dt) * self.dt) > TOLERANCE:
            warn(
                f"window is {width * 1e3:g} ms, not a multiple of the spikes' time step of "
                f"{self.dt * 1e3:g} ms, so some windows hold more steps than others."
            )
        return width


def _choose(cells: Cells, n: int) -> Integers:
    if cells is None:
        return np.arange(n)
    given = np.arange(n)[cells] if isinstance(cells, slice) else without_unit(cells, "cells")
    chosen = np.atleast_1d(given)
    if chosen.dtype.kind == "b" and chosen.shape == (n,):
        chosen = np.flatnonzero(chosen)
    if not chosen.size:
        raise InputError("cells is empty, but must choose at least one cell.")
    if chosen.dtype.kind not in "iu" or chosen.ndim != 1 or chosen.min() < 0 or chosen.max() >= n:
        raise InputError(
            f"cells is {cells!r}, but must hold indices from 0 to {n - 1}, or be a slice or a "
            f"mask of length {n}."
        )
    if np.unique(chosen).size < chosen.size:
        raise InputError("cells names a cell more than once.")
    return chosen.astype(np.int64)
