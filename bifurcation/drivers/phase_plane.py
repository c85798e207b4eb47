"""The phase plane of two states."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import contourpy
import numpy as np
import xarray as xr

from bifurcation.arclength.problem import SolutionPoint
from bifurcation.periodic.from_trajectory import settle
from bifurcation.periodic.problems import Cycles
from bifurcation.solutions.points import Cycle, Equilibrium, bare_state
from bifurcation.steady.normal_forms import LocalExpansion
from bifurcation.steady.problems import Equilibria, eigenvalues_of
from bifurcation.steady.roots import distinct, equilibria_from
from bifurcation.system.trajectories import PlanarFlow, integrate
from bifurcation.system.vector_field import Number, Range, VectorField
from mesocore.errors import InputError, located, require_choice
from mesocore.units import Floats, si, unit_label
from mesoscale import Mass

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID, _MOST_CYCLES = 301, 8
_NO_BOUNDS = np.empty((0, 2))


def phase_plane(mass: Mass, box: Mapping[str, Range]) -> "PhasePlane":
    """Make the phase plane of two states, with its nullclines, fixed points and limit cycles.

    Of a mass with more than two states, this is a slice: the others keep their `initial` values.

    Args:
        mass: The equations, which must not depend on the time `t`.
        box: The (low, high) range of each of two states, by name and in its unit, as in
            `{"E": (0, 1), "I": (0, 1)}`. The first state is drawn on the horizontal axis.

    Returns:
        A `PhasePlane`. Its `plot` method draws it.

    Examples:
        A damped particle in a double well rests in either well, and has a saddle between them.

        >>> from bifurcation import phase_plane
        >>> from mesoscale import Mass
        >>> mass = Mass({"x": "y", "y": "x - x**3 - y/2"})
        >>> plane = phase_plane(mass, {"x": (-2, 2), "y": (-2, 2)})
        >>> [point.type for point in plane.fixed_points]
        ['stable focus', 'saddle', 'stable focus']
    """
    return PhasePlane(planar_flow(mass, box))


def planar_flow(mass: Mass, box: Mapping[str, Range]) -> PlanarFlow:
    """The flow of the two states in `box`, with the others held at their initial values."""
    with located("phase_plane"):
        field = VectorField.of(mass).require_autonomous()
        if not isinstance(box, Mapping) or len(box) != 2:
            raise InputError(
                f"box is {box!r}, but must name two states: {{'x': (0, 1), 'y': (0, 2)}}."
            )
        for name in box:
            require_choice("state", name, field.states)
        limits = np.array([field.read_range(name, given) for name, given in box.items()])
        whole = field.mass
        held = {name: x for name, x in whole.initial.items() if name not in box}
        sliced = Mass(
            {name: whole.derivatives[name] for name in box},
            parameters={**whole.parameters, **held},
            inputs=whole.inputs,
            outputs=whole.outputs,
            initial={name: whole.initial[name] for name in box},
        )
        return PlanarFlow(VectorField.of(sliced), limits)


@dataclass(frozen=True, eq=False, repr=False)
class PhasePlane:
    """The phase plane of two states within a box, as `phase_plane` returns it.

    Each part is computed when it is first asked for. A curve is an array with one row of (x, y) for
    each of its points, in SI units, where x is the first state of the box and y the second.
    """

    _flow: PlanarFlow

    @cached_property
    def nullclines(self) -> dict[str, list[Floats]]:
        """The curves on which each state does not change, as a list for each state's name.

        They are found on a grid of 301 by 301 points, and then refined by Newton's method.
        """
        x, y = (np.linspace(low, high, _GRID) for low, high in self._flow.box)
        speeds = np.ma.masked_invalid(self._flow.field(np.stack(np.meshgrid(x, y), axis=-1)))
        contours = [contourpy.contour_generator(x, y, speeds[..., k]).lines(0) for k in (0, 1)]
        states = self._flow.field.states
        return {name: self._onto_nullcline(k, contours[k]) for k, name in enumerate(states)}

    def _onto_nullcline(self, k: int, lines: Iterable[Any]) -> list[Floats]:
        """Contour `lines`, moved onto state k's nullcline. Those at a pole are dropped."""
        field, widths, pieces = self._flow.field, self._flow.widths, []
        for line in lines:
            points, moves = line.copy(), []
            with np.errstate(all="ignore"):
                for _ in range(5):
                    values, jacobian = field.linearize(points)
                    slope = jacobian[:, k] * widths
                    move = np.nan_to_num(-values[:, [k]] * slope / (slope**2).sum(1, keepdims=True))
                    points += move.clip(-1 / _GRID, 1 / _GRID) * widths
                    moves.append(np.abs(move).max(axis=1))
            good = moves[-1] < moves[0] / 2 + 1e-9
            runs = np.split(np.arange(len(line)), np.flatnonzero(np.diff(good)) + 1)
            pieces += [points[run] for run in runs if good[run[0]] and len(run) > 1]
        return pieces

    @cached_property
    def fixed_points(self) -> list[Equilibrium]:
        """The equilibria in the box, as a list of `Equilibrium` objects from left to right.

        Each has a `type`, such as "saddle" or "stable focus".
        """
        field, widths = self._flow.field, self._flow.widths
        starts = [self._flow.grid(12).reshape(-1, 2)]
        for k, lines in enumerate(self.nullclines.values()):
            for line in lines:
                # Where the other state's speed is least: nullclines may touch without crossing.
                other = np.pad(np.abs(field(line)[:, 1 - k]), 1, constant_values=np.inf)
                least = np.flatnonzero((other[1:-1] < other[:-2]) & (other[1:-1] <= other[2:]))
                starts += [line[(least + shift).clip(0, len(line) - 1)] for shift in (-1, 0, 1)]
        found = equilibria_from(field, np.concatenate(starts), widths)
        problem, points = Equilibria(field, _NO_BOUNDS), []
        for state in distinct(found[self._flow.beyond(found) <= 1e-9], widths):
            spectrum = eigenvalues_of(LocalExpansion(field, state, widths))
            points.append(SolutionPoint(state, np.zeros(2), widths, spectrum=spectrum))
        return [Equilibrium(problem, point) for point in points]

    @cached_property
    def manifolds(self) -> dict[str, list[Floats]]:
        """The manifolds of the saddles, as lists of curves under the keys "stable" and "unstable".

        Each saddle has two curves of either kind, and each curve starts at its saddle.
        """
        flow = self._flow
        curves: dict[str, list[Floats]] = {"stable": [], "unstable": []}
        for saddle in [bare_state(x) for x in self.fixed_points if x.type == "saddle"]:
            rates, vectors = np.linalg.eig(LocalExpansion(flow.field, saddle, flow.widths).jacobian)
            for rate, vector in zip(rates.real, vectors.real.T, strict=True):
                duration = np.sign(rate) * (flow.settling_time + 50 / abs(rate))
                for side in (1e-5, -1e-5):
                    path = flow.trajectory(saddle + side * vector * flow.widths, duration)[1]
                    curves["unstable" if rate > 0 else "stable"].append(np.vstack([saddle, path]))
        return curves

    @cached_property
    def cycles(self) -> list[Cycle]:
        """The stable and unstable limit cycles, as a list of `Cycle` objects from narrow to wide.

        They are sought outwards from the fixed points and inwards from the edge of the box, both
        forwards and backwards in time. The search stops at eight cycles.
        """
        flow, widths = self._flow, self._flow.widths
        problem, found = Cycles(flow.field, _NO_BOUNDS), list[SolutionPoint]()
        centres = [x for x in self.fixed_points if x.type != "saddle"]
        seeds = [(bare_state(x) + 0.003 * widths, -1 if x.stable else 1) for x in centres]
        if centres:  # every cycle encloses one
            seeds += [(corner, way) for corner in flow.box.T for way in (1, -1)]
            seeds += [(path[-1], 1) for path in self.manifolds["unstable"]]
        while seeds and len(found) < _MOST_CYCLES:
            start, direction = seeds.pop(0)
            point = settle(problem, start, widths, direction, 6000, flow.escaped)[0]
            if point is None or abs(point.spectrum[0] - 1) < 1e-6:
                continue
            orbit, state = problem.cycle(point), problem.state(point)
            known = (np.allclose(problem.state(x) / widths, state / widths, 0, 1e-5) for x in found)
            if not any(known) and flow.beyond(orbit.values).min() <= 0:
                found.append(point)
                # The next cycle on either side attracts in the other direction of time.
                direction = -1 if Cycle(problem, point).stable else 1
                nudge = np.array([0.01 * orbit.amplitude[0], 0])
                seeds += [(state + nudge, direction), (state - nudge, direction)]
        found.sort(key=lambda point: problem.cycle(point).amplitude[0])
        return [Cycle(problem, point) for point in found]

    def trajectory(self, start: Mapping[str, Number], duration: Number | None = None) -> xr.Dataset:
        """Integrate the two states from a starting point.

        Args:
            start: The value of both states, by name and each in its unit.
            duration: The time to integrate for, in the mass's unit of time, such as 100 ms. A
                negative one runs backwards. By default, it is long enough for the states to settle,
                but the trajectory ends early if it goes far outside the box or takes 3,000 steps.

        Returns:
            A `Dataset` with both states over the dimension `time`, all in SI units. The times are
                the solver's own, so they are not evenly spaced.
        """
        flow, field = self._flow, self._flow.field
        with located("trajectory"):
            if not isinstance(start, Mapping) or set(start) != set(field.states):
                raise InputError(f"start is {start!r}, but must give {' and '.join(field.states)}.")
            state = np.array([field.read(name, start[name]) for name in field.states])
            if duration is None:
                times, path = flow.trajectory(state, flow.settling_time)
            else:
                span = si(duration, field.time, "duration")
                times, path = integrate(field, state, span, flow.widths, 1e-9, max_steps=10**6)
        data = {x: ("time", path[:, k], field.unit_attrs(x)) for k, x in enumerate(field.states)}
        return xr.Dataset(data, coords={"time": ("time", times, {"units": unit_label(field.time)})})

    def plot(
        self, starts: Iterable[Mapping[str, Number]] = (), *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the direction field, nullclines, manifolds, limit cycles and fixed points.

        Args:
            starts: The starting points of trajectories to draw too. Each gives both states, by name
                and in their units, as in `[{"E": 0.1, "I": 0.2}]`. By default, none is drawn.
            ax: The Matplotlib axes to draw on. By default, those of a new figure.

        Returns:
            The axes. Their data are in SI units, whatever unit the ticks show.
        """
        from bifurcation.plotting.portraits import draw_plane

        return draw_plane(self, self._flow, ax, *map(self.trajectory, starts))

    def __repr__(self) -> str:
        lines = [f"{point.type}: {point}" for point in self.fixed_points] or ["no fixed points"]
        return "\n  ".join([f"Phase plane of {' and '.join(self._flow.field.states)}", *lines])
