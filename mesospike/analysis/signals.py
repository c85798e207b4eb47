"""Signals: labelled arrays over evenly spaced times in seconds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from brian2 import Hz, Quantity, get_dimensions, second

from mesocore import foreign_arrays
from mesocore.errors import InputError, located
from mesocore.files.tables import read_samples
from mesocore.files.text import FilePath
from mesocore.sampling import evened, require_even
from mesocore.units import Floats, adopted, known_unit, si, si_array, split, unit_label
from mesospike.analysis.labelling import axis, require_axis_in, require_plain


def as_signal(
    values: Any,
    *,
    sampling_rate: Quantity | None = None,
    times: Quantity | None = None,
    dims: Sequence[str] = ("time",),
    name: str | None = None,
) -> xr.DataArray:
    """Label an array of samples as a signal, so that every measure can take it.

    It also takes a Neo signal, as in `as_signal(segment.analogsignals[0])`, which brings its own
    times, axes and name. For anything else, give either `sampling_rate` or `times`.

    Args:
        values: The samples, with their unit if they have one, such as `samples * mV`.
        sampling_rate: The number of samples per second, in Hz. The first is at time 0. By default
            the times come from `times`.
        times: The time of each sample, with a unit such as ms. They must be evenly spaced, apart
            from the rounding of their last digit. By default they follow from `sampling_rate`.
        dims: A name for each axis of `values`, such as `("channel", "time")`. One must be "time".
            By default that is the only axis.
        name: The signal's name, which labels its plots. By default it has none.

    Returns:
        A `DataArray` over `dims`, with `time` in seconds. It holds the samples in SI, and names
            their unit in `attrs["units"]`.

    Raises:
        InputError: If the times are uneven, or a sample is masked or not finite.

    Examples:
        >>> from mesospike import analysis
        >>> from mesospike.units import Hz, mV
        >>> signal = analysis.as_signal([-70, -60, -50] * mV, sampling_rate=1000 * Hz)
        >>> signal.values.round(3).tolist(), signal.attrs["units"]
        ([-0.07, -0.06, -0.05], 'V')
        >>> signal["time"].values.tolist()
        [0.0, 0.001, 0.002]
    """
    from_neo = foreign_arrays.is_neo(values, "AnalogSignal", "IrregularlySampledSignal")
    given = [x for x in (sampling_rate, times) if x is not None]
    if len(given) > 1 or not (given or from_neo):
        raise InputError("give either sampling_rate, such as 1 * kHz, or times, but not both.")
    samples, units = _samples(values)
    names = (dims,) if isinstance(dims, str) else tuple(dims)
    if from_neo:
        samples, names = _axes_of_neo(samples, names)
        times, name = values.times if times is None else times, name or values.name
    if not len(names) == len(set(names)) == samples.ndim or "time" not in names:
        raise InputError(
            f"values has shape {samples.shape} and dims is {names}. Name each axis once, and one "
            "of them 'time', as in dims=('channel', 'time')."
        )
    seconds = _seconds(samples.shape[names.index("time")], sampling_rate, times)
    signal = xr.DataArray(
        samples,
        dims=names,
        coords={"time": axis("time", seconds, "s")},
        name=name,
        attrs={"units": units},
    )
    sampling_interval(signal)
    return signal


def _samples(values: Any) -> tuple[Floats, str]:
    """The numbers and the label of their unit."""
    samples, dimension = split(adopted(values, "values"), "values")
    label = values.attrs.get("units") if isinstance(values, xr.DataArray) else None
    if label is None or not dimension.is_dimensionless:
        return samples, unit_label(dimension)
    unit = known_unit(label)  # one that is not, such as "counts", is passed on as it is
    return samples, str(label) if unit is None else unit_label(get_dimensions(unit))


def _axes_of_neo(samples: Floats, names: tuple[str, ...]) -> tuple[Floats, tuple[str, ...]]:
    if names == ("time",):
        return (samples[:, 0], names) if samples.shape[1] == 1 else (samples, ("time", "channel"))
    if names[:1] != ("time",):
        raise InputError(f"dims is {names}, but a Neo signal has its time first. Leave dims out.")
    return samples, names


def _seconds(count: int, sampling_rate: Quantity | None, times: Quantity | None) -> Floats:
    rate = None
    if sampling_rate is not None:
        rate = si(adopted(sampling_rate, "sampling_rate"), Hz, "sampling_rate", "positive")
        if times is None:
            return np.arange(count) / rate
    seconds = si_array(adopted(times, "times"), second, "times")
    if seconds.shape != (count,):
        raise InputError(f"times has shape {seconds.shape}, but there are {count} samples.")
    return evened(seconds, rate)


def read_signal(
    path: FilePath, column: str | None = None, *, sampling_rate: Quantity | None = None
) -> xr.DataArray:
    """Read a signal from a delimited text file, such as a CSV file.

    The file's header names each column and its unit, as in `time (ms), lfp (µV)`.

    Args:
        path: The file to read.
        column: The name of the signal's column, without its unit. By default it is the only column
            beside the time.
        sampling_rate: The number of samples per second, in Hz. It is needed if the file has no
            times, or if they are rounded so coarsely that a lost sample would look the same. Any
            times must agree with it. By default the file's times decide.

    Returns:
        A `DataArray` over `time` in seconds, named after the column. It holds the samples in SI,
            and names their unit in `attrs["units"]`.

    Raises:
        InputError: If the file cannot be read as a table, or its times are uneven.
    """
    column, values, seconds = read_samples(path, column, sampling_rate, even=True)
    with located(str(path)):
        return as_signal(values, times=seconds * second, name=column)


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
    require_axis_in("s", time, f"{name} has its times")
    require_plain(signal, name)
    if time.size < 2:
        raise InputError(f"{name} must have at least 2 samples, but has {time.size}.")
    seconds = np.asarray(time, float)
    with located(name):
        require_even(seconds)
    if signal.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {signal.dtype}, but must hold real numbers.")
    finite = np.isfinite(signal.transpose(..., "time").values).reshape(-1, time.size).all(axis=0)
    if not finite.all():
        raise InputError(
            f"{name} is not finite at {seconds[np.argmin(finite)]:g} s. Select a stretch without "
            "gaps, or fill them with interpolate_na('time')."
        )
    return float(seconds[-1] - seconds[0]) / (time.size - 1)
