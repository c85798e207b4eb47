"""A circuit's graph as a picture."""

from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from coupling.graph.edge import Edge
from coupling.nodes.kinds import node_of
from mesocore.values import is_single

_KINDS = {
    "spiking": "#9ECAE1",
    "mass": "#A1D99B",
    "oscillators": "#FDD08A",
    "stimulus": "#E0E0E0",
    "relay": "#FFFFFF",
}
_EXCITATORY, _INHIBITORY = "0.25", "#D55E00"


def draw(graph: nx.MultiDiGraph, ax: Axes | None) -> Axes:
    """Regions lie on a circle, in the order in which they were added, with their nodes in a row."""
    ax = ax or plt.figure(figsize=(8, 8), layout="constrained").add_subplot()
    places, radius = _layout(list(graph))
    small = min(1, 9 * radius)
    reach = 1 + 2.2 * radius
    across = 72 * min(ax.bbox.size) / ax.figure.dpi * radius / reach  # a disc, in points
    discs = {}
    for name, model in graph.nodes(data="model"):
        discs[name] = ax.add_patch(
            Circle(places[name], radius, fc=_KINDS[node_of(model).kind], ec="0.3", zorder=2)
        )
        label = name + (f"\n{model.n:,}" if model.n > 1 else "")
        size = min(15, 1.75 * across / max(3, *map(len, label.split("\n"))))
        x, y = places[name]
        ax.text(x, y, label, ha="center", va="center", size=size, parse_math=False)
    drawn: dict[tuple[str, str], int] = {}
    for source, target, edge in graph.edges(data="edge"):
        repeat = drawn[source, target] = drawn.get((source, target), -1) + 1
        style: dict[str, Any] = {
            "arrowstyle": "-|>" if not _inhibits(edge) else "-[, widthB=0.45, lengthB=0",
            "color": _INHIBITORY if _inhibits(edge) else _EXCITATORY,
            "linestyle": "--" if edge.carries_signal else "-",
            "mutation_scale": 6 + 12 * small,
            "linewidth": 0.3 + 1.3 * small,
        }
        ends = places[source], places[target]
        bend = 0.15 + 0.15 * repeat + (1 - small) * _inward(*ends)
        if source == target:
            outward = np.arctan2(*places[source][::-1])
            rim = [np.array([np.cos(outward + a), np.sin(outward + a)]) for a in (-0.5, 0.5)]
            ends, bend = tuple(places[source] + radius * x for x in rim), 1.8 + 0.6 * repeat
        else:
            style |= {"patchA": discs[source], "patchB": discs[target]}
        ax.add_patch(FancyArrowPatch(*ends, connectionstyle=f"arc3,rad={bend}", **style))
    corners = np.array([*places.values(), (0, 0)])
    low, high = corners.min(axis=0) - 2.2 * radius, corners.max(axis=0) + 2.2 * radius
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    _legend(ax, graph)
    return ax


def _layout(names: list[str]) -> tuple[dict[str, Any], float]:
    regions: dict[str, list[str]] = {}
    for name in names:
        regions.setdefault(name.partition("/")[0], []).append(name)
    gap = 0.6  # between regions, in places
    total, done, places = len(names) + gap * len(regions), 0.0, {}
    for members in regions.values():
        for name in members:
            angle = np.pi * (1 if len(names) == 2 else 0.5) - 2 * np.pi * done / total
            places[name], done = np.array([np.cos(angle), np.sin(angle)]), done + 1
        done += gap
    return places, min(0.28, 1.9 / max(total, 1))


def _inward(start: np.ndarray, end: np.ndarray) -> float:
    """The bend that takes an edge between near neighbours clear of the crowded rim."""
    middle, (dx, dy) = (start + end) / 2, end - start
    return float(-np.sign(middle @ (dy, -dx)) * (middle @ middle) ** 2 * 1.3)


def _inhibits(edge: Edge) -> bool:
    for step in edge.route:
        if (stated := step.inhibits()) is not None:
            return stated
    strength = edge.weight if edge.ends_in_spikes else edge.gain
    return strength is not None and is_single(strength) and float(strength) < 0


def _legend(ax: Axes, graph: nx.MultiDiGraph) -> None:
    edges = [edge for _, _, edge in graph.edges(data="edge")]
    kinds = {node_of(model).kind for _, model in graph.nodes(data="model")}
    handles = [
        Line2D([], [], marker="o", linestyle="", markersize=11, mfc=color, mec="0.3", label=kind)
        for kind, color in _KINDS.items()
        if kind in kinds
    ]
    for label, color, line, present in (
        ("spikes", _EXCITATORY, "-", any(not edge.carries_signal for edge in edges)),
        ("signal", _EXCITATORY, "--", any(edge.carries_signal for edge in edges)),
        ("inhibitory", _INHIBITORY, "-", any(map(_inhibits, edges))),
    ):
        if present:
            handles.append(Line2D([], [], color=color, ls=line, label=label))
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.02),
        ncols=7,
        frameon=False,
        columnspacing=1,
    )
