"""The overview of a result: a row for each node or region, and a column for each view."""

import itertools
from collections.abc import Container, Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from brian2 import second
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure

from mesocore.errors import InputError
from mesospike import analysis
from mesospike.display.style import COLORS, STYLE, readable_unit
from mesospike.results.exports.selection import members
from mesospike.results.run_data import RunData

_MOST_ROWS = 14
_MOST_TRACES = 6
_RASTER_CELLS = 80
_LEAST_HEIGHT = 4.5  # inches, of all rows together
_CLOSE_UP = 0.5  # seconds, at most
_HIGHEST_FREQUENCY = 120.0


def draw(result: RunData) -> Figure:
    attrs = result.attrs
    rows: list[_Traces | _Region] = [*_trace_rows(result), *_region_rows(result)]
    if not rows or result.data.sizes["time"] < 2:
        raise InputError("there is too little to draw. Run for longer, or record a signal.")
    title = f"{attrs['circuit']}, seed {attrs['seed']}"
    if len(rows) > _MOST_ROWS:
        title, rows = f"{title} (the first {_MOST_ROWS} of {len(rows)} panels)", rows[:_MOST_ROWS]
    if attrs["status"] != "complete":
        title += f": {attrs['status'].partition('. Try')[0]}"
    start, stop = attrs["start"], attrs["stop"]
    close_up = max(stop - _CLOSE_UP, stop - (stop - start) / 4)
    settled = result.between(attrs["settling"] * second) if attrs["settling"] < close_up else result
    heights = [height for row in rows for height in row.heights]
    with plt.rc_context(STYLE):
        size = 15, 1.2 + max(sum(heights), min(_LEAST_HEIGHT, 2 * sum(heights)))
        figure = plt.figure(figsize=size, layout="constrained")
        figure.suptitle(title, x=0.005, ha="left", fontweight="bold")
        grid = figure.add_gridspec(
            len(heights), 3, height_ratios=heights, width_ratios=(5, 2.6, 1.9)
        )
        top = 0
        for row in rows:
            lines, last = range(top, top + len(row.heights)), row is rows[-1]
            whole = [figure.add_subplot(grid[line, 0], xlim=(start, stop)) for line in lines]
            near = [
                figure.add_subplot(grid[k, 1], xlim=(close_up, stop), sharey=ax)
                for k, ax in zip(lines, whole, strict=True)
            ]
            spectra = figure.add_subplot(grid[top : lines.stop, 2], xlim=(0, _HIGHEST_FREQUENCY))
            for axes in (whole, near):
                row.draw(result, axes, labelled=axes is whole)
                for ax in axes:
                    ax.tick_params(labelbottom=last and ax is axes[-1], labelleft=axes is whole)
            for ax in whole:
                ax.axvspan(close_up, stop, color="0.93", zorder=0, linewidth=0)
            _spectra(spectra, row.signals(settled))
            spectra.tick_params(labelbottom=last)
            if top == 0:
                near[0].set_title(f"the last {1e3 * (stop - close_up):.3g} ms", fontsize=11)
                spectra.set_title(f"power from {settled.attrs['start']:g} s (dB)", fontsize=11)
            top = lines.stop
        whole[-1].set_xlabel("time (s)")
        near[-1].set_xlabel("time (s)")
        spectra.set_xlabel("frequency (Hz)")
        figure.align_ylabels()
    return figure


class _Traces:
    """Signals of one node that share a unit."""

    heights = (1.25,)

    def __init__(self, node: str, names: Sequence[str]) -> None:
        self.node, self.names = node, names

    def signals(self, result: RunData) -> dict[str, xr.DataArray]:
        found = {}
        for name in self.names:
            signal, port = result[name].astype(float), name.removeprefix(f"{self.node}.")
            if result.data.attrs["status"] != "complete":
                signal = _before_blowing_up(signal)
            if signal.ndim == 1:
                found[port] = signal
            else:
                found |= {f"{port}[{x}]": signal[:, k] for k, x in enumerate(members(signal)[:3])}
        return dict(list(found.items())[:_MOST_TRACES])

    def draw(self, result: RunData, axes: Sequence[Axes], labelled: bool) -> None:
        signals, ax = self.signals(result), axes[0]
        largest = max(np.abs(x.values[np.isfinite(x)]).max(initial=0) for x in signals.values())
        scale, unit = readable_unit(largest, result[self.names[0]].attrs["units"])
        for k, (label, signal) in enumerate(signals.items()):
            shown = _in_view(signal, ax).clip(-1e100, 1e100)
            ax.plot(shown.time, shown / scale, label=label, zorder=9 - k / 99)
        if labelled:
            only = "" if len(signals) > 1 or "value" in signals else f"\n{next(iter(signals))}"
            ax.set_ylabel(f"{self.node}{only}" + (f" ({unit})" if unit else ""))
            if len(ax.lines) > 1:
                ax.legend(loc=(0, 1), ncols=_MOST_TRACES, fontsize=10, borderpad=0.1)


class _Region:
    """The raster and the rates of the spiking nodes in one region."""

    heights = (1.15, 0.75)

    def __init__(self, name: str, nodes: Sequence[str]) -> None:
        self.name, self.nodes = name, nodes

    def signals(self, result: RunData) -> dict[str, xr.DataArray]:
        return {node: _rate(result, node) for node in self.nodes}

    def draw(self, result: RunData, axes: Sequence[Axes], labelled: bool) -> None:
        raster, rates = axes
        # Each node has a band of the raster, however few its cells; the first has two.
        bands = np.cumsum([0, 2] + [1] * (len(self.nodes) - 1))
        points = 72 * self.heights[0] * 0.85 / bands[-1]
        for k, node in enumerate(self.nodes):
            rate, color = _rate(result, node), COLORS[k % len(COLORS)]
            rates.plot(
                rate.time, rate, color=color, linewidth=0.6 if labelled else 1.1, zorder=9 - k / 99
            )
            width = bands[k + 1] - bands[k]
            if node in result.swapped:
                _shade(raster, rate, bands[k], 0.95 * width, color)
                continue
            spikes = result.spikes(node)
            count = min(spikes.n, _RASTER_CELLS * width // 2)
            shown = np.linspace(0, spikes.n - 1, count).astype(int)
            chosen = spikes.isel(spike=np.isin(spikes.cell, shown))
            size = np.clip(points * width / count, 1 if labelled else 1.8, 14)
            raster.plot(
                chosen.time,
                bands[k] + 0.95 * width * (np.searchsorted(shown, chosen.cell) + 0.5) / count,
                "|",
                color=color,
                markersize=size,
                markeredgewidth=0.6 if labelled else 1,
                rasterized=True,
            )
        if labelled:
            names = [node.rpartition("/")[2] for node in self.nodes]
            raster.set_yticks((bands[:-1] + bands[1:]) / 2, names)
            for label, color in zip(raster.get_yticklabels(), itertools.cycle(COLORS)):
                label.set_color(color)
            raster.set(ylim=(0, bands[-1]), ylabel=self.name)
            if any(node in result.swapped for node in self.nodes):
                raster.set_ylabel(f"{self.name}\nswapped".strip())
            raster.yaxis.label.set_fontweight("bold")
            highest = max(1, rates.get_ylim()[1])
            rates.set(ylim=(-0.03 * highest, highest), ylabel="rate (Hz)")
        raster.tick_params(left=False)


def _shade(ax: Axes, rate: xr.DataArray, bottom: float, height: float, color: str) -> None:
    """A surrogate's rate in the place of a raster: the darker, the higher."""
    shown, shades = _in_view(rate, ax), LinearSegmentedColormap.from_list("", ["#FFFFFF00", color])
    if shown.size > 1:
        ends = float(shown.time[0]), float(shown.time[-1]), bottom, bottom + height
        limits = ax.get_xlim()
        norm = PowerNorm(0.6, 0, max(1, float(rate.max())), clip=True)
        ax.imshow(shown.values[None], shades, norm, aspect="auto", extent=ends, zorder=1)
        ax.set_xlim(limits)


def _in_view(signal: xr.DataArray, ax: Axes) -> xr.DataArray:
    return signal.sel(time=slice(*ax.get_xlim()))


def _before_blowing_up(signal: xr.DataArray) -> xr.DataArray:
    """The signal without the last samples of a failed run, which would flatten all the others."""
    sizes = np.nan_to_num(np.abs(signal.values), nan=np.inf).reshape(len(signal), -1).max(axis=1)
    usual = np.quantile(sizes, 0.9, method="lower")
    tame = np.flatnonzero(sizes <= 100 * min(usual, 1e98))
    return signal[: tame[-1] + 1] if usual and tame.size else signal


def _rate(result: RunData, node: str) -> xr.DataArray:
    try:
        return result.rate(node)
    except InputError:  # the run is shorter than one window
        return result[f"{node}.rate"]


def _trace_rows(result: RunData) -> list[_Traces]:
    rows = []
    nodes = result.attrs["nodes"]
    edges = {name: {"kind": "edge"} for name in result.attrs["synapses"] if name not in nodes}
    owners = {name: _owner(name, edges) for name in result.signals}
    for node, about in (nodes | edges).items():
        names = [name for name, owner in owners.items() if owner == node]
        asked_for = [name for name in names if result[name].ndim > 1]
        if node in result.swapped:
            names = [x for x in names if x.split(".")[1] not in ("rate", *about["inputs"])]
        elif f"{node}.rhythm" in names and f"{node}.rhythm" not in asked_for:
            names = [f"{node}.rhythm", *asked_for]
        elif node in result.populations:
            names.remove(f"{node}.rate")
        elif about["kind"] == "Mass":
            names = [x for x in names if x.split(".")[1] in about["states"] or x in asked_for]
        by_unit: dict[str, list[str]] = {}
        for name in names:
            by_unit.setdefault(result[name].attrs["units"], []).append(name)
        rows += [_Traces(node, alike) for alike in by_unit.values()]
    return rows


def _owner(signal: str, edges: Container[str]) -> str:
    """The edge whose connections have this signal, or else its node."""
    edge = signal.removesuffix(".mean").rpartition(".")[0]
    return edge if edge in edges else signal.partition(".")[0]


def _region_rows(result: RunData) -> list[_Region]:
    regions: dict[str, list[str]] = {}
    firing = {*result.populations, *result.swapped}
    for node in (node for node in result.attrs["nodes"] if node in firing):
        regions.setdefault(node.rpartition("/")[0], []).append(node)
    return [_Region(name, nodes) for name, nodes in regions.items()]


def _spectra(ax: Axes, signals: dict[str, xr.DataArray]) -> None:
    """Draw each spectrum in decibels below its own peak, so that units do not matter."""
    for k, signal in enumerate(signals.values()):
        level = np.empty(0)
        if signal.size > 8 and np.abs(signal.values).max() < 1e100:
            power = analysis.spectrum(signal).sel(frequency=slice(1e-9, 1.2 * _HIGHEST_FREQUENCY))
            if power.size and power.max() > 0:
                level = 10 * np.log10((power / power.max()).clip(min=1e-9))
        ax.plot(power.frequency if level.size else level, level, zorder=9 - k / 99)
    ax.set_ylim(-45, 3)
    if not any(len(np.atleast_1d(line.get_xdata())) for line in ax.lines):
        ax.text(0.5, 0.5, "no activity", transform=ax.transAxes, ha="center", color="0.5")
