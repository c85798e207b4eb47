"""The equations that are continued for cycles, and for their folds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifurcation import limits
from bifurcation.collocation import collocation_points, solve_collocation
from bifurcation.floquet import Linearization
from bifurcation.orbit import DEGREE, MOST_INTERVALS, TOLERANCE, Orbit, node_phases, node_weights
from bifurcation.problem import Node, Problem, StepTooLong, Stop
from mesocore.units import Floats

_PERIOD_SCALE = 4.0  # of its logarithm
_MULTIPLIER_NOISE = 1e-7


class Periodic(Problem):
    """A curve whose unknowns are an orbit's values, then scalars; the frame is its mesh.

    The scalars end with the free parameters. Before them is the period's logarithm, unless a
    drive sets the period.
    """

    tolerance, precision = 1e-7, 1e-9
    first_step, max_step, max_turn, max_steps = 2e-3, 0.1, 0.35, 3_000
    copies = 1  # of the state, in the orbit
    vanishes_at = "hopf"

    def orbit(self, node: Node, vector: Floats | None = None) -> Orbit:
        """The orbit in `node.u`, or in another vector of the same layout."""
        shape = len(node.frame) - 1, DEGREE, self.copies * self.n
        values = (node.u if vector is None else vector)[: math.prod(shape)]
        return Orbit(node.frame, values.reshape(shape))

    def pace(self, node: Node) -> float:
        """The period in the field's own time."""
        return 1.0 if self.field.driven else float(np.exp(node.u[-self.k - 1]))

    def period(self, node: Node) -> float:
        return self.field.period_at(self.parameters(node)) if self.field.driven else self.pace(node)

    def first_node(self, orbit: Orbit, period: float, parameters: Floats, sizes: Floats) -> Node:
        """A node from its parts, heading towards larger values of the last parameter."""
        timing = [] if self.field.driven else [math.log(period)]
        u = np.concatenate([orbit.values.ravel(), timing, parameters])
        sizes = np.maximum(sizes / 5, orbit.amplitude)
        scale = np.concatenate([sizes, [_PERIOD_SCALE] * len(timing), self.widths])
        return self.normalized(Node(u, 1.0 * (np.arange(len(u)) == len(u) - 1), scale, orbit.mesh))

    def weights(self, node: Node) -> Floats:
        inverse, size = node.scale**-2, self.copies * self.n
        on_values = node_weights(node.frame)[..., None] * inverse[:size] / max(1, size / 2)
        return np.concatenate([on_values.ravel(), inverse[size:]])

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

    def gauges(self, node: Node, orbit: Orbit) -> list[Floats]:
        """Directions in which the solution is free to move, and so is held: here, its phase."""
        return [] if self.field.driven else [self.padded(node, orbit.slopes)]

    def padded(self, node: Node, values: Floats) -> Floats:
        return np.concatenate([values.ravel(), np.zeros(len(node.u) - values.size)])

    def solve(self, node: Node, row: Floats, push: Floats | float = 0.0) -> tuple[Floats, Floats]:
        orbit, weights = self.orbit(node), self.weights(node)
        speeds, jacobian = self.equations(node, *collocation_points(orbit))
        rows = [weights * gauge for gauge in self.gauges(node, orbit)] + [row] * bool(self.k)
        conditions = np.reshape(rows, (len(rows), len(node.u)))
        solution = solve_collocation(orbit, speeds + push, jacobian, conditions, node.scale)
        return solution[:, 0], solution[:, 1] if self.k else node.tangent

    def remeshed(self, node: Node, mesh: Floats) -> Node:
        if mesh is node.frame:
            return node
        parts = self.orbit(node).values, self.orbit(node, node.tangent).values
        moved = Orbit(node.frame, np.concatenate(parts, axis=-1))(node_phases(mesh))
        u, tangent = (
            np.concatenate([values.ravel(), vector[parts[0].size :]])
            for values, vector in zip(np.split(moved, 2, -1), (node.u, node.tangent), strict=True)
        )
        return replace(node, u=u, tangent=tangent, frame=mesh)

    def align(self, node: Node, like: Node) -> Node:
        return self.remeshed(node, like.frame)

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

    def adapt(self, node: Node, nodes: Sequence[Node]) -> Node:
        orbit, scale = self.orbit(node), node.scale.copy()
        size = len(orbit.mean)
        moved = np.abs(orbit.mean - self.orbit(nodes[0]).mean) if nodes else 0.0
        scale[:size] = np.maximum(scale[:size], np.maximum(orbit.amplitude, moved))
        return replace(self.remeshed(node, orbit.better_mesh(self.yardstick(node))), scale=scale)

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
        return Orbit(node.frame, self.orbit(node).values[..., : self.n])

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
        return np.concatenate([orbit.mean + 2 * spread, node.u[orbit.values.size :]])

    def step_limit(self, node: Node) -> float:
        reach = [part.size / -part.growth for part in limits.parts(self, node) if part.growth < 0]
        return min([self.max_step, *(0.6 * distance for distance in reach)])

    def ending(self, nodes: list[Node]) -> Stop | None:
        return limits.vanishing(self, nodes) or limits.slowing(self, nodes) or super().ending(nodes)


class Cycles(Periodic):
    """Tested for a multiplier at 1, for one at -1, and by the logarithm of each one's size."""

    def examine(self, node: Node) -> Node:
        try:
            multipliers = self.with_multipliers(node).spectrum
        except np.linalg.LinAlgError:
            raise StepTooLong from None
        sizes, tests = np.abs(multipliers), []
        for side in (1, -1):
            beyond = np.count_nonzero((side * multipliers.real > 1) & (multipliers.imag == 0))
            tests.append((-1) ** beyond * (np.abs(multipliers - side) / (sizes + 1)).min())
        all_tests = np.concatenate([tests, np.log(sizes.clip(1e-5, 1e5))])
        noise = np.full(len(all_tests), _MULTIPLIER_NOISE)
        return replace(node, spectrum=multipliers, tests=all_tests, noise=noise)

    def identify(self, test: int, node: Node, before: Node, after: Node) -> Node:
        if test > 1:
            multiplier = node.spectrum[test - 2]
            if abs(node.tests[test]) > 0.01:
                return node
            if abs(multiplier.imag) > 1e-4:
                return replace(node, kind="torus")
            test = int(multiplier.real < 0)  # two at once, by symmetry, unless already seen
            if (before.tests[test] > 0) != (after.tests[test] > 0):
                return node
        if test == 1:
            return replace(node, kind="period_doubling")
        # On a canard the parameter moves by less than rounding error, so its turn cannot be seen.
        speeds = np.array([x.tangent[-1] for x in (before, after)]) / self.widths[0]
        passes = speeds.prod() > 0 and np.abs(speeds).min() > 1e-6
        return replace(node, kind="branch" if passes else "fold")


class CycleFolds(Periodic):
    """Cycles x with a neutral deviation v, in two parameters.

    With ' for the derivative by phase and T the period, x' = T f and v' = T (J v + b f). The
    scalar b, by which the deviation changes the period, comes first; a driven cycle has none.
    """

    copies, vanishes_at = 2, "bautin"

    def equations(self, node: Node, phases: Floats, states: Floats) -> tuple[Floats, Floats]:
        n, driven = self.n, self.field.driven
        points = self.field.points(states[..., :n], self.parameters(node), phases)
        f, full = self.field.linearize(points)
        stretch = 0.0 if driven else node.u[-4]
        bent = self.field.second(points, states[..., n:]) + stretch * full
        drift = (full[..., :n] @ states[..., n:, None])[..., 0] + stretch * f
        jacobian = np.zeros((*states.shape, 2 * n + (not driven) + self.k))
        jacobian[..., :n, :n] = jacobian[..., n:, n : 2 * n] = full[..., :n]
        jacobian[..., n:, :n] = bent[..., :n]
        jacobian[..., :n, -2:], jacobian[..., n:, -2:] = full[..., n:], bent[..., n:]
        if not driven:
            jacobian[..., n:, 2 * n] = f
        return self._in_cycles(node, np.concatenate([f, drift], axis=-1), jacobian)

    def gauges(self, node: Node, orbit: Orbit) -> list[Floats]:
        """The deviation's length; unless driven, also the phase and the deviation's share in it."""
        flow, deviation = orbit.slopes[..., : self.n], orbit.values[..., self.n :]
        zero = np.zeros_like(flow)
        pairs = [(zero, deviation), (flow, zero), (zero, flow)][: 1 if self.field.driven else 3]
        return [self.padded(node, np.concatenate(pair, axis=-1)) for pair in pairs]

    def examine(self, node: Node) -> Node:
        return replace(node, tests=node.tangent[-2:] / self.widths, noise=np.full(2, 1e-6))

    def identify(self, test: int, node: Node, before: Node, after: Node) -> Node:
        """At a cusp both parameters turn back at once."""
        ends = max(np.linalg.norm(before.tests), np.linalg.norm(after.tests))
        return replace(node, kind="cusp") if np.linalg.norm(node.tests) < 1e-3 * ends else node
