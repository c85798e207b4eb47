"""The equations that are continued for equilibria, and for their folds and Hopf points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import Node, Problem, StepTooLong
from bifurcation.steady import normal_forms
from bifurcation.steady.normal_forms import Local
from mesocore.units import Floats


class Steady(Problem):
    """A curve whose unknowns are one state and the free parameters."""

    def equations(self, node: Node) -> tuple[Floats, Floats]:
        """The residual and its Jacobian, in scaled unknowns."""
        local = self.local(node)
        return local.values, local.full

    def local(self, node: Node) -> Local:
        return Local(self.field, node.u, node.scale)

    def first_scale(self, sizes: Floats) -> Floats:
        """States begin on a fine scale, which grows with the ground that they cover."""
        return np.concatenate([sizes / 10, self.widths])

    def weights(self, node: Node) -> Floats:
        weights = node.scale**-2
        weights[: self.n] /= max(1, self.n / 2)
        return weights

    def solve(self, node: Node, row: Floats) -> tuple[Floats, Floats]:
        residual, jacobian = self.equations(node)
        right = np.zeros((len(row), 2))
        right[:-1, 0], right[-1, 1] = -residual, 1.0
        solution = normal_forms.solve(np.vstack([jacobian, row * node.scale]), right)
        return solution[:, 0] * node.scale, solution[:, 1] * node.scale

    def adapt(self, node: Node, nodes: Sequence[Node]) -> Node:
        scale = np.maximum(node.scale, 2 * np.abs(node.u - nodes[0].u))
        scale[self.n :] = self.widths
        scale[self.field.angles] = scale[self.field.angles].clip(max=2 * np.pi)
        return replace(node, scale=scale)

    def offset(self, node: Node, other: Node) -> Floats:
        difference = node.u - other.u
        angles = self.field.angles
        difference[angles] = (difference[angles] + np.pi) % (2 * np.pi) - np.pi
        return difference

    @staticmethod
    def stable(node: Node) -> bool:
        return bool(node.spectrum.real.max() < -_eigenvalue_noise(node.spectrum))


def _eigenvalue_noise(eigenvalues: np.ndarray) -> float:
    return 1e-13 * float(np.abs(eigenvalues).max())


def eigenvalues_of(local: Local) -> np.ndarray:
    """In order of falling real part."""
    if not np.isfinite(local.jacobian).all():
        raise StepTooLong
    return np.sort(np.linalg.eigvals(local.jacobian).astype(complex))[::-1]


def _jumps(test: int, node: Node, before: Node, after: Node) -> bool:
    """Whether a test changed sign at `node` without passing through zero."""
    least, most = sorted(abs(x.tests[test]) for x in (before, after))
    return abs(node.tests[test]) > 0.01 * least + 1e-6 * most + node.noise[test]


class Equilibria(Steady):
    """Tested by the parameter's share of the tangent, and by each eigenvalue's real part.

    Sorted real parts are continuous, change sign at any number of eigenvalues at once, and do
    nothing at a neutral saddle.
    """

    def examine(self, node: Node) -> Node:
        local = self.local(node)
        eigenvalues = eigenvalues_of(local)
        slope_error, tangent_error = local.rounding()
        noise = np.full(self.n + 1, _eigenvalue_noise(eigenvalues) + slope_error)
        noise[0] = 1e-12 + tangent_error
        tests = np.append(node.tangent[-1] / self.widths, eigenvalues.real)
        return replace(node, spectrum=eigenvalues, tests=tests, noise=noise)

    def identify(self, test: int, node: Node, before: Node, after: Node) -> Node:
        changed = np.sign(before.tests) * np.sign(after.tests) < 0
        turns, crossed = changed[0], np.count_nonzero(changed[1:])
        short = self.distance(before, after) < 1e-4
        if short and _jumps_in_jacobian(self.local(before), self.local(after)):
            return replace(node, kind="fold" if turns or crossed % 2 else "corner")
        node = _tidied(node)
        if test and abs(node.spectrum[test - 1].imag) > 1e4 * _eigenvalue_noise(node.spectrum):
            return replace(node, kind="hopf", frame=node.spectrum[[test - 1]].imag ** 2)
        if test == 0 and crossed == 1 and not short:
            return replace(node, kind="fold")
        if crossing := self._branch_point(node, before, after):
            return crossing
        if not short and (test or crossed == 0):
            raise StepTooLong  # perhaps a leap to another branch, which passes close by
        return replace(node, kind="fold" if test == 0 else "" if turns else "branch")

    def _branch_point(self, node: Node, before: Node, after: Node) -> Node | None:
        u = normal_forms.refine_branch_point(self.field, node.u, node.scale)
        # Where rounding hides the tests, they may change sign well away from the point.
        if u is None or self.length(u - node.u, node) > 1e-4 + node.noise[0] ** 0.25:
            return None
        # Both branches' tangents solve the equations here, so take ours from the step.
        node = self.normalized(replace(node, u=u, tangent=before.tangent + after.tangent))
        return replace(self.examine(_tidied(node)), kind="branch")


def _tidied(node: Node) -> Node:
    """With 0 for what differs from it by rounding."""
    return replace(node, u=np.where(np.abs(node.u) < 1e-15 * node.scale, 0.0, node.u))


def _jumps_in_jacobian(before: Local, after: Local) -> bool:
    change, size = np.abs(after.full - before.full), np.abs(after.full) + np.abs(before.full)
    curved = np.abs(before.second(np.eye(before.n + 1))).sum(axis=0)
    return bool((change > 1e-3 * (size + curved)).any())


class _Bifurcations(Steady):
    """Equilibria that meet one more condition, in two parameters."""

    condition: staticmethod

    def equations(self, node: Node) -> tuple[Floats, Floats]:
        local = self.local(node)
        value, gradient, _ = self.condition(local, node.frame)
        return np.append(local.values, value), np.vstack([local.full, gradient])

    def _framed(self, node: Node) -> tuple[Local, Floats, np.ndarray]:
        local = self.local(node)
        try:
            return local, self.condition(local, node.frame)[2], eigenvalues_of(local)
        except np.linalg.LinAlgError:
            raise StepTooLong from None


class Folds(_Bifurcations):
    """Tested for cusps, for Bogdanov-Takens points, and by the other eigenvalues' real parts."""

    condition = staticmethod(normal_forms.fold_condition)

    def examine(self, node: Node) -> Node:
        local, frame, eigenvalues = self._framed(node)
        v, w = frame.reshape(2, -1)
        curvature = local.second(v)[:, : self.n]
        others = np.delete(eigenvalues, np.abs(eigenvalues).argmin())
        # Two eigenvalues that meet at zero lose half of their digits.
        noise = np.full(self.n + 1, 1e3 * _eigenvalue_noise(eigenvalues))
        noise[:2] = 1e-12 * np.abs(w) @ np.abs(curvature) @ np.abs(v), 1e-13
        tests = np.array([w @ curvature @ v, w @ v, *others.real])
        return replace(node, frame=frame, spectrum=eigenvalues, tests=tests, noise=noise)

    def identify(self, test: int, node: Node, before: Node, after: Node) -> Node:
        if _jumps(test, node, before, after):
            return node
        if test < 2:
            return replace(node, kind=("cusp", "bogdanov_takens")[test])
        others = np.delete(node.spectrum, np.abs(node.spectrum).argmin())
        circling = abs(others[test - 2].imag) > 1e-6 * np.abs(others).max()
        meets_zero = (before.tests[1] > 0) != (after.tests[1] > 0)
        return replace(node, kind="zero_hopf") if circling and not meets_zero else node


class Hopfs(_Bifurcations):
    """Tested by ω², by the first Lyapunov coefficient, and by the other eigenvalues' real parts."""

    condition = staticmethod(normal_forms.hopf_condition)
    final_kinds = ("bogdanov_takens",)

    def examine(self, node: Node) -> Node:
        local, frame, eigenvalues = self._framed(node)
        others = np.delete(eigenvalues, normal_forms.critical_pair(eigenvalues, frame[0]))
        noise = np.full(self.n, _eigenvalue_noise(eigenvalues))
        noise[0], lyapunov = noise[0] ** 2, np.nan
        if frame[0] > 0:
            cubic, error = normal_forms.cubic_coefficient(local, np.sqrt(frame[0]))
            # This cancels its poles, where ω or another eigenvalue is zero.
            factor = frame[0] * np.prod(others / (np.abs(others) + np.sqrt(frame[0]) / 10)).real
            factor = np.sign(factor) * max(abs(factor), 1e-200)
            lyapunov, noise[1] = cubic.real * factor, error * abs(factor)
        tests = np.array([frame[0], lyapunov, *others.real])
        return replace(node, frame=frame, spectrum=eigenvalues, tests=tests, noise=noise)

    def identify(self, test: int, node: Node, before: Node, after: Node) -> Node:
        if _jumps(test, node, before, after):
            return node
        if test < 2:
            return replace(node, kind=("bogdanov_takens", "bautin")[test])
        others = np.delete(node.spectrum, normal_forms.critical_pair(node.spectrum, node.frame[0]))
        return replace(node, kind="double_hopf" if others[test - 2].imag else "zero_hopf")
