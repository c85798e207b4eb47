"""The picture of a sweep: a panel for each measure, with curves or a map."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from mesospike.display.style import COLORS, STYLE, readable_unit
from mesospike.parallel.points import run_label

_COLUMNS = 4
_MOST_PANELS = 48
_MOST_SLICES = 6
_MOST_CURVES = 4
_MOST_TICKS = 12
_MOST_MARKERS = 40
_FAILED: dict[str, Any] = {"marker": "x", "color": "#C00000", "ls": "none", "mew": 1.6}
_DECADES = 6  # of a spectrum


def draw(data: xr.Dataset, measures: Sequence[xr.DataArray]) -> Figure:
    """The figure of these `measures` of a sweep's `data`."""
    failed = data["failure"] != ""
    sliced = [[(*x, whole) for x in _slices(whole, failed)] for whole in measures]
    panels = [x for slices in sliced for x in slices[:_MOST_SLICES]][:_MOST_PANELS]
    per_measure = min(max(map(len, sliced)), _MOST_SLICES)
    columns = per_measure if per_measure > 2 else min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    with plt.rc_context(STYLE):
        size = max(6.5, 4.1 * columns), 0.9 + 3.0 * rows
        figure = plt.figure(figsize=size, layout="constrained")
        heading, count = title(data) + (" (×)" if failed.any() else ""), sum(map(len, sliced))
        if len(panels) < count:
            heading += f", {len(panels)} of {count} panels"
        figure.suptitle(heading, x=0.005, ha="left", fontweight="bold")
        legends: set[str] = set()
        for place, (values, failures, where, whole) in enumerate(panels):
            ax = figure.add_subplot(rows, columns, place + 1)
            _panel(ax, values, failures, whole)
            ax.set_title(where, fontsize=10)
            handles, labels = ax.get_legend_handles_labels()
            if handles and str(labels) not in legends:  # panels with the same curves share one
                legends.add(str(labels))
                ax.legend(fontsize=9, frameon=True, edgecolor="none")
    return figure


def title(data: xr.Dataset) -> str:
    seeds, failed = np.atleast_1d(data["seed"].values), data["failure"] != ""
    which = f"mean of seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"
    lost = f", {int(failed.sum())} of {failed.size} runs failed" if failed.any() else ""
    return f"{data.attrs['circuit']}, {which}{lost}"


def _slices(
    values: xr.DataArray, failed: xr.DataArray
) -> Iterator[tuple[xr.DataArray, xr.DataArray, str]]:
    """Parts over at most two dimensions and then `seed`, each with its failures and its title."""
    own = [x for x in values.dims if x not in failed.dims]
    varied = [x for x in failed.dims if x != "seed"]
    varied.sort(key=lambda x: (values.sizes[x] == 1, not _is_numeric(values[x]), -values.sizes[x]))
    order = [*own[::-1], *varied] or ["seed"]
    drawn = order[:1] + [x for x in order[1:2] if values.sizes[x] > 1]
    others = [x for x in order if x not in drawn]
    if "seed" not in values.dims:
        values, failed = values.expand_dims("seed"), failed.expand_dims("seed")
    if drawn == ["seed"]:
        values, failed, drawn = values.expand_dims("point"), failed.expand_dims("point"), ["point"]
    failed = failed.broadcast_like(values) & (not own)
    for index in itertools.product(*(range(values.sizes[x]) for x in others)):
        at = dict(zip(others, index, strict=True))
        part, failures = (x.isel(at).transpose(*drawn, "seed") for x in (values, failed))
        yield part, failures.any("seed"), _where(part)


def _where(part: xr.DataArray) -> str:
    """The label of the point at which `part` was cut out."""
    return run_label(part.drop_vars([key for key, x in part.coords.items() if x.ndim]))


def _panel(ax: Axes, values: xr.DataArray, failed: xr.DataArray, whole: xr.DataArray) -> None:
    """Draw `values`, a part of the measure `whole`, all of whose maps have the same colours."""
    scale, label = _scaled(whole)
    norm = _norm(whole.where(np.isfinite(whole)) / scale, whole.attrs.get("units", ""))
    values = values.where(np.isfinite(values)) / scale
    xs = _axis(ax, "x", values, str(values.dims[0]))
    if values.ndim == 3 and values.shape[1] > _MOST_CURVES and values.notnull().any():
        ax.figure.colorbar(_map(ax, xs, values, failed.values, norm), ax=ax, label=label)
        return
    _curves(ax, xs, values)
    marked = xs[failed.values.reshape(len(xs), -1).any(axis=1)]
    on_axis = ax.get_xaxis_transform()
    ax.plot(marked, 0 * marked, transform=on_axis, clip_on=False, in_layout=False, **_FAILED)
    ax.update_datalim(np.column_stack([xs, 0 * xs]), updatey=False)
    ax.autoscale_view()
    ax.set_ylabel(label)
    if isinstance(norm, LogNorm) and (values > 0).any():
        ax.set(yscale="log", ylim=(norm.vmin, 2 * float(values.max()) + 2 * (norm.vmin or 0)))
    if values.isnull().all():
        ax.text(0.5, 0.5, "undefined", ha="center", color="0.4", transform=ax.transAxes)
        ax.set_yticks([])


def _norm(values: xr.DataArray, units: str) -> Normalize:
    means = values.mean("seed") if "seed" in values.dims else values
    low, high = float(means.min()), float(means.max())
    if "frequency" in values.dims and units.endswith("Hz") and 0 <= low < high:
        return LogNorm(max(low, high / 10**_DECADES), high, clip=True)
    return Normalize(low, high)


def _curves(ax: Axes, xs: np.ndarray, values: xr.DataArray) -> None:
    order, few = np.argsort(xs), len(xs) <= _MOST_MARKERS
    joined = _is_numeric(_along(values, str(values.dims[0])))
    curves = [values] if values.ndim == 2 else [values[:, k] for k in range(values.shape[1])]
    for curve, color in zip(curves, COLORS, strict=False):
        name = _where(curve.drop_vars([key for key, x in values.coords.items() if not x.ndim]))
        style = ("o" if few or not joined else "") + ("-" if joined else "")
        ax.plot(xs[order], curve.mean("seed")[order], style, ms=4, color=color, label=name or None)
        if curve.sizes["seed"] > 1 and few:
            ax.plot(xs, curve.values, ".", ms=4, color=color, alpha=0.35)


def _map(
    ax: Axes, xs: np.ndarray, values: xr.DataArray, failed: np.ndarray, norm: Normalize
) -> QuadMesh:
    ys, means = _axis(ax, "y", values, str(values.dims[1])), values.mean("seed").values
    across, up = np.argsort(xs), np.argsort(ys)
    edges = _edges(xs[across], ax.get_xscale()), _edges(ys[up], ax.get_yscale())
    mesh = ax.pcolormesh(*edges, means[across][:, up].T, norm=norm, rasterized=True)
    ax.set_facecolor("0.9")
    columns, rows = np.nonzero(failed)
    ax.plot(xs[columns], ys[rows], **_FAILED)
    return mesh


def _edges(centres: np.ndarray, scale: str) -> np.ndarray:
    if scale == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2 if len(centres) > 1 else centres + np.array([-0.5, 0.5])


def _along(values: xr.DataArray, dimension: str) -> xr.DataArray:
    """What labels a dimension. A list of points has that only if one key alone changes in it."""
    labels = [x for x in values.coords.values() if x.dims == (dimension,)]
    changing = [x for x in labels if len(set(map(str, x.values))) > 1] or labels
    if len(changing) == 1 and changing[0].notnull().all():
        return changing[0]
    bare = values.drop_vars([key for key, x in values.coords.items() if not x.ndim])
    texts = [_where(bare.isel({dimension: k})) for k in range(values.sizes[dimension])]
    if len(texts) > _MOST_TICKS:
        return xr.DataArray(list(map(str, range(len(texts)))), name=dimension)
    return xr.DataArray([x.replace(", ", "\n") for x in texts], name="")


def _axis(ax: Axes, which: str, values: xr.DataArray, dimension: str) -> np.ndarray:
    """Label the "x" or "y" axis for a dimension, and return the positions along it."""
    labels = _along(values, dimension)
    scale, name = _scaled(labels) if _is_numeric(labels) else (1, str(labels.name))
    ax.set(**{f"{which}label": name})
    if _is_numeric(labels):
        positions = labels.values / scale
        ax.set(**{f"{which}scale": "log" if _is_geometric(positions) else "linear"})
        return positions
    positions, stride = np.arange(labels.size), math.ceil(labels.size / _MOST_TICKS)
    texts = [str(x) for x in labels.values[::stride]]
    crowded = which == "x" and sum(max(map(len, x.split("\n"))) + 2 for x in texts) > 40
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_ticks(positions[::stride], texts, rotation=90 if crowded else 0, fontsize=9)
    ax.set(**{f"{which}lim": (-0.5, labels.size - 0.5)})
    return positions


def _is_numeric(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "iuf"


def _is_geometric(positions: np.ndarray) -> bool:
    """Whether values are spread more evenly on a logarithmic axis, over a wide range."""
    ordered = np.unique(positions)
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 30 * ordered[0]:
        return False
    linear, logarithmic = np.diff(ordered), np.diff(np.log(ordered))
    return bool(logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean())


def _scaled(values: xr.DataArray) -> tuple[float, str]:
    largest = np.abs(values.values[np.isfinite(values.values)]).max(initial=0)
    scale, unit = readable_unit(float(largest), values.attrs.get("units", "1"))
    return scale, f"{values.name} ({unit.replace('^2', '²')})" if unit else str(values.name)
