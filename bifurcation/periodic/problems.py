"""The equations that are continued for cycles, and for their folds."""

from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import Bracket, SolutionPoint, StepTooLong
from bifurcation.periodic.collocation import collocation_points
from bifurcation.periodic.orbit import Orbit
from bifurcation.periodic.termination import Terminating
from mesocore.units import Floats

_MULTIPLIER_NOISE = 1e-7


class Cycles(Terminating):
    """A branch of cycles in one parameter, or a single cycle in none.

    It is tested for a multiplier at 1, for one at -1, and by the logarithm of each one's size.
    """

    name = "cycles"

    def sizes(self, orbit: Orbit, point: SolutionPoint, start: SolutionPoint) -> Floats:
        """The scales, in which a small cycle has its own size, however large the others are."""
        sizes = super().sizes(orbit, point, start)
        shares = orbit.amplitude / sizes
        if self.field.driven or shares.max() > 0.03:
            return sizes
        own = np.maximum(orbit.amplitude / 0.03, np.abs(orbit.mean) / 5)
        return np.where(own > 1e-6 * shares.max() * sizes, np.minimum(own, sizes), sizes)

    def examine(self, point: SolutionPoint) -> SolutionPoint:
        try:
            multipliers = self.with_multipliers(point).spectrum
        except np.linalg.LinAlgError:
            raise StepTooLong from None
        sizes, tests = np.abs(multipliers), []
        for side in (1, -1):
            beyond = np.count_nonzero((side * multipliers.real > 1) & (multipliers.imag == 0))
            tests.append((-1) ** beyond * (np.abs(multipliers - side) / (sizes + 1)).min())
        all_tests = np.concatenate([tests, np.log(sizes.clip(1e-5, 1e5))])
        noise = np.full(len(all_tests), _MULTIPLIER_NOISE)
        return replace(point, spectrum=multipliers, tests=all_tests, noise=noise)

    def classify(self, test: int, point: SolutionPoint, bracket: Bracket) -> SolutionPoint:
        if abs(point.tests[test]) > 0.1 and min(abs(x.spectrum[0]) for x in bracket) > 1e12:
            return point  # the sign of so large a multiplier is not to be trusted
        if test > 1:
            multiplier = point.spectrum[test - 2]
            if abs(point.tests[test]) > 0.01:
                return point
            if abs(multiplier.imag) > 1e-4:
                return replace(point, kind="torus")
            test = 1 if multiplier.real < 0 else 0  # two at once, by symmetry, unless already seen
            if (bracket[0].tests[test] > 0) != (bracket[1].tests[test] > 0):
                return point
        if test == 1:
            return replace(point, kind="period_doubling")
        # On a canard the parameter moves by less than rounding error, so its turn cannot be seen.
        speeds = np.array([x.tangent[-1] for x in bracket]) / self.widths[0]
        passes = speeds.prod() > 0 and np.abs(speeds).min() > 1e-6
        return replace(point, kind="branch" if passes else "fold")


class CycleFolds(Terminating):
    """Cycles x with a neutral deviation v, in two parameters.

    With ' for the derivative by phase and T the period, x' = T f and v' = T (J v + b f). The
    scalar b, by which the deviation changes the period, comes first; a driven cycle has none.
    """

    name, copies, vanishes_at = "cycle_folds", 2, "bautin"

    def equations(self, point: SolutionPoint, orbit: Orbit) -> tuple[Floats, Floats]:
        n, driven = self.n, self.field.driven
        phases, states = collocation_points(orbit)
        samples = self.field.points(states[..., :n], self.parameters(point), phases)
        f, full = self.field.linearize(samples)
        stretch = 0.0 if driven else point.u[-4]
        bent = self.field.second(samples, states[..., n:]) + stretch * full
        drift = (full[..., :n] @ states[..., n:, None])[..., 0] + stretch * f
        jacobian = np.zeros((*states.shape, 2 * n + (2 if driven else 3)))
        jacobian[..., :n, :n] = jacobian[..., n:, n : 2 * n] = full[..., :n]
        jacobian[..., n:, :n] = bent[..., :n]
        jacobian[..., :n, -2:], jacobian[..., n:, -2:] = full[..., n:], bent[..., n:]
        if not driven:
            jacobian[..., n:, 2 * n] = f
        return np.concatenate([f, drift], axis=-1), jacobian

    def constraints(self, orbit: Orbit) -> list[Floats]:
        """The deviation's length; unless driven, also the phase and the deviation's share in it."""
        flow, deviation = orbit.slopes[..., : self.n], orbit.values[..., self.n :]
        zero = np.zeros_like(flow)
        pairs = [(zero, deviation)]
        if not self.field.driven:
            pairs += [(flow, zero), (zero, flow)]
        return [np.concatenate(pair, axis=-1) for pair in pairs]

    def offset(self, point: SolutionPoint, other: SolutionPoint) -> Floats:
        """The difference without the deviation, whose length drifts."""
        difference = super().offset(point, other)
        difference[self.n : 2 * self.n + (0 if self.field.driven else 1)] = 0
        return difference

    def examine(self, point: SolutionPoint) -> SolutionPoint:
        return replace(point, tests=point.tangent[-2:] / self.widths, noise=np.full(2, 1e-6))

    def classify(self, test: int, point: SolutionPoint, bracket: Bracket) -> SolutionPoint:
        """The point as a cusp, if both parameters turn back at once."""
        ends = max(np.linalg.norm(x.tests) for x in bracket)
        return replace(point, kind="cusp") if np.linalg.norm(point.tests) < 1e-3 * ends else point
