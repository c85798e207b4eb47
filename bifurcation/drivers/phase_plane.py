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
from bifurcation.solutions.points import Cycle, Equilibrium
from bifurcation.steady.normal_forms import LocalExpansion
from bifurcation.steady.problems import Equilibria, eigenvalues_of
from bifurcation.steady.roots import distinct, equilibria_from
from bifurcation.system.trajectories import integrate
from bifurcation.system.vector_field import Number, Range, VectorField
from mesocore.errors import InputError, located, require_choice
from mesocore.units import Floats, si, unit_label
from mesoscale import Mass

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID, _MOST_CYCLES = 301, 8
_NO_BOUNDS = np.empty((0, 2))


def phase_plane(mass: Mass, box: Mapping[str, Range]) -> "PhasePlane":
    """The plane of the two states in `box`, the first one across. Others keep their `initial`.

    `phase_plane(mass, {"E": (0, 1), "I": (0, 1)}).plot()`
    """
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
        return PhasePlane(VectorField.of(sliced), limits)


@dataclass(frozen=True, eq=False, repr=False)
class PhasePlane:
    """Each part is computed when first asked for. Curves are arrays of (x, y) rows, in SI."""

    _field: VectorField
    _box: Floats

    @cached_property
    def nullclines(self) -> dict[str, list[Floats]]:
        """For each state, the curves on which it does not change."""
        x, y = (np.linspace(low, high, _GRID) for low, high in self._box)
        speeds = np.ma.masked_invalid(self._field(np.stack(np.meshgrid(x, y), axis=-1)))
        return {
            name: self._onto_nullcline(
                k, contourpy.contour_generator(x, y, speeds[..., k]).lines(0)
            )
            for k, name in enumerate(self._field.states)
        }

    def _onto_nullcline(self, k: int, lines: Iterable[Any]) -> list[Floats]:
        """Move points from between the grid's onto the curve. A pole changes sign too: drop it."""
        pieces = []
        for line in lines:
            equilibria, moves = line.copy(), []
            with np.errstate(all="ignore"):
                for _ in range(5):
                    values, jacobian = self._field.linearize(equilibria)
                    slope = jacobian[:, k] * self._widths
                    move = np.nan_to_num(-values[:, [k]] * slope / (slope**2).sum(1, keepdims=True))
                    equilibria += move.clip(-1 / _GRID, 1 / _GRID) * self._widths
                    moves.append(np.abs(move).max(axis=1))
            good = moves[-1] < moves[0] / 2 + 1e-9
            runs = np.split(np.arange(len(line)), np.flatnonzero(np.diff(good)) + 1)
            pieces += [equilibria[run] for run in runs if good[run[0]] and len(run) > 1]
        return pieces

    @cached_property
    def fixed_points(self) -> list[Equilibrium]:
        """All in the box, from left to right. Each has a `type`, such as "saddle"."""
        starts = [self._grid(12).reshape(-1, 2)]
        for k, lines in enumerate(self.nullclines.values()):
            for line in lines:
                # Where the other state's speed is least: nullclines may touch without crossing.
                other = np.pad(np.abs(self._field(line)[:, 1 - k]), 1, constant_values=np.inf)
                least = np.flatnonzero((other[1:-1] < other[:-2]) & (other[1:-1] <= other[2:]))
                starts += [line[(least + shift).clip(0, len(line) - 1)] for shift in (-1, 0, 1)]
        found = equilibria_from(self._field, np.concatenate(starts), self._widths)
        problem, equilibria = Equilibria(self._field, _NO_BOUNDS), []
        for state in distinct(found[self._beyond(found) <= 1e-9], self._widths):
            spectrum = eigenvalues_of(LocalExpansion(self._field, state, self._widths))
            equilibria.append(
                Equilibrium(
                    problem, SolutionPoint(state, 0 * state, self._widths, spectrum=spectrum)
                )
            )
        return equilibria

    @cached_property
    def manifolds(self) -> dict[str, list[Floats]]:
        """Two "stable" and two "unstable" curves for each saddle, each starting from it."""
        curves: dict[str, list[Floats]] = {"stable": [], "unstable": []}
        for equilibrium in (
            equilibrium for equilibrium in self.fixed_points if equilibrium.type == "saddle"
        ):
            rates, vectors = np.linalg.eig(
                LocalExpansion(self._field, equilibrium._state, self._widths).jacobian
            )
            for rate, vector in zip(rates.real, vectors.real.T, strict=True):
                for side in (1e-5, -1e-5):
                    start = equilibrium._state + side * vector * self._widths
                    path = self._path(start, np.sign(rate) * (self._duration + 50 / abs(rate)))[1]
                    curves["unstable" if rate > 0 else "stable"].append(
                        np.vstack([equilibrium._state, path])
                    )
        return curves

    @cached_property
    def cycles(self) -> list[Cycle]:
        """Stable and unstable ones, sought outwards from fixed points and inwards from the edge."""
        problem, found = Cycles(self._field, _NO_BOUNDS), list[Cycle]()
        centres = [equilibrium for equilibrium in self.fixed_points if equilibrium.type != "saddle"]
        seeds = [
            (equilibrium._state + 0.003 * self._widths, -1 if equilibrium.stable else 1)
            for equilibrium in centres
        ]
        if centres:  # every cycle encloses one
            seeds += [(corner, way) for corner in self._box.T for way in (1, -1)]
            seeds += [(path[-1], 1) for path in self.manifolds["unstable"]]
        while seeds and len(found) < _MOST_CYCLES:
            state, direction = seeds.pop(0)
            point = settle(problem, state, self._widths, direction, 6000, self._escaped)[0]
            if point is None or abs(point.spectrum[0] - 1) < 1e-6:
                continue
            cycle = Cycle(problem, point)
            known = any(
                np.allclose(x._state / self._widths, cycle._state / self._widths, 0, 1e-5)
                for x in found
            )
            if not known and self._beyond(cycle._orbit.values).min() <= 0:
                found.append(cycle)
                # The next cycle on either side attracts in the other direction of time.
                nudge = np.array([0.01 * cycle._orbit.amplitude[0], 0])
                seeds += [(cycle._state + x, -1 if cycle.stable else 1) for x in (nudge, -nudge)]
        return sorted(found, key=lambda cycle: cycle._orbit.amplitude[0])

    def trajectory(self, start: Mapping[str, Number], duration: Number | None = None) -> xr.Dataset:
        """The path from `start`, at the solver's own times; by default, long enough to settle."""
        field = self._field
        with located("trajectory"):
            if not isinstance(start, Mapping) or set(start) != set(field.states):
                raise InputError(f"start is {start!r}, but must give {' and '.join(field.states)}.")
            state = np.array([field.read(name, start[name]) for name in field.states])
            if duration is None:
                times, path = self._path(state, self._duration)
            else:
                span = si(duration, field.time, "duration")
                times, path = integrate(
                    field, state, span, self._widths, tolerance=1e-9, max_steps=10**6
                )
        return xr.Dataset(
            {
                name: ("time", values, {"units": unit_label(field.dimension(name))})
                for name, values in zip(field.states, path.T, strict=True)
            },
            coords={"time": ("time", times, {"units": unit_label(field.time)})},
        )

    def plot(
        self, starts: Iterable[Mapping[str, Number]] = (), *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw it all, with a trajectory from each of `starts`."""
        from bifurcation.plotting.portraits import draw_plane

        return draw_plane(self, [self.trajectory(start) for start in starts], ax)

    def __repr__(self) -> str:
        lines = [f"{equilibrium.type}: {equilibrium}" for equilibrium in self.fixed_points] or [
            "no fixed points"
        ]
        return "\n  ".join([f"Phase plane of {' and '.join(self._field.states)}", *lines])

    @property
    def _widths(self) -> Floats:
        return self._box[:, 1] - self._box[:, 0]

    def _grid(self, count: int) -> Floats:
        shares = (np.arange(count) + 0.5) / count
        return np.stack(np.meshgrid(*(self._box[:, :1] + self._widths[:, None] * shares)), axis=-1)

    def _beyond(self, states: Floats) -> Floats:
        """How far outside the box, as a share of its size."""
        return (np.abs(states - self._box.mean(axis=1)) / self._widths).max(axis=-1) - 0.5

    def _escaped(self, state: Floats) -> bool:
        return bool(self._beyond(state) > 3)

    @cached_property
    def _duration(self) -> float:
        """Many times what the slower state takes to cross the box."""
        speeds = np.nan_to_num(np.abs(self._field(self._grid(12)))) / self._widths
        typical = np.median(speeds, axis=(0, 1))
        return 100 / float(typical[typical > 0].min(initial=np.inf)) or 1.0

    def _path(self, state: Floats, duration: float) -> tuple[Floats, Floats]:
        settings: dict[str, Any] = {"tolerance": 1e-9, "max_steps": 3000, "until": self._escaped}
        return integrate(self._field, state, duration, self._widths, **settings)
