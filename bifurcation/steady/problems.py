"""The equations that are continued for equilibria, and for their folds and Hopf points."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import Bracket, Problem, SolutionPoint, StepTooLong
from bifurcation.steady import normal_forms
from bifurcation.steady.normal_forms import LocalExpansion
from mesocore.units import Floats


class Steady(Problem):
    """A curve whose unknowns are one state and the free parameters."""

    def equations(self, point: SolutionPoint) -> tuple[Floats, Floats]:
        """The residual and its Jacobian, in scaled unknowns."""
        local = self.local(point)
        return local.values, local.full

    def local(self, point: SolutionPoint) -> LocalExpansion:
        return LocalExpansion(self.field, point.u, point.scale)

    def weights(self, point: SolutionPoint) -> Floats:
        weights = point.scale**-2
        weights[: self.n] /= max(1, self.n / 2)
        return weights

    def solve(self, point: SolutionPoint, row: Floats) -> tuple[Floats, Floats]:
        residual, jacobian = self.equations(point)
        right = np.zeros((len(row), 2))
        right[:-1, 0], right[-1, 1] = -residual, 1.0
        solution = normal_forms.solve(np.vstack([jacobian, row * point.scale]), right)
        return solution[:, 0] * point.scale, solution[:, 1] * point.scale

    def adapt(self, point: SolutionPoint, points: Sequence[SolutionPoint]) -> SolutionPoint:
        scale = np.maximum(point.scale, 2 * np.abs(point.u - points[0].u))
        scale[self.n :] = self.widths
        scale[self.field.angles] = scale[self.field.angles].clip(max=2 * np.pi)
        return replace(point, scale=scale)

    def offset(self, point: SolutionPoint, other: SolutionPoint) -> Floats:
        difference = point.u - other.u
        angles = self.field.angles
        difference[angles] = (difference[angles] + np.pi) % (2 * np.pi) - np.pi
        return difference

    def angular_frequency(self, point: SolutionPoint) -> float:
        """The ω of the eigenvalues ±iω at a Hopf point, and 0 at any other."""
        return float(np.sqrt(point.frame[0])) if point.kind == "hopf" else 0.0


def eigenvalue_noise(eigenvalues: np.ndarray) -> float:
    """The rounding error of any one of these eigenvalues."""
    return 1e-13 * float(np.abs(eigenvalues).max())


def eigenvalues_of(local: LocalExpansion) -> np.ndarray:
    """The eigenvalues of the Jacobian, in order of falling real part."""
    if not np.isfinite(local.jacobian).all():
        raise StepTooLong
    return np.sort(np.linalg.eigvals(local.jacobian).astype(complex))[::-1]


class Equilibria(Steady):
    """A branch of equilibria in one parameter.

    Its tests are the parameter's share of the tangent, and each eigenvalue's real part. Sorted real
    parts are continuous, change sign at any number of eigenvalues at once, and do nothing at a
    neutral saddle.
    """

    name = "equilibria"

    def examine(self, point: SolutionPoint) -> SolutionPoint:
        local = self.local(point)
        eigenvalues = eigenvalues_of(local)
        slope_error, tangent_error = local.rounding()
        noise = np.full(self.n + 1, eigenvalue_noise(eigenvalues) + slope_error)
        noise[0] = 1e-12 + tangent_error
        tests = np.append(point.tangent[-1] / self.widths, eigenvalues.real)
        return replace(point, spectrum=eigenvalues, tests=tests, noise=noise)

    def classify(self, test: int, point: SolutionPoint, bracket: Bracket) -> SolutionPoint:
        before, after = bracket
        changed = np.sign(before.tests) * np.sign(after.tests) < 0
        turns, crossed = changed[0], np.count_nonzero(changed[1:])
        short = self.distance(before, after) < 1e-4
        if short and _jumps_in_jacobian(self.local(before), self.local(after)):
            return replace(point, kind="fold" if turns or crossed % 2 else "corner")
        point = _without_rounding(point)
        if test and abs(point.spectrum[test - 1].imag) > 1e4 * eigenvalue_noise(point.spectrum):
            return replace(point, kind="hopf", frame=point.spectrum[[test - 1]].imag ** 2)
        if test == 0 and crossed == 1 and not short:
            return replace(point, kind="fold")
        if crossing := self._branch_point(point, before.tangent + after.tangent):
            return crossing
        if not short and (test or crossed == 0):
            raise StepTooLong  # perhaps a leap to another branch, which passes close by
        if test == 0:
            return replace(point, kind="fold")
        return replace(point, kind="" if turns else "branch")

    def _branch_point(self, point: SolutionPoint, tangent: Floats) -> SolutionPoint | None:
        """The branch point beside `point`, if any. Two tangents fit there, so one is given."""
        u = normal_forms.refine_branch_point(self.field, point.u, point.scale)
        # Where rounding hides the tests, they may change sign well away from the point.
        if u is None or self.length(u - point.u, point) > 1e-4 + point.noise[0] ** 0.25:
            return None
        point = self.normalized(replace(point, u=u, tangent=tangent))
        return replace(self.examine(_without_rounding(point)), kind="branch")


def _without_rounding(point: SolutionPoint) -> SolutionPoint:
    """The point with 0 for each unknown that differs from 0 only by rounding."""
    return replace(point, u=np.where(np.abs(point.u) < 1e-15 * point.scale, 0.0, point.u))


def _jumps_in_jacobian(before: LocalExpansion, after: LocalExpansion) -> bool:
    change, size = np.abs(after.full - before.full), np.abs(after.full) + np.abs(before.full)
    curved = np.abs(before.second(np.eye(before.n + 1))).sum(axis=0)
    return bool((change > 1e-3 * (size + curved)).any())


class Bifurcations(Steady):
    """A curve of equilibria that meet one more `condition`, in two parameters.

    The first tests find the special points named in `kinds`. The others are the real parts of the
    eigenvalues that are not critical.
    """

    condition: staticmethod
    kinds: tuple[str, ...]

    def equations(self, point: SolutionPoint) -> tuple[Floats, Floats]:
        local = self.local(point)
        value, gradient, _ = self.condition(local, point.frame)
        return np.append(local.values, value), np.vstack([local.full, gradient])

    def frame_and_spectrum(self, point: SolutionPoint) -> tuple[LocalExpansion, Floats, np.ndarray]:
        local = self.local(point)
        try:
            return local, self.condition(local, point.frame)[2], eigenvalues_of(local)
        except np.linalg.LinAlgError:
            raise StepTooLong from None

    def classify(self, test: int, point: SolutionPoint, bracket: Bracket) -> SolutionPoint:
        least, most = sorted(abs(x.tests[test]) for x in bracket)
        if abs(point.tests[test]) > 0.01 * least + 1e-6 * most + point.noise[test]:
            return point  # the test jumped, and did not pass through zero
        if test < len(self.kinds):
            return replace(point, kind=self.kinds[test])
        return replace(point, kind=self.crossing_kind(test - len(self.kinds), point, bracket))

    @abstractmethod
    def crossing_kind(self, index: int, point: SolutionPoint, bracket: Bracket) -> str:
        """The kind of point at which one of the other eigenvalues crosses the imaginary axis."""


class Folds(Bifurcations):
    """A curve of folds. It is tested by the quadratic coefficient and for a second zero."""

    name, kinds = "folds", ("cusp", "bogdanov_takens")
    condition = staticmethod(normal_forms.fold_condition)

    def examine(self, point: SolutionPoint) -> SolutionPoint:
        local, frame, eigenvalues = self.frame_and_spectrum(point)
        v, w = frame.reshape(2, -1)
        curvature = local.second(v)[:, : self.n]
        others = np.delete(eigenvalues, np.abs(eigenvalues).argmin())
        # Two eigenvalues that meet at zero lose half of their digits.
        noise = np.full(self.n + 1, 1e3 * eigenvalue_noise(eigenvalues))
        noise[:2] = 1e-12 * np.abs(w) @ np.abs(curvature) @ np.abs(v), 1e-13
        tests = np.array([w @ curvature @ v, w @ v, *others.real])
        return replace(point, frame=frame, spectrum=eigenvalues, tests=tests, noise=noise)

    def crossing_kind(self, index: int, point: SolutionPoint, bracket: Bracket) -> str:
        others = np.delete(point.spectrum, np.abs(point.spectrum).argmin())
        oscillatory = abs(others[index].imag) > 1e-6 * np.abs(others).max()
        meets_zero = (bracket[0].tests[1] > 0) != (bracket[1].tests[1] > 0)
        return "zero_hopf" if oscillatory and not meets_zero else point.kind


class HopfPoints(Bifurcations):
    """A curve of Hopf points. It is tested by ω² and by the first Lyapunov coefficient."""

    name, kinds = "hopf_points", ("bogdanov_takens", "bautin")
    condition = staticmethod(normal_forms.hopf_condition)
    final_kinds = ("bogdanov_takens",)

    def examine(self, point: SolutionPoint) -> SolutionPoint:
        local, frame, eigenvalues = self.frame_and_spectrum(point)
        others = np.delete(eigenvalues, normal_forms.critical_pair(eigenvalues, frame[0]))
        noise = np.full(self.n, eigenvalue_noise(eigenvalues))
        noise[0], lyapunov = noise[0] ** 2, np.nan
        if frame[0] > 0:
            cubic, error = normal_forms.cubic_coefficient(local, np.sqrt(frame[0]))
            # This cancels its poles, where ω or another eigenvalue is zero.
            factor = frame[0] * np.prod(others / (np.abs(others) + np.sqrt(frame[0]) / 10)).real
            factor = np.sign(factor) * max(abs(factor), 1e-200)
            lyapunov, noise[1] = cubic.real * factor, error * abs(factor)
        tests = np.array([frame[0], lyapunov, *others.real])
        return replace(point, frame=frame, spectrum=eigenvalues, tests=tests, noise=noise)

    def crossing_kind(self, index: int, point: SolutionPoint, bracket: Bracket) -> str:
        critical = normal_forms.critical_pair(point.spectrum, point.frame[0])
        return "double_hopf" if np.delete(point.spectrum, critical)[index].imag else "zero_hopf"

    def angular_frequency(self, point: SolutionPoint) -> float:
        return 0.0 if point.kind == "bogdanov_takens" else float(np.sqrt(point.frame[0]))
