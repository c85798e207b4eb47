"""The panels that these figures have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from mesospike import Result
from mesospike.reproduce.giovannini_2017.trials import Trials
from mesospike.units import second

COLORS = {"PCAN": "#0072B2", "E": "#009E73", "In": "#D55E00"}
INK, SHADE = "#222222", "#e4e4e4"
_LABELS = {"rate": "Rate (Hz)", "κ": "Synchrony κ", "rhythm": "Rhythm (Hz)"}


def raster(ax: Axes, result: Result) -> None:
    """Draw the spikes of every cell, with the populations above one another."""
    start, stop, rows, middles = result.attrs["start"], result.attrs["stop"], 0, []
    for node in result.populations:
        spikes = result.spikes(node)
        size = 3.5 if stop - start <= 1 else 2
        ax.plot(spikes.time, rows + spikes.cell, ".", color=COLORS[node], ms=size, mew=0)
        middles.append(rows + spikes.attrs["n"] / 2)
        rows += spikes.attrs["n"]
    ax.set_yticks(middles, result.populations)
    ax.set(xlim=(start, stop), ylim=(-1, rows))


def activity(place: SubFigure, title: str, result: Result, start: float, stop: float) -> None:
    """Draw the spikes above the mean voltage, with shade on the cue."""
    shown = result.between(start * second, stop * second)
    spikes, below = place.subplots(2, sharex=True, height_ratios=[2, 1])
    raster(spikes, shown)
    spikes.set_title(title)
    (voltage,) = (name for name in shown.signals if name.endswith(".v.mean"))
    color = COLORS[voltage.partition(".")[0]]
    below.plot(shown[voltage].time, 1e3 * shown[voltage], color=color, lw=0.8)
    below.set(xlabel="Time (s)", ylabel="Mean v (mV)")
    if "cue.value" in shown and (cue := shown["cue.value"]).any():
        for ax in (spikes, below):
            ax.axvspan(*cue.time.values[cue.values > 0][[0, -1]], color=SHADE, zorder=0)


def curve(
    ax: Axes,
    measure: str,
    found: Mapping[float, Trials],
    published: Mapping[Any, float],
    label: str = "Ours, mean ± SD",
    color: str = COLORS["PCAN"],
) -> None:
    values = np.array([found[x].values[measure] for x in sorted(found)])
    means, spread = values.mean(axis=1), values.std(axis=1, ddof=1)
    ax.errorbar(sorted(found), means, spread, fmt="o-", ms=4, lw=1.8, color=color, label=label)
    marks(ax, published)
    ax.set_ylabel(_LABELS[measure])


def marks(ax: Axes, published: Mapping[Any, float]) -> None:
    if published:
        xs, ys = zip(*published.items(), strict=True)
        ax.plot(xs, ys, "D", color=INK, mfc="none", label="Published")
    ax.margins(x=0.04)
