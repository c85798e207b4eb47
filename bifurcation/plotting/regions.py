"""The regions between curves in two parameters, shaded by the equilibria that are there."""

from collections.abc import Sequence

import numpy as np
import scipy.ndimage
from matplotlib.axes import Axes

from bifurcation.arclength.problem import SolutionCurve
from bifurcation.steady.roots import distinct, equilibria_from
from bifurcation.system.vector_field import VectorField
from mesocore.units import Floats

_PIXELS, _SAMPLES, _STARTS = 600, 16, 48
_SHADES = {
    "no stable equilibrium": "#fbe3cf",
    "several stable equilibria": "#cfe4f3",
    "several equilibria": "#e9e9e9",
}


def shade_regions(ax: Axes, curves: list[SolutionCurve], lines: list[Floats], box: Floats) -> None:
    """Shade each region whose samples all agree; one that a missing curve would cut stays blank."""
    chosen = [k for k, curve in enumerate(curves) if curve.problem.name != "cycle_folds"]
    if not chosen:
        return
    field, points = curves[0].problem.field, [point for k in chosen for point in curves[k].points]
    states = np.array([point.u[: field.n] for point in points])
    sizes = np.max([point.scale[: field.n] for point in points], axis=0)
    # Stable states lie beyond the folds, so the starts reach past the curves' own states.
    states = states[:: len(states) // _STARTS + 1]
    starts = np.concatenate([states, 2 * states - states.mean(axis=0), [field.initial]])
    regions, depth = _regions([lines[k] for k in chosen], box)
    x, y = (np.linspace(low, high, _PIXELS) for low, high in box)
    rng, shades = np.random.default_rng(0), {}
    for region in range(1, regions.max() + 1):
        inside = np.argwhere((regions == region) & (depth >= 2))
        samples = rng.permutation(inside)[:_SAMPLES]
        found = [_shades_that_apply(field.held_at([x[i], y[j]]), starts, sizes) for i, j in samples]
        shades[region] = next((k for k in _SHADES if found and all(k in f for f in found)), None)
    for label, color in _SHADES.items():
        mask = np.isin(regions, [region for region, shade in shades.items() if shade == label])
        if mask.any():
            ax.contourf(x, y, mask.T, levels=[0.5, 1.5], colors=[color], zorder=0)
            ax.fill([], [], color=color, label=label)


def _regions(lines: Sequence[Floats], box: Floats) -> tuple[np.ndarray, Floats]:
    """Each pixel's region, numbered from 1, and its distance from the nearest curve."""
    free = np.ones((_PIXELS, _PIXELS), bool)
    for line in lines:
        pixels = (line - box[:, :1]) / (box[:, 1:] - box[:, :1]) * (_PIXELS - 1)
        length = np.append(0, np.hypot(*np.diff(pixels)).cumsum())
        along = np.linspace(0, length[-1], int(3 * length[-1]) + 2)
        free[tuple(np.rint(np.interp(along, length, row)).astype(int) for row in pixels)] = False
    nearest_free = scipy.ndimage.distance_transform_edt(~free, return_indices=True)[1]
    regions = scipy.ndimage.label(free)[0][tuple(nearest_free)]
    return regions, scipy.ndimage.distance_transform_edt(free)


def _shades_that_apply(field: VectorField, starts: Floats, sizes: Floats) -> set[str]:
    """The labels in `_SHADES` that are true of the equilibria found from `starts`."""
    states = distinct(equilibria_from(field, starts, sizes), sizes)
    stable = sum(np.linalg.eigvals(field.jacobian(state)).real.max() < 0 for state in states)
    truths = stable == 0, stable > 1, len(states) > 1
    return {label for label, true in zip(_SHADES, truths, strict=True) if true}
