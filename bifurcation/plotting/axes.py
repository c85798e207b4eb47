"""Axes whose numbers are in a unit that suits them."""

from typing import Any, TypeAlias

import numpy as np
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter
from numpy.typing import ArrayLike

from bifurcation.system.vector_field import best_unit
from mesocore.units import Floats

Label: TypeAlias = tuple[str, tuple[float, float]]


def label_with_unit(name: str, dimension: Dimension, values: Floats) -> tuple[str, float]:
    """An axis label with the unit that suits `values`, and that unit's size in SI."""
    if dimension is DIMENSIONLESS:
        return name, 1.0
    unit, size = best_unit(np.abs(values).max(), dimension)
    return f"{name} ({unit})", size


def label_axis(axis: Axis, name: str, dimension: Dimension) -> None:
    """Label an axis and convert its ticks. The data stay in SI, so users can draw over them."""
    label, size = label_with_unit(name, dimension, np.array(axis.get_view_interval()))
    axis.set_label_text(label, parse_math=False)
    if size != 1:
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x / size:.6g}".replace("-", "−")))


def annotate(ax: Axes, labels: list[Label]) -> None:
    """Put each text beside its point, on the side with the fewest lines and other texts."""
    ax.get_xlim(), ax.get_ylim()  # settles any autoscaling

    def on_paper(xy: ArrayLike) -> Floats:
        return ax.transData.transform(xy) * 72 / ax.figure.dpi

    ink = np.concatenate([on_paper(line.get_xydata()) for line in ax.lines] or [np.empty((0, 2))])
    sides = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1.3), (0, -1.3), (1.2, 0), (-1.2, 0)])
    placed: list[tuple[str, Floats, Floats, Floats]] = []
    for text, xy in labels:
        point, half = on_paper(xy), np.array([3.0 * len(text), 4.5])
        if any(text == other and np.abs(point - at).max() < 6 for other, at, _, _ in placed):
            continue
        centres = point + sides * (half + 3)
        crowding = (np.abs(ink - centres[:, None]) < half + 2).all(axis=-1).sum(axis=1).clip(max=9)
        for _, _, centre, extent in placed:
            crowding += 10 * (np.abs(centres - centre) < half + extent).all(axis=-1)
        best = centres[crowding.argmin()]
        placed.append((text, point, best, half))
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8, "zorder": 6}
        ax.annotate(text, xy, tuple(best - point), textcoords="offset points", **style)


def new_axes() -> Axes:
    return plt.subplots(figsize=(7, 4.6), layout="constrained")[1]


def show_legend(ax: Axes, **settings: Any) -> None:
    """Draw a legend with each label once, as it will be in any that the user draws later."""
    entries: dict[str, Any] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        if entries.setdefault(label, handle) is not handle:
            handle.set_label(f"_{label}")
    if entries:
        legend = ax.legend(entries.values(), entries.keys(), fontsize="small", **settings)
        for text in legend.get_texts():
            text.set_parse_math(False)  # names are the user's, and may hold a dollar sign
