"""Bifurcation diagrams, by the field's conventions."""

import numpy as np
from matplotlib.axes import Axes

from bifurcation.plotting.axes import Label, annotate, label_axis, new_axes, show_legend
from bifurcation.plotting.regions import shade_regions
from bifurcation.solutions.branches import Branch, curve_of, stability_runs
from mesocore.errors import InputError, located, require_choice
from mesocore.units import Floats

_LABELS = {
    "fold": "LP", "hopf": "H", "branch": "BP", "corner": "C", "period_doubling": "PD",
    "torus": "NS", "cusp": "CP", "bogdanov_takens": "BT", "bautin": "GH", "zero_hopf": "ZH",
    "double_hopf": "HH", "snic": "SNIC", "homoclinic": "HC", "failed": "failed",
    "max_steps": "max_steps",
}  # fmt: skip
_ON_CYCLES = {"fold": "LPC", "branch": "BPC", "cusp": "CPC"}
_MARKED_ENDS = "snic", "homoclinic", "failed", "max_steps"
_COLORS = {
    "equilibria": "black", "cycles": "#0072b2", "folds": "black", "hopf_points": "#d55e00",
    "cycle_folds": "#0072b2",
}  # fmt: skip
_MARK = "#d55e00"


def plot(*branches: Branch, variable: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw branches together in one bifurcation diagram.

    In one parameter, stable solutions are solid and unstable ones dashed, and cycles show their
    minimum and maximum. In two parameters, the regions between the curves are shaded by their
    equilibria. A region is shaded only if 16 samples in it agree, so draw all curves that bound it.
    Special points have their usual labels, such as LP for a fold and H for a Hopf point.

    Args:
        *branches: The branches, one by one, all in the same parameter or pair of parameters.
        variable: What the vertical axis shows: a state, an output, or "period" for cycles.
            By default, the first state. Leave it out for curves in two parameters.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes. Their data are in SI units, whatever unit the ticks show.

    Examples:
        >>> from bifurcation import continue_all, plot
        >>> from mesoscale import Mass
        >>> mass = Mass({"x": "p*x - x**3"}, parameters={"p": -1})
        >>> ax = plot(*continue_all(mass, "p", (-1, 1)))
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('p', 'x')
    """
    with located("plot"):
        if not branches or not all(isinstance(branch, Branch) for branch in branches):
            raise InputError("give the branches one by one, as in plot(equilibria, *cycles).")
        field, *others = (curve_of(branch).problem.field for branch in branches)
        if any(set(other.free) != set(field.free) for other in others):
            raise InputError("these branches are in different parameters. Plot them apart.")
        if len(field.free) == 2:
            if variable is not None:
                raise InputError("curves are drawn in their two parameters. Leave out variable.")
            return _plot_curves(branches, ax or new_axes())
        variable = variable or field.states[0]
        for branch in branches:
            extra = ["period"] if branch.kind == "cycles" else []
            require_choice("variable", variable, [*field.states, *field.mass.outputs, *extra])
    ax = ax or new_axes()
    labels = [label for branch in branches for label in _plot_branch(branch, variable, ax)]
    ax.margins(y=0.08)  # room for labels
    is_period = variable not in field.mass.equations.dimensions
    if is_period and ax.dataLim.y1 > 20 * ax.dataLim.y0:
        ax.set_yscale("log")
    label_axis(ax.xaxis, field.free[0], field.dimension(field.free[0]))
    label_axis(ax.yaxis, variable, field.time if is_period else field.dimension(variable))
    annotate(ax, labels)
    show_legend(ax, frameon=False)
    return ax


def _plot_branch(branch: Branch, variable: str, ax: Axes) -> list[Label]:
    data, color = branch.to_xarray(), _COLORS[branch.kind]
    x = data[curve_of(branch).problem.field.free[0]].values
    y = data[variable].values.reshape(len(x), -1)  # cycles have a minimum and a maximum
    for stable, part in stability_runs(branch):
        label = f"{'stable' if stable else 'unstable'} {branch.kind}"
        style, width = ("-", 1.8) if stable else ("--", 1.1)
        for edge in y[part].T:
            ax.plot(x[part], edge, style, color=color, linewidth=width, label=label)
        if stable and y.shape[1] == 2:
            ax.fill_between(x[part], *y[part].T, color=color, alpha=0.08, linewidth=0)
    return _mark(branch, x, y, ax)


def _plot_curves(branches: tuple[Branch, ...], ax: Axes) -> Axes:
    """Draw branches in two parameters, within a box that holds the bounds of them all."""
    curves = [curve_of(branch) for branch in branches]
    field, labels, lines, boxes = curves[0].problem.field, [], [], []
    for branch, curve in zip(branches, curves, strict=True):
        order = [curve.problem.field.free.index(name) for name in field.free]
        x, y = np.transpose([curve.problem.parameters(point) for point in curve.points])[order]
        lines.append(np.array([x, y]))
        boxes.append(curve.problem.bounds[order])
        for label, style, part in _curve_parts(branch):
            ax.plot(x[part], y[part], style, color=_COLORS[branch.kind], linewidth=1.4, label=label)
        labels += _mark(branch, x, y[:, None], ax)
    box = np.column_stack([np.min(boxes, axis=0)[:, 0], np.max(boxes, axis=0)[:, 1]])
    shade_regions(ax, curves, lines, box)
    ax.set(xlim=box[0], ylim=box[1])
    for axis, name in zip((ax.xaxis, ax.yaxis), field.free, strict=True):
        label_axis(axis, name, field.dimension(name))
    annotate(ax, labels)
    show_legend(ax)
    return ax


def _curve_parts(curve: Branch) -> list[tuple[str, str, slice]]:
    if curve.kind != "hopf_points":
        return [("fold" if curve.kind == "folds" else "fold of cycles", "-", slice(None))]
    cuts = [k for k, point in enumerate(curve) if point.kind in ("bautin", "zero_hopf")]
    parts = []
    for start, stop in zip([0, *cuts], [*cuts, len(curve) - 1], strict=True):
        kind = curve[(start + stop) // 2].criticality
        label = f"Hopf, {kind}critical" if kind in ("sub", "super") else "Hopf"
        parts.append((label, "--" if kind == "sub" else "-", slice(start, stop + 1)))
    return parts


def _mark(branch: Branch, x: Floats, y: Floats, ax: Axes) -> list[Label]:
    names = _LABELS | (_ON_CYCLES if branch.kind.startswith("cycle") else {})
    marks = [(k, point.kind) for k, point in enumerate(branch) if point.kind]
    ends = zip((0, -1), branch.ends, strict=True)
    marks += [(k, end.reason) for k, end in ends if end.reason in _MARKED_ENDS]
    for k, _ in marks:
        ax.plot([x[k]] * y.shape[1], y[k], "o", color=_MARK, markersize=4.5, zorder=5)
    return [(names[kind], (x[k], y[k, -1])) for k, kind in marks]
