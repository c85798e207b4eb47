"""The picture of a phase plane."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bifurcation.drivers.phase_plane import PhasePlane
from bifurcation.plotting.axes import label_axis, new_axes, show_legend
from mesocore.units import Floats

_NULLCLINES = "#d55e00", "#009e73"
_MANIFOLDS = {"stable": "#56b4e9", "unstable": "#cc79a7"}


def draw_plane(
    plane: PhasePlane, trajectories: Iterable[xr.Dataset], ax: Axes | None, quick: bool = False
) -> Axes:
    """With `quick`, leave out what needs integrating: the manifolds and the cycles."""
    ax, field = ax or new_axes(), plane._field
    _draw_arrows(plane, ax)
    for (name, lines), color in zip(plane.nullclines.items(), _NULLCLINES, strict=True):
        for line in lines:
            ax.plot(*line.T, color=color, linewidth=1.6, label=f"{name}-nullcline")
    for kind, lines in ({} if quick else plane.manifolds).items():
        for line in lines:
            ax.plot(*line.T, color=_MANIFOLDS[kind], linewidth=1.1, label=f"{kind} manifold")
    for trajectory in trajectories:
        draw_path(ax, np.column_stack([trajectory[name] for name in field.states]))
    for cycle in [] if quick else plane.cycles:
        mesh = cycle._orbit.mesh
        loop = cycle._orbit(
            np.interp(np.linspace(0, 1, 16 * len(mesh)), np.linspace(0, 1, len(mesh)), mesh)
        )
        style, label = ("-", "stable cycle") if cycle.stable else ("--", "unstable cycle")
        ax.plot(*loop.T, style, color="#0072b2", linewidth=2, label=label)
    for point in plane.fixed_points:
        fill = "full" if point.stable else "left" if point.type == "saddle" else "none"
        marker = "o" if "node" in point.type or point.type == "saddle" else "D"
        ax.plot(*point._state, marker, color="k", fillstyle=fill, zorder=5, label=point.type)
    ax.set(xlim=plane._box[0], ylim=plane._box[1])
    for axis, name in zip((ax.xaxis, ax.yaxis), field.states, strict=True):
        label_axis(axis, name, field.dimension(name))
    show_legend(ax, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax


def draw_path(ax: Axes, path: Floats) -> None:
    ax.plot(*path.T, color="0.25", linewidth=0.8, marker="o", markersize=3, markevery=[0])


def _draw_arrows(plane: PhasePlane, ax: Axes) -> None:
    """All of one length, since speeds span orders of magnitude."""
    grid = plane._grid(20)
    with np.errstate(all="ignore"):
        speeds = plane._field(grid)
        arrows = speeds / np.linalg.norm(speeds / plane._widths, axis=-1, keepdims=True)
    ax.quiver(
        *grid.T, *np.ma.masked_invalid(arrows).T,
        angles="xy", scale_units="xy", scale=32, pivot="middle", color="0.78", width=0.003,
    )  # fmt: skip
