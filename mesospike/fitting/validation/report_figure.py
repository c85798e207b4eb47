"""A report as a figure: a row for each population, and a column for each comparison."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mesospike.display.style import STYLE, readable_unit

_COLORS = {"spiking": "0.25", "swapped": "#D55E00"}
_LINES: dict[str, Any] = {"rest": "-", "activity": "--"}
_TITLES = "open loop: on the cells' inputs", "closed loop", "power (dB)", "threshold (rate, Hz)"
_MOST_ROWS = 12


def draw(data: xr.Dataset, doubts: int) -> Figure:
    order = np.argsort(-data["is_swapped"].values, kind="stable")[:_MOST_ROWS]
    data, scanned = data.isel(population=np.sort(order), setting=0), "threshold" in data
    rows, widths = data.sizes["population"], [3, 3, 2, 2.4] if scanned else [3, 3, 2]
    with plt.rc_context(STYLE):
        figure, axes = plt.subplots(
            rows, len(widths), figsize=(15, 1.7 + max(1.35 * rows, 2.6)), squeeze=False,
            sharex="col", width_ratios=widths, layout="constrained",
        )  # fmt: skip
        for k, row in enumerate(axes):
            one = data.isel(population=k)
            _traces(row[0], row[1], one)
            _spectra(row[2], one)
            if scanned:
                _thresholds(row[3], one, labelled=k == rows - 1)
        for ax, title in zip(axes[0], _TITLES, strict=False):
            ax.set_title(title, fontsize=11, pad=14)
        for ax, label in zip(axes[-1], ("time (s)", "time (s)", "frequency (Hz)"), strict=False):
            ax.set_xlabel(label)
        keys = [Line2D([], [], color=color, label=model) for model, color in _COLORS.items()]
        if scanned:
            keys += [
                Line2D([], [], color="0.6", linestyle=style, label=f"from {start}")
                for start, style in _LINES.items()
            ]
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
        verdict = {0: "no doubts", 1: "1 doubt: see the table"}
        figure.suptitle(
            f"{data.attrs['circuit']}, {data['setting'].item()} "
            f"({verdict.get(doubts, f'{doubts} doubts: see the table')})",
            x=0.005, ha="left", fontweight="bold",
        )  # fmt: skip
        figure.align_ylabels()
    return figure


def _traces(opened: Axes, closed: Axes, data: xr.Dataset) -> None:
    closed.sharey(opened)
    opened.set_ylabel(f"{data['population'].item()}\n(Hz)")
    for model, color in _COLORS.items():
        closed.plot(data["time"], data["trace"].sel(model=model), color=color)
    rates = " and ".join(f"{x:.3g}" for x in data["rate"].values)
    _remark(closed, f"mean {rates} Hz")
    opened.plot(data["time"], data["trace"].sel(model="spiking"), color=_COLORS["spiking"])
    opened.plot(data["time"], data["open_loop"], color=_COLORS["swapped"])
    if not data["is_swapped"]:
        _remark(opened, "not swapped")
    elif np.isfinite(data["r2"]):
        _remark(opened, f"R² = {float(data['r2']):.3f}")


def _remark(ax: Axes, text: str) -> None:
    ax.text(1, 1, text, transform=ax.transAxes, ha="right", va="bottom", fontsize=9, color="0.35")


def _spectra(ax: Axes, data: xr.Dataset) -> None:
    """Draw both spectra against the same peak, so that a difference in size shows."""
    peak = np.nan_to_num(data["power"].values).max() or 1.0
    for model, color in _COLORS.items():
        level = 10 * np.log10((data["power"].sel(model=model) / peak).clip(min=1e-9))
        ax.plot(data["frequency"], level, color=color)
    ax.set(ylim=(-45, 3), xlim=(0, float(data["frequency"][-1])))


def _thresholds(ax: Axes, data: xr.Dataset, labelled: bool) -> None:
    about = data["level"].attrs
    scale, unit = readable_unit(max(abs(about["low"]), abs(about["high"])), about["units"])
    for model, color in _COLORS.items():
        for start, style in _LINES.items():
            line = data.sel(model=model, start=start)
            ax.plot(line["level"] / scale, line["rate_at_level"], f".{style}", color=color)
            if np.isfinite(level := float(line["threshold"])):
                ax.axvline(level / scale, color=color, linestyle=style, linewidth=0.7, alpha=0.5)
    if labelled:
        ax.set_xlabel(about["key"] + (f" ({unit})" if unit else ""))
