"""Signals: labelled arrays over evenly spaced times in seconds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from brian2 import Hz, Quantity, second

from mesocore.errors import InputError, UnitError, located
from mesocore.tables import read_columns, signal_column
from mesocore.textfiles import FilePath
from mesocore.units import TIME, Floats, si, si_array, split, unit_label
from mesospike.analysis.measures import axis

_JITTER = 0.05  # of a step: allows for times that were rounded when they were written


def as_signal(
    values: Any,
    *,
    sampling_rate: Quantity | None = None,
    times: Quantity | None = None,
    dims: Sequence[str] = ("time",),
    name: str | None = None,
) -> xr.DataArray:
    """Label a recording, so that every measure can take it.

        as_signal(samples * mV, sampling_rate=1 * kHz, dims=("channel", "time"))

    Args:
        values: The samples, with their unit if they have one. The signal holds them in SI.
        sampling_rate: Samples per second, from time 0. Give either this or `times`.
        times: The time of each sample, evenly spaced.
        dims: A name for each axis of `values`. One is "time".
    """
    if (sampling_rate is None) == (times is None):
        raise InputError("give either sampling_rate, such as 1 * kHz, or times, but not both.")
    samples, dimension = split(values, "values")
    names = (dims,) if isinstance(dims, str) else tuple(dims)
    if not len(names) == len(set(names)) == samples.ndim or "time" not in names:
        raise InputError(
            f"values has shape {samples.shape} and dims is {names}. Name each axis once, and one "
            "of them 'time', as in dims=('channel', 'time')."
        )
    count = samples.shape[names.index("time")]
    if times is None:
        seconds = np.arange(count) / si(sampling_rate, Hz, "sampling_rate", "positive")
    else:
        seconds = si_array(times, second, "times")
        if seconds.shape != (count,):
            raise InputError(f"times has shape {seconds.shape}, but there are {count} samples.")
    signal = xr.DataArray(
        samples,
        dims=names,
        coords={"time": axis("time", seconds, "s")},
        name=name,
        attrs={"units": unit_label(dimension)},
    )
    sampling_interval(signal)
    return signal


def read_signal(path: FilePath, column: str | None = None) -> xr.DataArray:
    """Read a signal from a delimited file with a header such as `time (ms), lfp (µV)`.

    `column` names the signal's column, if the file has several beside the time.
    """
    column = signal_column(path) if column is None else column
    columns = read_columns(path, {column: None, "time": TIME}, increasing="time")
    seconds = np.asarray(columns["time"])
    if len(seconds) > 1 and (row := _first_uneven(seconds)) is not None:
        raise InputError(f"{columns.where(row)}: {_unevenness(seconds, row)}")
    with located(str(path)):
        return as_signal(columns[column], times=columns["time"], name=column)


def sampling_interval(signal: xr.DataArray, name: str = "signal") -> float:
    """Check that `signal` is a signal, and return the seconds between its samples."""
    if not isinstance(signal, xr.DataArray) or "time" not in signal.indexes:
        found = f"of type {type(signal).__name__}"
        if isinstance(signal, xr.DataArray):
            found = "an array without labelled times"
        raise InputError(
            f"{name} is {found}, but must be an xarray.DataArray over 'time'. Label samples with "
            "as_signal(values, sampling_rate=...), or turn spikes into a population_rate."
        )
    time = signal["time"]
    if time.dtype.kind not in "iuf" or time.attrs.get("units", "s") not in ("s", "seconds"):
        found = time.attrs.get("units", time.dtype)
        raise UnitError(f"{name} has its times in {found}, but they must be numbers of seconds.")
    if time.size < 2:
        raise InputError(f"{name} must have at least 2 samples, but has {time.size}.")
    seconds = np.asarray(time, float)
    if (row := _first_uneven(seconds)) is not None:
        raise InputError(f"{name}: {_unevenness(seconds, row)}")
    if signal.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {signal.dtype}, but must hold real numbers.")
    finite = np.isfinite(signal.transpose(..., "time").values).reshape(-1, time.size).all(axis=0)
    if not finite.all():
        raise InputError(
            f"{name} is not finite at {seconds[np.argmin(finite)]:g} s. Select a stretch without "
            "gaps, or fill them with interpolate_na('time')."
        )
    return float(seconds[-1] - seconds[0]) / (time.size - 1)


def _first_uneven(seconds: Floats) -> int | None:
    steps = np.diff(seconds)
    usual = np.median(steps)
    uneven = ~((steps > 0) & (np.abs(steps - usual) <= 2 * _JITTER * usual))
    if not uneven.any():  # small differences may still add up
        grid = np.linspace(seconds[0], seconds[-1], len(seconds))
        uneven = np.abs(seconds - grid)[1:] > 2 * _JITTER * usual
    return int(np.argmax(uneven)) + 1 if uneven.any() else None


def _unevenness(seconds: Floats, row: int) -> str:
    return (
        f"times must rise in even steps, but {seconds[row]:.9g} s, which follows "
        f"{seconds[row - 1]:.9g} s, is off the grid of {np.median(np.diff(seconds)):.6g} s. "
        "Resample the signal, or select an unbroken stretch."
    )
