"""What all curves of periodic solutions share: their unknowns, Newton's step, and the mesh."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import Problem, SolutionPoint
from bifurcation.periodic import moving_mesh
from bifurcation.periodic.collocation import collocation_points, solve_collocation
from bifurcation.periodic.floquet import Linearization
from bifurcation.periodic.orbit import DEGREE, Orbit, node_phases, node_weights
from mesocore.units import Floats

_PERIOD_SCALE = 4.0  # of its logarithm
_STRETCH_SCALE = 3.0  # of the logarithm of an interval's width
_SHARES = node_weights(np.array([0.0, 1.0]))[0, :, None]


class Periodic(Problem):
    """A curve whose unknowns are an orbit's values, its intervals' log widths, and scalars.

    The scalars end with the free parameters. Before them is the period's logarithm, unless a
    drive sets the period. The frame gives each mesh point a label that it keeps as it moves, by
    which orbits on different meshes are matched.
    """

    tolerance, precision = 1e-7, 1e-9
    first_step, max_step, max_turn, max_steps = 2e-3, 0.1, 0.35, 3_000
    least_progress, most_growth = 0.02, 1e6
    copies = 1  # of the state, in the orbit

    def split(self, point: SolutionPoint, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """The values, the log widths and the scalars in a vector of the point's layout."""
        count = len(point.frame) - 1
        size = count * DEGREE * self.copies * self.n
        values = vector[:size].reshape(count, DEGREE, -1, *vector.shape[1:])
        return values, vector[size : size + count], vector[size + count :]

    def orbit(self, point: SolutionPoint) -> Orbit:
        values, log_widths, _ = self.split(point, point.u)
        mesh = np.append(0.0, np.exp(log_widths).cumsum())
        return Orbit(mesh / mesh[-1], values)

    def orbit_tangent(self, point: SolutionPoint) -> Floats:
        """The tangent's values, as they would be if the mesh stood still."""
        orbit, (values, stretches, _) = self.orbit(point), self.split(point, point.tangent)
        shifts = moving_mesh.at_nodes(moving_mesh.shifts_of(orbit, stretches))
        return values - shifts[..., None] * orbit.slopes

    def scaled_period(self, point: SolutionPoint) -> float:
        """The period in the field's own time."""
        return 1.0 if self.field.driven else float(np.exp(point.u[-self.k - 1]))

    def period(self, point: SolutionPoint) -> float:
        if self.field.driven:
            return self.field.period_at(self.parameters(point))
        return self.scaled_period(point)

    def first_point(self, orbit: Orbit, period: float, sizes: Floats) -> SolutionPoint:
        """The point of `orbit` at the field's own parameters, heading towards a larger last one."""
        scalars, sizes = self.field.free_values, np.maximum(sizes / 5, orbit.amplitude)
        if not self.field.driven:
            scalars, sizes = np.append(math.log(period), scalars), np.append(sizes, _PERIOD_SCALE)
        return self.point_of(orbit, scalars, np.append(sizes, self.widths))

    def point_of(self, orbit: Orbit, scalars: Floats, scale: Floats) -> SolutionPoint:
        """The point with these parts, whose tangent is along the last scalar."""
        u = np.concatenate([orbit.values.ravel(), np.log(orbit.widths), scalars])
        tangent = np.append(np.zeros(len(u) - 1), 1.0)
        return self.normalized(SolutionPoint(u, tangent, scale, orbit.mesh))

    def weights(self, point: SolutionPoint) -> Floats:
        """The weights, by which all intervals count the same, so that a brief spike matters."""
        inverse, size, count = point.scale**-2, self.copies * self.n, len(point.frame) - 1
        weights = np.empty(len(point.u))
        values, stretches, scalars = self.split(point, weights)
        values[...] = _SHARES * inverse[:size] / (count * max(1, size / 2))
        stretches[...], scalars[...] = _STRETCH_SCALE**-2 / count, inverse[size:]
        return weights

    def equations(self, point: SolutionPoint, orbit: Orbit) -> tuple[Floats, Floats]:
        """The right-hand sides at the collocation points, and their Jacobian.

        Its columns are for the orbit's components and for every scalar but the period.
        """
        phases, states = collocation_points(orbit)
        return self.field.linearize(self.field.points(states, self.parameters(point), phases))

    def constraints(self, orbit: Orbit) -> list[Floats]:
        """Directions in which the solution is free to move, and so is held: here, its phase."""
        return [] if self.field.driven else [orbit.slopes]

    def padded(self, point: SolutionPoint, values: Floats) -> Floats:
        """A vector of the point's layout, with these values and zeros for the rest."""
        return np.concatenate([values.ravel(), np.zeros(len(point.u) - values.size)])

    def solve(self, point: SolutionPoint, row: Floats) -> tuple[Floats, Floats]:
        update, tangent = self._with_mesh_moving(point, self.solve_on_mesh(point, row, 0.0)).T
        return update, tangent if self.k else point.tangent

    def solve_on_mesh(self, point: SolutionPoint, row: Floats, push: Floats | float) -> Floats:
        """`solve` as two columns, with the mesh held still and `push` added to the speeds."""
        orbit, weights = self.orbit(point), self.weights(point)
        speeds, jacobian = self.equations(point, orbit)
        if not self.field.driven:  # time is counted in periods
            period, before = self.scaled_period(point), jacobian.shape[-1] - self.k
            parts = jacobian[..., :before], speeds[..., None], jacobian[..., before:]
            speeds, jacobian = period * speeds, period * np.concatenate(parts, axis=-1)
        rows = [weights * self.padded(point, x) for x in self.constraints(orbit)]
        if self.k:
            rows.append(row)
        moving = np.ones(len(point.u), bool)
        self.split(point, moving)[1][...] = False
        held = np.reshape(rows, (len(rows), len(point.u)))[:, moving]
        solution = np.zeros((len(point.u), 2))
        solution[moving] = solve_collocation(orbit, speeds + push, jacobian, held, point.scale)
        return solution

    def _with_mesh_moving(self, point: SolutionPoint, changes: Floats) -> Floats:
        """Columns of changes, each in its shortest form."""
        values, stretches, scalars = self.split(point, changes)
        weights, stiffness, _ = self.split(point, self.weights(point))
        values, stretches = moving_mesh.shortest(
            self.orbit(point), values, stretches, weights, stiffness[0], self.field.driven
        )
        return np.concatenate([values.reshape(-1, changes.shape[1]), stretches, scalars])

    def _remeshed(self, point: SolutionPoint, mesh: Floats) -> SolutionPoint:
        """The point and its tangent, interpolated onto another mesh."""
        old, (change, stretches, drifts) = self.orbit(point), self.split(point, point.tangent)
        phases = node_phases(mesh)
        values, change = np.split(Orbit(old.mesh, np.dstack([old.values, change]))(phases), 2, -1)
        new, old_shifts = Orbit(mesh, values), moving_mesh.shifts_of(old, stretches)
        shifts = np.interp(mesh, old.mesh, old_shifts)
        slip = moving_mesh.at_nodes(shifts) - np.interp(phases, old.mesh, old_shifts)
        change = change + slip[..., None] * new.slopes
        return replace(
            point,
            u=np.concatenate([values.ravel(), np.log(new.widths), self.split(point, point.u)[2]]),
            tangent=np.concatenate([change.ravel(), np.diff(shifts) / new.widths, drifts]),
            frame=np.interp(mesh, old.mesh, point.frame),
        )

    def align(self, point: SolutionPoint, like: SolutionPoint) -> SolutionPoint:
        if np.array_equal(point.frame, like.frame):
            return point
        mesh = np.interp(like.frame, point.frame, self.orbit(point).mesh)
        return replace(self._remeshed(point, mesh), frame=like.frame)

    def error_scale(self, point: SolutionPoint) -> Floats:
        """The size that each component's error is judged by: its amplitude, unless it is tiny."""
        amplitude = self.orbit(point).amplitude
        sizes = point.scale[: len(amplitude)]
        return np.maximum(amplitude, sizes * max(0.1 * (amplitude / sizes).max(), 1e-6))

    def sizes(self, orbit: Orbit, point: SolutionPoint, start: SolutionPoint) -> Floats:
        """The components' scales, which grow with the ground that they have covered."""
        known = np.maximum(point.scale, start.scale)[: len(orbit.mean)]
        return np.max([known, orbit.amplitude, np.abs(orbit.mean - self.orbit(start).mean)], axis=0)

    def adapt(self, point: SolutionPoint, points: Sequence[SolutionPoint]) -> SolutionPoint:
        orbit, scale = self.orbit(point), point.scale.copy()
        if points:
            scale[: len(orbit.mean)] = self.sizes(orbit, point, points[0])
        mesh = orbit.better_mesh(self.error_scale(point))
        point = replace(self._remeshed(point, mesh), scale=scale)
        return replace(point, tangent=self._with_mesh_moving(point, point.tangent[:, None])[:, 0])

    def solve_accurately(
        self, point: SolutionPoint, hold: int | None = None, tries: int = 8
    ) -> SolutionPoint | None:
        """The solution near `point`, on a mesh that has been fitted to it."""
        best = None
        for _ in range(8):
            if (solved := self.correct(point, hold, tries)) is None:
                break
            best = solved
            if self.orbit(best).has_final_mesh(self.error_scale(best)):
                break
            point = self.normalized(self.adapt(best, []))
        return best

    def cycle(self, point: SolutionPoint) -> Orbit:
        """The states' part of the orbit."""
        orbit = self.orbit(point)
        return Orbit(orbit.mesh, orbit.values[..., : self.n])

    def linearization(self, point: SolutionPoint) -> Linearization:
        orbit, sizes = self.cycle(point), self.error_scale(point)[: self.n]
        period = self.scaled_period(point)
        return Linearization(self.field, orbit, self.parameters(point), period, sizes)

    def with_multipliers(self, point: SolutionPoint) -> SolutionPoint:
        return replace(point, spectrum=self.linearization(point).multipliers())

    def origin(self, point: SolutionPoint) -> float:
        """The phase on the mesh that users see as 0: the first state's maximum, unless driven."""
        return 0.0 if self.field.driven else float(self.cycle(point).peaks()[0][0])

    def state(self, point: SolutionPoint) -> Floats:
        return self.cycle(point)(self.origin(point))

    def offset(self, point: SolutionPoint, other: SolutionPoint) -> Floats:
        return self._signature(point) - self._signature(other)

    def _signature(self, point: SolutionPoint) -> Floats:
        """Numbers that do not depend on the mesh, or on where the cycle begins."""
        orbit = self.orbit(point)
        spread = np.sqrt(Orbit(orbit.mesh, (orbit.values - orbit.mean) ** 2).mean)
        return np.concatenate([orbit.mean + 2 * spread, self.split(point, point.u)[2]])
