"""The picture of a phase plane."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bifurcation.drivers.phase_plane import PhasePlane
from bifurcation.plotting.axes import label_axis, new_axes, show_legend
from bifurcation.solutions.points import bare_state, unwrap
from bifurcation.system.trajectories import PlanarFlow
from mesocore.units import Floats

_NULLCLINES = "#d55e00", "#009e73"
_MANIFOLDS = {"stable": "#56b4e9", "unstable": "#cc79a7"}


def draw_plane(
    plane: PhasePlane, flow: PlanarFlow, ax: Axes | None, *paths: xr.Dataset, quick: bool = False
) -> Axes:
    """Draw `plane`, whose flow is `flow`, with the trajectories `paths`.

    With `quick`, leave out what needs integrating: the manifolds and the cycles.
    """
    ax, field = ax or new_axes(), flow.field
    manifolds, cycles = ({}, []) if quick else (plane.manifolds, plane.cycles)
    _draw_arrows(flow, ax)
    for (name, lines), color in zip(plane.nullclines.items(), _NULLCLINES, strict=True):
        for line in lines:
            ax.plot(*line.T, color=color, linewidth=1.6, label=f"{name}-nullcline")
    for kind, lines in manifolds.items():
        for line in lines:
            ax.plot(*line.T, color=_MANIFOLDS[kind], linewidth=1.1, label=f"{kind} manifold")
    for path in paths:
        draw_path(ax, np.column_stack([path[name] for name in field.states]))
    for cycle in cycles:
        problem, solved = unwrap(cycle)
        orbit = problem.cycle(solved)
        coarse, fine = (np.linspace(0, 1, k * len(orbit.mesh)) for k in (1, 16))
        loop = orbit(np.interp(fine, coarse, orbit.mesh))
        style, label = ("-", "stable cycle") if cycle.stable else ("--", "unstable cycle")
        ax.plot(*loop.T, style, color="#0072b2", linewidth=2, label=label)
    for point in plane.fixed_points:
        fill = "full" if point.stable else "none"
        marker = "o" if "node" in point.type else "D"
        if point.type == "saddle":
            marker, fill = "o", "left"
        ax.plot(*bare_state(point), marker, color="k", fillstyle=fill, zorder=5, label=point.type)
    ax.set(xlim=flow.box[0], ylim=flow.box[1])
    for axis, name in zip((ax.xaxis, ax.yaxis), field.states, strict=True):
        label_axis(axis, name, field.dimension(name))
    show_legend(ax, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax


def draw_path(ax: Axes, path: Floats) -> None:
    ax.plot(*path.T, color="0.25", linewidth=0.8, marker="o", markersize=3, markevery=[0])


def _draw_arrows(flow: PlanarFlow, ax: Axes) -> None:
    """Draw the direction field. Its arrows have one length: speeds span orders of magnitude."""
    grid = flow.grid(20)
    with np.errstate(all="ignore"):
        speeds = flow.field(grid)
        arrows = speeds / np.linalg.norm(speeds / flow.widths, axis=-1, keepdims=True)
    ax.quiver(
        *grid.T, *np.ma.masked_invalid(arrows).T,
        angles="xy", scale_units="xy", scale=32, pivot="middle", color="0.78", width=0.003,
    )  # fmt: skip
