"""How a branch of cycles ends: by shrinking onto something simpler, or by slowing to a halt."""

import contextlib
from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import SolutionPoint, StepTooLong, Stop
from bifurcation.periodic.base import Periodic
from bifurcation.periodic.orbit import node_phases, node_weights
from bifurcation.steady import normal_forms
from bifurcation.steady.normal_forms import LocalExpansion
from bifurcation.steady.problems import HopfPoints
from bifurcation.steady.roots import equilibria_from
from mesocore.units import Floats

_VANISHED = {"hopf": 0.03, "bautin": 0.05, "period_doubling": 0.003}


class Terminating(Periodic):
    """A periodic problem that recognizes the end of its branch, and does not step past it.

    `vanishes_at` is the kind of point at which its cycles shrink onto an equilibrium.
    """

    vanishes_at = "hopf"

    def step_limit(self, point: SolutionPoint) -> float:
        left = [size / -growth for _, size, growth in self._amplitudes(point) if growth < 0]
        return min([self.max_step, *(0.6 * distance for distance in left)])

    def check_end(self, points: list[SolutionPoint]) -> Stop | None:
        return self._vanishing(points) or self._slowing(points) or super().check_end(points)

    def _amplitudes(self, point: SolutionPoint) -> list[tuple[str, float, float]]:
        """The parts of the orbit that may shrink to nothing.

        They are the oscillation about the mean, and the difference between the cycle's two halves.
        Each is given as the end that it leads to, its size, and its growth along the branch.
        """
        orbit, change = self.cycle(point), self.orbit_tangent(point)[..., : self.n]
        weights = node_weights(orbit.mesh)[..., None] / point.scale[: self.n] ** 2
        weights /= max(1, self.copies * self.n / 2)
        shapes = {} if self.field.driven else {self.vanishes_at: orbit.values - orbit.mean}
        shapes["period_doubling"] = (orbit.values - orbit(node_phases(orbit.mesh) + 0.5)) / 2
        found = []
        for reason, shape in shapes.items():
            if (size := float(np.sqrt((weights * shape**2).sum()))) > 1e-6:
                found.append((reason, size, float((weights * shape * change).sum()) / size))
        if self.field.driven:
            return found if self._drive_repeats(point) else []
        sizes = [size for _, size, _ in found]
        return found if len(found) < 2 or sizes[1] < sizes[0] / 2 else found[:1]

    def _drive_repeats(self, point: SolutionPoint) -> bool:
        """Whether the drive is the same in both halves of the cycle."""
        orbit, field, parameters = self.cycle(point), self.field, self.parameters(point)
        phases = node_phases(orbit.mesh)
        now, later = (field(field.points(orbit.values, parameters, phases + x)) for x in (0, 0.5))
        return bool((np.abs(now - later) <= 1e-9 * np.abs(now).max(axis=(0, 1))).all())

    def _vanishing(self, points: list[SolutionPoint]) -> Stop | None:
        """The end of a branch on which one of the amplitudes is about to vanish."""
        point = points[-1]
        for reason, size, growth in self._amplitudes(point):
            if size > _VANISHED[reason] or growth > -0.2:
                continue
            # The parameters approach their limit as the square of the size.
            limit = replace(point, u=point.u - point.tangent * size / growth / 2)
            if reason == "period_doubling":
                return self.stop(reason, limit)
            if reason == "bautin" and (bautin := self._bautin_point(point, limit.u[-2:])):
                return self.stop(reason, bautin)
            if reason == "hopf" and (hopf := self._hopf_point(point, size, limit.u[-1])):
                points.append(hopf)
                return self.stop(reason, hopf)
        return None

    def _bautin_point(self, point: SolutionPoint, expected: Floats) -> SolutionPoint | None:
        """The Bautin point of the nearby Hopf curve, by the secant method, if it is as expected."""
        hopfs, keep = HopfPoints(self.field, self.bounds), [*range(self.n), -2, -1]
        u, scale = np.append(self.cycle(point).mean, expected), point.scale[keep]
        guess = SolutionPoint(u, u, scale, np.array([(2 * np.pi / self.scaled_period(point)) ** 2]))
        step, before = 1e-5, None
        with contextlib.suppress(StepTooLong, np.linalg.LinAlgError):
            tangent = np.linalg.svd(hopfs.equations(guess)[1])[2][-1] * scale
            guess = hopfs.normalized(replace(guess, tangent=tangent))
            for _ in range(12):
                if (solved := hopfs.correct(guess)) is None:
                    break
                here = hopfs.examine(solved)
                if before is not None:
                    step *= here.tests[1] / (before.tests[1] - here.tests[1])
                if abs(step) < 1e-10:
                    miss = np.abs((here.u[-2:] - expected) / self.widths).max()
                    gap = np.abs((here.u[-2:] - point.u[-2:]) / self.widths).max()
                    return here if miss < gap / 5 and self.margin(here) >= 0 else None
                guess, before = replace(here, u=here.u + step * here.tangent), here
        return None

    def _hopf_point(self, point: SolutionPoint, size: float, value: float) -> SolutionPoint | None:
        """The cycle of no size that `point` becomes near `value`, if nothing can happen first."""
        orbit, scale = self.orbit(point), np.delete(point.scale, self.n)
        guess, omega = np.append(orbit.mean, point.u[-1]), 2 * np.pi / self.scaled_period(point)
        frame = np.array([omega**2])
        u = normal_forms.refine(self.field, guess, scale, normal_forms.hopf_condition, frame)
        if u is None or np.abs((u - guess) / scale).max() > 2 * size:
            return None
        if abs(u[-1] - value) > 0.05 * abs(u[-1] - guess[-1]) + 1e-11 * self.widths[0]:
            return None
        if abs(np.log(np.abs(point.spectrum) + 1e-300)).min() > 0.02:
            return None
        eigenvalues = np.linalg.eigvals(LocalExpansion(self.field, u, scale).jacobian)
        exact = abs(eigenvalues[normal_forms.critical_pair(eigenvalues, omega**2)[0]].imag)
        if abs(exact / omega - 1) > 0.01 or not self.bounds[0, 0] <= u[-1] <= self.bounds[0, 1]:
            return None
        values = np.broadcast_to(u[:-1], orbit.values.shape).ravel()
        u = np.concatenate([values, np.log(orbit.widths), [np.log(2 * np.pi / exact), u[-1]]])
        tangent = self.padded(point, orbit.mean - orbit.values)
        multipliers = hopf_multipliers(eigenvalues, exact)
        return self.normalized(SolutionPoint(u, tangent, point.scale, point.frame, multipliers))

    def _slowing(self, points: list[SolutionPoint]) -> Stop | None:
        """The end of a branch whose period grows while its parameters come to rest."""
        point = points[-1]
        if self.field.driven or len(points) < 3 or point.tangent[-self.k - 1] <= 0:
            return None
        extent = np.maximum(self.widths, np.abs(self.parameters(point)))
        earlier, drift = (x.tangent[-self.k :] / x.tangent[-self.k - 1] for x in points[-2:])
        speed = np.abs(drift / extent).max()
        if speed > 1e-3:
            return None
        if self.k == 1:
            if speed < 1e-4 and (snic := self._snic(point, drift[0])):
                return snic
            at_rest = max(speed, abs(earlier[0]) / extent[0]) < 1e-7
            if at_rest and self._keeps_shape(points[-2], point) and self._lingers_at_saddle(point):
                return self.stop("homoclinic", point)
        growth = self.scaled_period(point) / min(map(self.scaled_period, points))
        if (growth > 1e5 and speed < 1e-4) or (self.k > 1 and growth > 3 and speed < 1e-6):
            return self.stop("infinite_period", point)
        return None

    def _slowest_state(self, point: SolutionPoint) -> Floats:
        orbit = self.orbit(point)
        speeds = ((orbit.slopes / point.scale[: self.n]) ** 2).sum(axis=-1)
        return orbit.values[np.unravel_index(speeds.argmin(), speeds.shape)]

    def _lingers_near(self, point: SolutionPoint, state: Floats) -> bool:
        """Whether more than a fifth of the period is spent close to `state`."""
        orbit = self.orbit(point)
        distances = np.abs((orbit.values - state) / self.error_scale(point)).max(axis=-1)
        return bool(node_weights(orbit.mesh)[distances < 0.05].sum() > 0.2)

    def _snic(self, point: SolutionPoint, drift: float) -> Stop | None:
        """The end at a fold on the orbit, if the period grows as one over the root of its gap."""
        guess = np.append(self._slowest_state(point), point.u[-1])
        scale = np.delete(point.scale, self.n)
        frame = normal_forms.fold_frame(LocalExpansion(self.field, guess, scale))
        fold = normal_forms.refine(self.field, guess, scale, normal_forms.fold_condition, frame)
        if fold is None or not self.bounds[0, 0] <= fold[-1] <= self.bounds[0, 1]:
            return None
        obeys_law = 0.85 < drift / (2 * (fold[-1] - point.u[-1])) < 1.2
        is_snic = obeys_law and self._lingers_near(point, fold[:-1])
        return Stop("snic", (float(fold[-1]),)) if is_snic else None

    def _keeps_shape(self, before: SolutionPoint, after: SolutionPoint) -> bool:
        """Whether only the period changes. On a canard the parameter rests, but the orbit grows."""
        old, new = (np.array(self.orbit(point).extremes()) for point in (before, after))
        slowed = np.log(self.scaled_period(after) / self.scaled_period(before))
        return bool((np.abs(new - old) < 1e-3 * slowed * self.error_scale(after)).all())

    def _lingers_at_saddle(self, point: SolutionPoint) -> bool:
        held = self.field.held_at(self.parameters(point))
        found = equilibria_from(held, self._slowest_state(point)[None], self.error_scale(point))
        if not len(found):
            return False
        rates = np.linalg.eigvals(held.jacobian(found[0])).real
        return rates.min() < 0 < rates.max() and self._lingers_near(point, found[0])


def hopf_multipliers(eigenvalues: np.ndarray, omega: float) -> np.ndarray:
    """The Floquet multipliers of the cycle of no size at a Hopf point."""
    others = np.delete(eigenvalues, normal_forms.critical_pair(eigenvalues, omega**2))
    exponents = np.append(others * 2 * np.pi / omega, 0j)
    multipliers = np.exp(exponents.real.clip(max=690) + 1j * exponents.imag)
    return multipliers[np.argsort(-np.abs(multipliers))]
