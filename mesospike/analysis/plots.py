"""One picture for each kind of measure, chosen by its dimensions."""

import textwrap
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mesocore.errors import InputError
from mesospike.analysis.labelling import require_plain
from mesospike.analysis.spikes import SpikeTrains

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK, _ACCENT, _GREY = "#1f5a8c", "#d1495b", "#a9b4be"
_TEXT_SIZE = 13
_MOST_LINES = 10
_WORDS = {"kappa": "κ", "interval_cv": "Interval CV"}
_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: ""}


def plot(measure: xr.DataArray | xr.Dataset, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """Draw a signal, spikes, or any measure of them that is more than one number.

    The picture follows from the measure's dimensions: a raster for spikes, a line for a signal or a
    spectrum, an image for a spectrogram or a comodulogram, a histogram for intervals, and so on. A
    signal, a spectrum or an amplitude by phase may have one more dimension, which is drawn as up to
    10 lines or else as an image. For an undefined measure, the reason is written in its place.

    Args:
        measure: A signal, spikes, or what a function of `analysis` or `fi_curve` returned.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
        **style: Properties of a Matplotlib line, such as `label` and `color`. They can be given
            only if the picture is one line or a raster.

    Returns:
        The axes. To save the picture, use `plot(x).figure.savefig("x.png")`.

    Raises:
        InputError: If the measure is a single number, or has dimensions for which there is no
            picture.
    """
    draw = _picture(measure)
    if isinstance(measure, xr.DataArray):
        require_plain(measure, "the array")
    if style and (len(measure.dims) > 1 or draw not in _SINGLE_LINES):
        raise InputError(
            f"{', '.join(style)} can be given only where the picture is one line or a raster. "
            "Choose one series with .sel(...), or change the axes that plot returns."
        )
    if ax is None:
        import matplotlib.pyplot as plt  # only now, since it chooses a backend

        _, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=_TEXT_SIZE - 2)
    if reason := _why_empty(measure):
        _write_message(ax, f"Undefined: {reason}")
    else:
        draw(ax, measure)
        if style:
            ax.lines[-1].set(**style)
    if len(ax.get_shared_x_axes().get_siblings(ax)) > 1 and not ax.get_xticklabels():
        ax.set_xlabel("")  # the panel below has the numbers, and so the name
    for text in (ax.xaxis.label, ax.yaxis.label, ax.title):
        text.set_fontsize(_TEXT_SIZE)
    return ax


def _picture(measure: xr.DataArray | xr.Dataset) -> Callable[["Axes", Any], None]:
    if not isinstance(measure, xr.DataArray | xr.Dataset):
        raise InputError(
            f"cannot plot a {type(measure).__name__}. Label it with as_signal or as_spikes first."
        )
    dims = frozenset(map(str, measure.dims))
    pictures = _DATASETS if isinstance(measure, xr.Dataset) else _ARRAYS
    for needed, draw in pictures.items():
        if dims == set(needed):
            return draw
    if isinstance(measure, xr.DataArray) and len(dims) == 2 and dims & _CURVES.keys():
        x = next(x for x in _CURVES if x in dims)
        return _CURVES[x] if measure.size <= _MOST_LINES * measure.sizes[x] else _image
    if not dims:
        raise InputError(
            "a single number has no picture. Plot what it comes from: spectrum, population_rate, "
            "amplitude_by_phase or pairwise_kappa."
        )
    raise InputError(
        f"cannot plot an array over {', '.join(sorted(dims))}. "
        "Choose one of its parts with .sel(...), or average with .mean(...)."
    )


def _why_empty(measure: xr.DataArray | xr.Dataset) -> str | None:
    if isinstance(measure, xr.Dataset):
        return measure.attrs.get("reason") if _is_nan(next(iter(measure.values()))) else None
    if not measure.size:
        return f"there is no {measure.dims[0]}"
    if _is_nan(measure):
        return measure.attrs.get("reason", "every value is NaN")
    silent = "frequency" in measure.dims and not measure.any()
    return "the signal is constant, so it has no power" if silent else None


def _is_nan(values: xr.DataArray) -> bool:
    return bool(values.isnull().all())


def _write_message(ax: "Axes", words: str) -> None:
    text = textwrap.fill(words, 44)
    ax.text(0.5, 0.5, text, ha="center", va="center", size=_TEXT_SIZE, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def _label(name: object, units: str = "1") -> str:
    words = str(name or "signal")
    if "." not in words:  # a port, such as "cortex.I_syn", keeps the user's spelling
        words = _WORDS.get(words, words.replace("_", " "))
        words = words[0].upper() + words[1:] if words[0].isascii() else words
    return words if units == "1" else f"{words} ({units.replace('^2', '²').replace('ohm', 'Ω')})"


def _value_label(array: xr.DataArray) -> str:
    return _label(array.name, array.attrs.get("units", "1"))


def _axis_label(array: xr.DataArray, name: Hashable) -> str:
    return _label(name, array[name].attrs.get("units", "s" if name == "time" else "1"))


def _readable(array: xr.DataArray) -> tuple[xr.DataArray, str]:
    """The values in mV, nA or whatever keeps them near 1, and their label."""
    units, largest = array.attrs.get("units", "1"), float(abs(array).max())
    if units not in ("V", "A", "S", "s") or not largest > 0:
        return array, _label(array.name, units)
    power = int(np.clip(np.log10(largest) // 3, min(_PREFIXES), 0))
    return array / 1000.0**power, _label(array.name, _PREFIXES[power] + units)


def _lines(ax: "Axes", values: xr.DataArray, x: str, label: str) -> None:
    others = [dim for dim in values.dims if dim != x]
    if others:
        named = "label" in values.coords and values["label"].dims == (others[0],)
        keys = values["label" if named else others[0]]
        for key, series in zip(keys.values, values.transpose(..., x), strict=True):
            ax.plot(values[x], series, linewidth=1.4, label=str(key))
        title = None if named else _axis_label(values, others[0])
        ax.legend(title=title, loc="upper right", edgecolor="none")
    else:
        ax.plot(values[x], values, linewidth=1.4, color=f"C{len(ax.lines)}" if ax.lines else _INK)
    ax.set(xlabel=_axis_label(values, x), ylabel=label)
    ax.margins(x=0)


def _trace(ax: "Axes", signal: xr.DataArray) -> None:
    values, label = _readable(signal)
    _lines(ax, values, "time", label)


def _fi_curve(ax: "Axes", rates: xr.DataArray) -> None:
    currents, label = _readable(rates["current"])
    ordered = rates.assign_coords(current=currents.values).sortby("current")
    _lines(ax, ordered, "current", _value_label(rates))
    ax.set_xlabel(label)


def _highest_shown(density: xr.DataArray) -> float:
    """A frequency a little above the last power that stands out: sampling reaches far beyond."""
    frequencies = density["frequency"].values
    level = density.mean([dim for dim in density.dims if dim != "frequency"]).values
    notable = frequencies[level > max(1e-3 * np.nanmax(level), 3 * np.nanmedian(level))]
    if frequencies[0] > 0 or not notable.size:  # cut to a band on purpose, or flat
        return frequencies[-1]
    return np.clip(1.75 * notable[-1], frequencies[:9][-1], frequencies[-1])


def _spectrum(ax: "Axes", density: xr.DataArray) -> None:
    _lines(ax, density, "frequency", _value_label(density))
    ax.set_yscale("log")
    low, high = ax.dataLim.intervaly  # of any earlier spectrum too
    ax.set_ylim(max(low / 2, 1e-6 * high), 2 * high)
    ax.set_xlim(right=_highest_shown(density))
    if density.name == "cross_density" and density.ndim == 1:
        _lags(ax.twinx(), density)


def _lags(ax: "Axes", cross: xr.DataArray) -> None:
    """Draw the lag as dots, only where the signals share power: elsewhere it is noise."""
    shown = cross[cross > 0.1 * cross.max()]
    ax.scatter(shown["frequency"], shown["lag"], color=_ACCENT, s=18)
    ax.set_xlim(right=min(3 * float(shown["frequency"].max()) or np.inf, ax.get_xlim()[1]))
    ax.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"], size=_TEXT_SIZE - 2)
    ax.set_ylabel("Lag (rad)", color=_ACCENT, size=_TEXT_SIZE)
    ax.spines["top"].set_visible(False)


def _correlogram(ax: "Axes", correlation: xr.DataArray) -> None:
    lags = correlation["lag"]
    in_ms = correlation.assign_coords(lag=(1e3 * lags).assign_attrs(units="ms"))
    _lines(ax, in_ms, "lag", _label(correlation.name))
    ax.vlines(0, 0, 1, transform=ax.get_xaxis_transform(), color=_GREY, linewidth=0.8, zorder=1)


def _return_map(ax: "Axes", pairs: xr.Dataset) -> None:
    """Draw the pairs on logarithmic axes, which show intervals within and between bursts alike."""
    x, y = 1e3 * pairs["interval"], 1e3 * pairs["next_interval"]
    ax.loglog(x, y, ".", color=_INK, markersize=4, alpha=0.5, markeredgewidth=0, rasterized=True)
    limits = [*ax.get_xlim(), *ax.get_ylim()]
    span = min(limits), max(limits)
    ax.set(xlabel="Interval (ms)", ylabel="Next interval (ms)", xlim=span, ylim=span, aspect=1)


def _mesh(ax: "Axes", values: xr.DataArray, x: str, y: Hashable, label: str, **style: Any) -> None:
    xs, ys = values[x].values, values[y].values
    mesh = ax.pcolormesh(
        xs, ys, values.transpose(y, x), shading="nearest", rasterized=True, **style
    )
    bar = ax.figure.colorbar(mesh, ax=ax)
    bar.set_label(label, size=_TEXT_SIZE)
    bar.ax.tick_params(labelsize=_TEXT_SIZE - 2)
    ax.set(xlabel=_axis_label(values, x), ylabel=_axis_label(values, y))


def _image(ax: "Axes", array: xr.DataArray) -> None:
    x = next(x for x in _CURVES if x in array.dims)
    (y,) = set(array.dims) - {x}
    values, label = _readable(array)
    _mesh(ax, values, x, y, label, norm="log" if x == "frequency" else None)


def _spectrogram(ax: "Axes", density: xr.DataArray) -> None:
    shown = density.clip(min=1e-4 * float(density.max()))
    _mesh(ax, shown, "time", "frequency", _value_label(density), cmap="magma", norm="log")
    ax.set_ylim(float(density["frequency"][0]), _highest_shown(density))


def _comodulogram(ax: "Axes", coupling: xr.DataArray) -> None:
    x, y = "phase_frequency", "amplitude_frequency"
    _mesh(ax, coupling, x, y, _label(coupling.name), cmap="viridis", vmin=0)
    notes = []
    if coupling.isnull().any():
        ax.set_facecolor(_GREY)
        notes.append("Grey: undefined")
    if "p_value" in coupling.coords:
        rows, columns = np.nonzero(coupling["p_value"].transpose(y, x).values < 0.05)
        xs, ys = coupling[x].values[columns], coupling[y].values[rows]
        ax.plot(xs, ys, "o", color="white", markersize=4, markeredgecolor="black", mew=0.5)
        notes.append("Dots: p < 0.05, corrected for the whole grid")
    ax.set_title(". ".join(notes))


def _phase_ticks(ax: "Axes") -> None:
    ax.set_xticks(np.linspace(-np.pi, np.pi, 5), ["−π", "−π/2", "0", "π/2", "π"])
    ax.set(xlabel="Phase (rad)", xlim=(-np.pi, np.pi))
    ax.set_ylim(bottom=0)


def _by_phase(ax: "Axes", array: xr.DataArray) -> None:
    values, label = _readable(array)
    if values.ndim == 1:
        ax.bar(values["phase"], values, 0.92 * 2 * np.pi / values.size, color=_INK)
        ax.set_ylabel(label)
    else:
        _lines(ax, values, "phase", label)
    _phase_ticks(ax)


def _locking(ax: "Axes", summary: xr.Dataset) -> None:
    of_spikes = "spike_count" in summary
    _by_phase(ax, summary["histogram"].rename(f"fraction of {'spikes' if of_spikes else 'time'}"))
    locking, mean_phase = float(summary["locking"]), float(summary["mean_phase"])
    ax.axvline(mean_phase, color=_ACCENT, linewidth=2)
    ax.set_title(f"Locking {locking:.2f} at {mean_phase:.2f} rad".replace("-", "−"))
    ax.set_xlabel("Phase (rad)" if of_spikes else "Phase difference (rad)")


def _significance(ax: "Axes", test: xr.Dataset) -> None:
    observed = float(test["observed"])
    span = (0, max(observed, float(test["surrogates"].max())))
    ax.hist(test["surrogates"], bins=60, range=span, color=_GREY, label="Surrogates")
    ax.axvline(observed, color=_ACCENT, linewidth=2, label="Observed")
    ax.legend(frameon=False, fontsize=_TEXT_SIZE - 2)
    ax.set(xlabel=_label(test.attrs.get("measure", "coupling")), ylabel="Count")
    ax.set_title(f"p = {float(test['p_value']):.2g}, z = {float(test['z_score']):.1f}")


def _histogram(ax: "Axes", array: xr.DataArray) -> None:
    values, label = _readable(array)
    finite = values.values[np.isfinite(values.values)]
    span = (min(0, finite.min()), 1.05 * finite.max() or 1)
    ax.hist(finite, bins=int(np.clip(np.sqrt(finite.size), 20, 80)), range=span, color=_INK)
    ax.set(xlabel=label, ylabel=_label(f"{array.dims[0]}s"), xlim=span)


def _pairs(ax: "Axes", matrix: xr.DataArray) -> None:
    others = matrix.where(matrix["cell"] != matrix["other_cell"]).sortby(["cell", "other_cell"])
    _mesh(ax, others, "other_cell", "cell", _label(matrix.name), cmap="viridis", vmin=0)
    ax.set_aspect("equal")
    ax.locator_params(integer=True)


def _cells_over_time(ax: "Axes", events: xr.Dataset) -> float:
    """Label the axes of a raster, and return the height of a cell's row in points."""
    n, period = events.attrs["n"], (events.attrs["start"], events.attrs["stop"])
    ax.set(xlabel="Time (s)", ylabel="Cell", xlim=period, ylim=(-0.5, n - 0.5))
    ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    return float(np.clip(0.8 * 72 * ax.bbox.height / ax.figure.dpi / n, 1, 14))


def _raster(ax: "Axes", spikes: xr.Dataset) -> None:
    trains = SpikeTrains.of(spikes)
    height = _cells_over_time(ax, spikes)
    ax.plot(trains.times, trains.rows, "|", color=_INK, markersize=height, rasterized=True)


def _bursts(ax: "Axes", bursts: xr.Dataset) -> None:
    """Draw a bar from each burst's first spike to its last. The bars can lie over a raster."""
    ends = bursts["start"] + bursts["duration"]
    height = _cells_over_time(ax, bursts)
    ax.hlines(bursts["cell"], bursts["start"], ends, color=_ACCENT, zorder=1, linewidth=height)


_SINGLE_LINES = _trace, _spectrum, _correlogram, _fi_curve, _raster, _return_map
_CURVES = {
    "time": _trace,
    "frequency": _spectrum,
    "phase": _by_phase,
    "lag": _correlogram,
    "current": _fi_curve,
}
_ARRAYS: dict[tuple[str, ...], Callable[["Axes", Any], None]] = {
    **{(x,): draw for x, draw in _CURVES.items()},
    ("frequency", "time"): _spectrogram,
    ("phase_frequency", "amplitude_frequency"): _comodulogram,
    ("interval",): _histogram,
    ("cell",): _histogram,
    ("cell", "other_cell"): _pairs,
}
_DATASETS: dict[tuple[str, ...], Callable[["Axes", Any], None]] = {
    ("spike",): _raster,
    ("burst",): _bursts,
    ("pair",): _return_map,
    ("phase",): _locking,
    ("surrogate",): _significance,
}
