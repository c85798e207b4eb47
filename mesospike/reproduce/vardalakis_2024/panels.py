"""The panels that the paper's figures have in common."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from mesospike import Result, analysis
from mesospike.reproduce.paper_figure import page
from mesospike.reproduce.vardalakis_2024.measures import AREAS, Grid, Window, part, rate
from mesospike.reproduce.vardalakis_2024.trials import Trial
from mesospike.units import Hz, ms

COLORS = {"E": "#0072B2", "I": "#D55E00"}
INK, GREY, SHADE = "#222222", "#8c8c8c", "#eeeeee"
METRICS = {
    "theta_power": "Theta power (Hz²)",
    "gamma_power": "Gamma power (Hz²)",
    "index": "Modulation index",
}
PHASE_TICKS = np.linspace(-np.pi, np.pi, 5), ["−π", "−π/2", "0", "π/2", "π"]

_CELLS = 60  # cells of each kind in a raster


def columns(place: Figure | SubFigure, *widths: float) -> list[SubFigure]:
    return list(place.subfigures(1, len(widths), squeeze=False, width_ratios=widths).flat)


def rows(place: Figure | SubFigure, *heights: float) -> list[SubFigure]:
    return list(place.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).flat)


def raster(ax: Axes, result: Result, region: str = "") -> None:
    """Draw the spikes of cells from all along `region`: E below, I above."""
    start, stop = result.attrs["start"], result.attrs["stop"]
    size = 3.5 if stop - start <= 1 else 2
    for row, (kind, color) in enumerate(COLORS.items()):
        spikes = result.spikes(f"{region}/{kind}".removeprefix("/"))
        sample = np.linspace(0, spikes.n - 1, _CELLS).round()
        shown = np.isin(spikes.cell.values, sample)
        heights = row * (_CELLS + 4) + np.searchsorted(sample, spikes.cell.values[shown])
        ax.plot(spikes.time.values[shown], heights, ".", color=color, ms=size, mew=0)
    ax.set_yticks([_CELLS / 2, 1.5 * _CELLS + 4], list(COLORS))
    ax.set(ylabel=region or "Cells", ylim=(-2, 2 * _CELLS + 6), xlim=(start, stop))


def rates(ax: Axes, result: Result, region: str = "") -> None:
    for kind in "IE":
        signal = rate(result, f"{region}/{kind}".removeprefix("/"))
        ax.plot(signal.time, signal, color=COLORS[kind], lw=0.7)
    ax.set(ylabel="Rate (Hz)", ylim=(0, max(10, ax.get_ylim()[1])))


def spectrogram(ax: Axes, result: Result, node: str, window: float = 100) -> None:
    """Draw the rate's spectrogram, shaded by amplitude up to its largest. `window` is in ms."""
    density = analysis.spectrogram(rate(result, node), window=window * ms, spacing=2 * Hz)
    shown = density.sel(frequency=slice(20, 120)).transpose("frequency", "time")
    ax.pcolormesh(shown.time, shown.frequency, np.sqrt(shown), cmap="magma", vmin=0)
    ax.set(ylabel=f"{node} (Hz)", yticks=[40, 80, 120])


def theta(ax: Axes, result: Result) -> None:
    ax.plot(result["septum.rhythm"].time, result["septum.rhythm"], color=INK)
    ax.set(ylabel="Theta", ylim=(-0.05, 1.2), yticks=[0, 1])


def phase(ax: Axes, result: Result) -> None:
    ax.plot(result["septum.phase"].time, result["septum.phase"], color=GREY)
    ax.set_yticks(*(x[::2] for x in PHASE_TICKS))
    ax.set_ylabel("Phase")


def stack(place: Figure | SubFigure, title: str, heights: Sequence[float]) -> list[Axes]:
    """Axes above one another, on one time axis."""
    axes = list(place.subplots(len(heights), sharex=True, height_ratios=heights))
    axes[0].set_title(title)
    axes[-1].set_xlabel("Time (s)")
    return axes


def mark(axes: Sequence[Axes], pulses: Sequence[float], measured: Window | None = None) -> None:
    """Draw a triangle above each pulse and a line through the first, and shade `measured`."""
    top = axes[0].get_xaxis_transform()
    axes[0].plot(pulses, [0.95] * len(pulses), "v", color="#C00000", transform=top)
    for ax in axes:
        if pulses:
            ax.axvline(pulses[0], color=GREY, lw=1, zorder=1)
        if measured is not None:
            ax.axvspan(*measured, color=SHADE, zorder=0)


def response(
    place: Figure | SubFigure,
    title: str,
    trial: Trial,
    shown: Window,
    measured: Window | None,
    regions: Sequence[str] = ("CA1",),
    raster_height: float = 1.4,
) -> list[Axes]:
    """Draw theta above the spikes of `regions` and the rates of CA1."""
    axes = stack(place, title, [1, *[raster_height] * len(regions), 1.2])
    result = part(trial.result, shown)
    theta(axes[0], result)
    for ax, region in zip(axes[1:], regions, strict=False):
        raster(ax, result, region)
    rates(axes[-1], result, "CA1")
    mark(axes, trial.pulses, measured)
    return axes


def whole_network(title: str, trial: Trial, shown: Window) -> Figure:
    figure = page(title, 12, 8)
    axes = response(figure, f"{_CELLS} cells of each population", trial, shown, None, AREAS, 1.6)
    axes[-1].set_ylabel("CA1 (Hz)")
    return figure


def maps(
    place: SubFigure, title: str, grid: Grid, label: str, named: Mapping[str, tuple[float, float]]
) -> None:
    """Draw each metric of `grid[y][drive]` as a heat map, with letters on the runs `named`."""
    ys, drives = list(grid), list(next(iter(grid.values())))
    place.suptitle(title, x=0.01, ha="left", size=13)
    for ax, (metric, name) in zip(place.subplots(1, 3), METRICS.items(), strict=True):
        values = [[float(getattr(grid[y][x], metric).value) for x in drives] for y in ys]
        place.colorbar(ax.imshow(values, origin="lower", aspect="auto", vmin=0), ax=ax)
        ax.set_xticks(range(len(drives)), [f"{x:g}" for x in drives])
        ax.set_yticks(range(len(ys)), [f"{y:g}" for y in ys])
        ax.set(title=name, xlabel="Theta drive (nA)", ylabel=label, facecolor="#cccccc")
        for letter, (y, x) in named.items():
            dot = {"boxstyle": "circle", "facecolor": "white", "linewidth": 0.5}
            ax.text(drives.index(x), ys.index(y), letter, ha="center", va="center", bbox=dot)
