"""A phase plane with sliders."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.backend_bases import MouseButton
from matplotlib.figure import Figure
from matplotlib.widgets import Slider

from bifurcation.drivers.phase_plane import PhasePlane, planar_flow
from bifurcation.plotting.axes import label_with_unit
from bifurcation.plotting.portraits import draw_path, draw_plane
from bifurcation.system.trajectories import PlanarFlow
from bifurcation.system.vector_field import Range
from mesocore.errors import located
from mesocore.units import Floats
from mesoscale import Mass

_PLANE_HEIGHT, _SLIDER_HEIGHT, _MARGIN = 4.6, 0.24, 0.7  # inches


def explore(
    mass: Mass, box: Mapping[str, Range], sliders: Mapping[str, Range] | None = None
) -> "Explorer":
    """Open an interactive phase plane, with sliders for the parameters.

    A click starts a trajectory, and a right click clears them all. In a script, call
    `matplotlib.pyplot.show()` next. In a notebook, first run `%matplotlib widget`, which needs the
    package ipympl.

    Args:
        mass: The equations. States that are not in `box` keep their `initial` values.
        box: The (low, high) range of each of two states, by name and in its unit, as in
            `{"E": (0, 1), "I": (0, 1)}`. The first state is drawn on the horizontal axis.
        sliders: The (low, high) range of each parameter to offer, by name and in its unit. By
            default, every parameter, input and held state has a slider, from 0 to twice its value,
            or from -1 to 1 in SI units if that value is 0.

    Returns:
        The `Explorer`, which holds the figure, its sliders and the plane on show.
    """
    flow = planar_flow(mass, box)
    field = flow.field
    with located("explore"):
        if sliders is None:
            ranges = {k: np.sort([0, 2 * x] if x else [-1.0, 1.0]) for k, x in field.values.items()}
        else:
            field.freeing(list(sliders))
            ranges = {name: field.read_range(name, given) for name, given in sliders.items()}
    return Explorer(flow, ranges)


class Explorer:
    """An interactive phase plane, as `explore` returns it.

    Attributes:
        plane: The `PhasePlane` on show. It is replaced whenever a slider moves.
        figure: The Matplotlib figure.
        sliders: Matplotlib's `Slider` for each parameter, by name. Its value is in SI units.
    """

    plane: PhasePlane
    figure: Figure
    sliders: dict[str, Slider]

    def __init__(self, flow: PlanarFlow, ranges: Mapping[str, Floats]) -> None:
        self._flow, self._starts, self._unfinished = flow, list[Floats](), False
        rows = (len(ranges) + 1) // 2
        below = rows * _SLIDER_HEIGHT + _MARGIN + 0.1
        height = _PLANE_HEIGHT + below + 0.2
        self.figure = plt.figure(figsize=(8.5, height))
        self.ax = self.figure.add_axes((0.1, below / height, 0.66, _PLANE_HEIGHT / height))
        self.sliders = {}
        for k, (name, limits) in enumerate(ranges.items()):
            column, row = divmod(k, rows)
            bottom = 0.1 + (rows - 1 - row) * _SLIDER_HEIGHT
            place = 0.14 + column / 2, bottom / height, 0.27, 0.8 * _SLIDER_HEIGHT / height
            self.sliders[name] = self._slider(name, limits, self.figure.add_axes(place))
        # Matplotlib holds methods weakly; through these, the figure keeps the explorer alive.
        self.figure.canvas.mpl_connect("button_press_event", lambda event: self._click(event))
        self.figure.canvas.mpl_connect("button_release_event", lambda event: self._finish())
        self._move()

    def _slider(self, name: str, limits: Floats, ax: Axes) -> Slider:
        field = self._flow.field
        label, size = label_with_unit(name, field.dimension(name), limits)
        slider = Slider(ax, label, *limits, valinit=field.values[name])

        def show(value: float) -> None:
            slider.valtext.set_text(f"{value / size:.4g}")

        show(slider.val)
        slider.on_changed(show)
        slider.on_changed(lambda _: self._move())
        return slider

    def _move(self) -> None:
        values = {**self._flow.field.values, **{k: float(s.val) for k, s in self.sliders.items()}}
        self._flow = replace(self._flow, field=replace(self._flow.field, values=values))
        self.plane = PhasePlane(self._flow)
        self._draw(quick=any(slider.drag_active for slider in self.sliders.values()))

    def _finish(self) -> None:
        if self._unfinished:
            self._draw(quick=False)

    def _draw(self, quick: bool) -> None:
        self._unfinished = quick
        self.ax.clear()
        draw_plane(self.plane, self._flow, self.ax, quick=quick)
        for start in self._starts:
            self._draw_from(start)
        self.figure.canvas.draw_idle()

    def _draw_from(self, start: Floats) -> None:
        draw_path(self.ax, self._flow.trajectory(start, self._flow.settling_time)[1])

    def _click(self, event: Any) -> None:
        if event.inaxes is not self.ax or self.figure.canvas.widgetlock.locked():
            return  # the toolbar locks the canvas while it pans or zooms
        if event.button is MouseButton.RIGHT:
            self._starts.clear()
            self._draw(quick=False)
        else:
            self._starts.append(np.array([event.xdata, event.ydata]))
            self._draw_from(self._starts[-1])
            self.figure.canvas.draw_idle()
