"""What all curves of periodic solutions share: their unknowns, Newton's step, and the mesh."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import Node, Problem, Stop
from bifurcation.periodic import moving_mesh, termination
from bifurcation.periodic.collocation import collocation_points, solve_collocation
from bifurcation.periodic.floquet import Linearization
from bifurcation.periodic.orbit import (
    DEGREE,
    MOST_INTERVALS,
    TOLERANCE,
    Orbit,
    node_phases,
    node_weights,
)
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
    vanishes_at = "hopf"

    def split(self, node: Node, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """The values, the log widths and the scalars in a vector of the node's layout."""
        count = len(node.frame) - 1
        size = count * DEGREE * self.copies * self.n
        values = vector[:size].reshape(count, DEGREE, -1, *vector.shape[1:])
        return values, vector[size : size + count], vector[size + count :]

    def orbit(self, node: Node) -> Orbit:
        values, log_widths, _ = self.split(node, node.u)
        mesh = np.append(0.0, np.exp(log_widths).cumsum())
        return Orbit(mesh / mesh[-1], values)

    def change(self, node: Node) -> Floats:
        """The tangent's values, as they would be if the mesh stood still."""
        orbit, (values, stretches, _) = self.orbit(node), self.split(node, node.tangent)
        return (
            values
            - moving_mesh.at_nodes(moving_mesh.shifts_of(orbit, stretches))[..., None]
            * orbit.slopes
        )

    def pace(self, node: Node) -> float:
        """The period in the field's own time."""
        return 1.0 if self.field.driven else float(np.exp(node.u[-self.k - 1]))

    def period(self, node: Node) -> float:
        return self.field.period_at(self.parameters(node)) if self.field.driven else self.pace(node)

    def first_node(self, orbit: Orbit, period: float, parameters: Floats, sizes: Floats) -> Node:
        """A node from its parts, heading towards larger values of the last parameter."""
        timing = [] if self.field.driven else [math.log(period)]
        sizes = np.maximum(sizes / 5, orbit.amplitude)
        scale = np.concatenate([sizes, [_PERIOD_SCALE] * len(timing), self.widths])
        return self.node_of(orbit, np.append(timing, parameters), scale)

    def node_of(self, orbit: Orbit, scalars: Floats, scale: Floats) -> Node:
        u = np.concatenate([orbit.values.ravel(), np.log(orbit.widths), scalars])
        return self.normalized(Node(u, 1.0 * (np.arange(len(u)) == len(u) - 1), scale, orbit.mesh))

    def weights(self, node: Node) -> Floats:
        """Every interval counts the same, so a spike matters however brief it is."""
        inverse, size, count = node.scale**-2, self.copies * self.n, len(node.frame) - 1
        weights = np.empty(len(node.u))
        values, stretches, scalars = self.split(node, weights)
        values[...] = _SHARES * inverse[:size] / (count * max(1, size / 2))
        stretches[...], scalars[...] = _STRETCH_SCALE**-2 / count, inverse[size:]
        return weights

    def equations(self, node: Node, phases: Floats, states: Floats) -> tuple[Floats, Floats]:
        """The right-hand sides, and their derivatives by the states and the scalars."""
        speeds, jacobian = self.field.linearize(
            self.field.points(states, self.parameters(node), phases)
        )
        return self._in_cycles(node, speeds, jacobian)

    def _in_cycles(self, node: Node, speeds: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        if self.field.driven:
            return speeds, jacobian
        before = jacobian.shape[-1] - self.k
        parts = jacobian[..., :before], speeds[..., None], jacobian[..., before:]
        return self.pace(node) * speeds, self.pace(node) * np.concatenate(parts, axis=-1)

    def gauges(self, orbit: Orbit) -> list[Floats]:
        """Directions in which the solution is free to move, and so is held: here, its phase."""
        return [] if self.field.driven else [orbit.slopes]

    def padded(self, node: Node, values: Floats) -> Floats:
        return np.concatenate([values.ravel(), np.zeros(len(node.u) - values.size)])

    def solve(self, node: Node, row: Floats) -> tuple[Floats, Floats]:
        update, tangent = self._slid(node, self.solve_on_mesh(node, row)).T
        return update, tangent if self.k else node.tangent

    def solve_on_mesh(self, node: Node, row: Floats, push: Floats | float = 0.0) -> Floats:
        """`solve` as two columns, with the mesh held still and `push` added to the speeds."""
        orbit, weights = self.orbit(node), self.weights(node)
        speeds, jacobian = self.equations(node, *collocation_points(orbit))
        rows = [weights * self.padded(node, x) for x in self.gauges(orbit)] + [row] * bool(self.k)
        moving = np.ones(len(node.u), bool)
        self.split(node, moving)[1][...] = False
        conditions = np.reshape(rows, (len(rows), len(node.u)))[:, moving]
        solution = np.zeros((len(node.u), 2))
        solution[moving] = solve_collocation(orbit, speeds + push, jacobian, conditions, node.scale)
        return solution

    def _slid(self, node: Node, changes: Floats) -> Floats:
        """Columns of changes, each in its shortest form."""
        values, stretches, scalars = self.split(node, changes)
        weights, stiffness, _ = self.split(node, self.weights(node))
        values, stretches = moving_mesh.shortest(
            self.orbit(node), values, stretches, weights, stiffness[0], self.field.driven
        )
        return np.concatenate([values.reshape(-1, changes.shape[1]), stretches, scalars])

    def _remeshed(self, node: Node, mesh: Floats) -> Node:
        old, (change, stretches, drifts) = self.orbit(node), self.split(node, node.tangent)
        phases = node_phases(mesh)
        values, change = np.split(Orbit(old.mesh, np.dstack([old.values, change]))(phases), 2, -1)
        new, old_shifts = Orbit(mesh, values), moving_mesh.shifts_of(old, stretches)
        shifts = np.interp(mesh, old.mesh, old_shifts)
        slip = moving_mesh.at_nodes(shifts) - np.interp(phases, old.mesh, old_shifts)
        change = change + slip[..., None] * new.slopes
        return replace(
            node,
            u=np.concatenate([values.ravel(), np.log(new.widths), self.split(node, node.u)[2]]),
            tangent=np.concatenate([change.ravel(), np.diff(shifts) / new.widths, drifts]),
            frame=np.interp(mesh, old.mesh, node.frame),
        )

    def align(self, node: Node, like: Node) -> Node:
        if np.array_equal(node.frame, like.frame):
            return node
        mesh = np.interp(like.frame, node.frame, self.orbit(node).mesh)
        return replace(self._remeshed(node, mesh), frame=like.frame)

    def yardstick(self, node: Node) -> Floats:
        """What each component's error is measured by: its amplitude, unless it hardly moves."""
        amplitude = self.orbit(node).amplitude
        sizes = node.scale[: len(amplitude)]
        return np.maximum(amplitude, sizes * max(0.1 * (amplitude / sizes).max(), 1e-6))

    def excess_error(self, node: Node) -> float:
        """The orbit's error as a multiple of the tolerance, or 0 if no finer mesh is allowed."""
        if len(node.frame) > MOST_INTERVALS:
            return 0.0
        return float(self.orbit(node).errors(self.yardstick(node)).max()) / TOLERANCE

    def sizes(self, orbit: Orbit, node: Node, start: Node) -> Floats:
        """The components' scales, which grow with the ground that they have covered."""
        known = np.maximum(node.scale, start.scale)[: len(orbit.mean)]
        return np.max([known, orbit.amplitude, np.abs(orbit.mean - self.orbit(start).mean)], axis=0)

    def adapt(self, node: Node, nodes: Sequence[Node]) -> Node:
        orbit, scale = self.orbit(node), node.scale.copy()
        if nodes:
            scale[: len(orbit.mean)] = self.sizes(orbit, node, nodes[0])
        node = replace(self._remeshed(node, orbit.better_mesh(self.yardstick(node))), scale=scale)
        return replace(node, tangent=self._slid(node, node.tangent[:, None])[:, 0])

    def polished(self, node: Node, hold: int | None = None, tries: int = 8) -> Node | None:
        """The solution near `node`, on a mesh that has been fitted to it."""
        best = None
        for _ in range(8):
            if (solved := self.correct(node, hold, tries)) is None:
                break
            best = solved
            if self.excess_error(best) < 5:
                break
            node = self.normalized(self.adapt(best, []))
        return best

    def cycle(self, node: Node) -> Orbit:
        """The states' part of the orbit."""
        orbit = self.orbit(node)
        return Orbit(orbit.mesh, orbit.values[..., : self.n])

    def linearization(self, node: Node) -> Linearization:
        orbit, sizes = self.cycle(node), self.yardstick(node)[: self.n]
        return Linearization(self.field, orbit, self.parameters(node), self.pace(node), sizes)

    def with_multipliers(self, node: Node) -> Node:
        return replace(node, spectrum=self.linearization(node).multipliers())

    @staticmethod
    def stable(node: Node) -> bool:
        return bool(np.abs(node.spectrum).max() < 1 - 1e-12)

    def offset(self, node: Node, other: Node) -> Floats:
        return self._signature(node) - self._signature(other)

    def _signature(self, node: Node) -> Floats:
        """Numbers that do not depend on the mesh, or on where the cycle begins."""
        orbit = self.orbit(node)
        spread = np.sqrt(Orbit(orbit.mesh, (orbit.values - orbit.mean) ** 2).mean)
        return np.concatenate([orbit.mean + 2 * spread, self.split(node, node.u)[2]])

    def step_limit(self, node: Node) -> float:
        reach = [
            part.size / -part.growth for part in termination.parts(self, node) if part.growth < 0
        ]
        return min([self.max_step, *(0.6 * distance for distance in reach)])

    def ending(self, nodes: list[Node]) -> Stop | None:
        return (
            termination.vanishing(self, nodes)
            or termination.slowing(self, nodes)
            or super().ending(nodes)
        )
