"""What holds at a special equilibrium: defining conditions, and normal-form coefficients.

Everything here takes the states in units of their scale, as `LocalExpansion` presents them.
Formulae follow Kuznetsov, Elements of Applied Bifurcation Theory.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.linalg

from bifurcation.system.vector_field import VectorField
from mesocore.units import Floats


class LocalExpansion:
    """A vector field and its derivatives at the point `u`, with everything divided by `scale`.

    `full` is the Jacobian by the states and the free parameters, and `jacobian` by the states.
    """

    def __init__(self, field: VectorField, u: Floats, scale: Floats) -> None:
        self._field, self._u, self._scale, self.n = field, u, scale, field.n
        self._ratios = scale / scale[: self.n, None]
        values, jacobian = field.linearize(u)
        self.values, self.full = values / scale[: self.n], jacobian * self._ratios
        self.jacobian = self.full[:, : self.n]

    def second(self, directions: Floats) -> Floats:
        """The change of `full` along each direction."""
        moved = directions * self._scale[: directions.shape[-1]]
        return self._field.second(self._u, moved) * self._ratios

    def term_sizes(self) -> Floats:
        return self._field.term_sizes(self._u) / self._scale[: self.n]

    def rounding(self) -> tuple[float, float]:
        """Rounding errors in the eigenvalues and the tangent, which swell beside a branch point."""
        left, singular, _ = np.linalg.svd(self.full, full_matrices=False)
        weakest, least = np.abs(left[:, -1]), singular[-1] + 1e-300
        terms = weakest @ self.term_sizes()
        slope_error = 1e-15 * terms / least * (terms + weakest @ np.abs(self.full).max(axis=1))
        return slope_error, min(slope_error / least, 0.1)

    def third(self, directions: Floats) -> Floats:
        sizes = self._scale[: self.n]
        return self._field.third(self._u, directions * sizes) / sizes


def solve(matrix: Floats, right: Floats) -> Floats:
    """Solve with rows of equal size; if singular, as at a branch point, in least squares."""
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    if not np.isfinite(rows).all():
        raise np.linalg.LinAlgError
    rows[rows == 0] = 1
    matrix, right = matrix / rows, right / (rows if right.ndim == 2 else rows[:, 0])
    *_, solution, singular = scipy.linalg.lapack.dgesv(matrix, right)
    return np.linalg.lstsq(matrix, right)[0] if singular else solution


Condition: TypeAlias = Callable[[LocalExpansion, Floats], tuple[float, Floats, Floats]]
"""From a point and the frame of one nearby: a value that is zero at the bifurcation, its
gradient, and the frame here."""


def fold_frame(local: LocalExpansion) -> Floats:
    """The right and the left vector that the Jacobian comes nearest to annihilating."""
    left, _, right = np.linalg.svd(local.jacobian)
    return np.concatenate([right[-1], left[:, -1]])


def fold_condition(local: LocalExpansion, frame: Floats) -> tuple[float, Floats, Floats]:
    """A test that is zero where the Jacobian is singular, by a bordered system.

    The frame is the right and then the left null vector.
    """
    n = local.n
    bordered = np.zeros((n + 1, n + 1))
    bordered[:n, :n], bordered[n, :n], bordered[:n, n] = local.jacobian, frame[:n], frame[n:]
    last = np.eye(n + 1)[n]
    right, left = solve(bordered, last), solve(bordered.T, last)
    v, w = right[:n], left[:n]
    vectors = np.concatenate([v / np.linalg.norm(v), w / np.linalg.norm(w)])
    return right[n], -w @ local.second(v), vectors


def critical_pair(eigenvalues: np.ndarray, product: float) -> list[int]:
    """The indices of the two eigenvalues nearest to a pair with sum zero and this product."""
    first = int(np.abs(eigenvalues - np.sqrt(complex(-product))).argmin())
    if eigenvalues[first].imag:
        distances = np.abs(eigenvalues - eigenvalues[first].conjugate())
    else:
        distances = np.where(eigenvalues.imag == 0, np.abs(eigenvalues + eigenvalues[first]), 1e300)
    distances[first] = np.inf
    return [first, int(distances.argmin())]


def hopf_condition(local: LocalExpansion, frame: Floats) -> tuple[float, Floats, Floats]:
    """The sum of the critical eigenvalues, whose product is the frame.

    As the trace on their invariant plane, it stays smooth where they meet at zero.
    """
    right, left = (_critical_plane(a, frame[0]) for a in (local.jacobian, local.jacobian.T))
    dual = np.linalg.solve(left.T @ right, left.T)
    restricted = dual @ local.jacobian @ right
    gradient = np.einsum("ci,cij->j", dual, local.second(right.T))
    return restricted.trace(), gradient, np.array([np.linalg.det(restricted)])


def _critical_plane(matrix: Floats, product: float) -> Floats:
    """An orthonormal basis of the invariant plane of the critical pair of eigenvalues."""
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError
    form, _, real, imaginary, vectors, *_ = scipy.linalg.lapack.dgees(lambda *_: 0, matrix)
    chosen = np.zeros(len(matrix), np.int32)
    chosen[critical_pair(real + 1j * imaginary, product)] = 1
    return scipy.linalg.lapack.dtrsen(chosen, form, vectors, job="N")[1][:, :2]


def refine(
    field: VectorField, u: Floats, scale: Floats, condition: Condition, frame: Floats
) -> Floats | None:
    """The nearby equilibrium that meets `condition`, as the last free parameter moves."""
    moving = [*range(field.n), len(u) - 1]
    u = u.copy()
    for _ in range(12):
        local = LocalExpansion(field, u, scale)
        try:
            value, gradient, frame = condition(local, frame)
            matrix = np.vstack([local.full, gradient])[:, moving]
            update = solve(matrix, -np.append(local.values, value))
        except np.linalg.LinAlgError:
            return None
        u[moving] += update * scale[moving]
        if np.abs(update).max() < 1e-10:
            return u
    return None


def refine_branch_point(field: VectorField, u: Floats, scale: Floats) -> Floats | None:
    """The nearby point where two branches cross, by Moore's (1980) regular system.

    That system also shifts the equations. More than rounding error in it is a near miss.
    """
    n, start = field.n, u
    left, shift = np.linalg.svd(LocalExpansion(field, u, scale).full)[0][:, -1], 0.0
    for _ in range(40):
        local = LocalExpansion(field, u, scale)
        matrix = np.zeros((2 * n + 2, 2 * n + 2))
        matrix[:n] = np.hstack([local.full, shift * np.eye(n), left[:, None]])
        matrix[n:-1, :-1] = np.hstack([left @ local.second(np.eye(n + 1)), local.full.T])
        matrix[-1, n + 1 : -1] = left
        residual = [*(local.values + shift * left), *(left @ local.full), (left @ left - 1) / 2]
        if not np.isfinite(matrix).all():
            return None
        rows = np.abs(matrix).max(axis=1) + 1e-300
        # Least squares, since symmetry can make several branches cross at once.
        update = -scipy.linalg.lstsq(matrix / rows[:, None], residual / rows, cond=1e-13)[0]
        u, left, shift = u + update[: n + 1] * scale, left + update[n + 1 : -1], shift + update[-1]
        if np.abs((u - start) / scale).max() > 0.05:
            return None
        if np.abs(update[: n + 1]).max() < 1e-11:
            terms = np.abs(left) @ local.term_sizes() + np.abs(matrix[n:-1, : n + 1]).max()
            is_singular = np.abs(left @ local.full).max() <= 1e-11 * terms
            return u if is_singular and abs(shift) <= 1e-13 * terms else None
    return None


def crossing_directions(local: LocalExpansion, along: Floats) -> list[Floats]:
    """The directions in which to seek, at a branch point, the branch that is not `along`."""
    left, singular, right = np.linalg.svd(local.full)
    hessian = left[:, -1] @ local.second(np.eye(local.n + 1))
    small = max(1, int((singular < 1e-7 * max(singular[0], np.abs(hessian).max())).sum()))
    kernel = right[-small - 1 :]
    sideways = scipy.linalg.null_space((kernel @ along)[None]).T @ kernel
    if small > 1:
        # Symmetric branches tend to lie where one state moves most.
        shadows = sideways.T @ sideways
        return [x / np.linalg.norm(x) for x in shadows if np.linalg.norm(x) > 1e-3]
    curvatures, axes = np.linalg.eigh(kernel @ hessian @ kernel.T)
    if curvatures[0] * curvatures[1] >= 0:
        return list(sideways)
    a, b = np.sqrt(np.abs(curvatures[::-1]) / np.abs(curvatures).sum())
    roots = [(axes @ [a, sign * b]) @ kernel for sign in (1, -1)]
    return [min(roots, key=lambda root: abs(root @ along)), *sideways]


def hopf_mode(jacobian: Floats, omega: float) -> tuple[np.ndarray, np.ndarray]:
    """The unit eigenvector q for iω, and the row p with p q = 1."""
    eigenvalues, left, right = scipy.linalg.eig(jacobian, left=True)
    k = np.abs(eigenvalues - 1j * omega).argmin()
    q, p = right[:, k], left[:, k].conj()
    return q, p / (p @ q)


def cubic_coefficient(local: LocalExpansion, omega: float) -> tuple[complex, float]:
    """The c in dz/dt = iωz + c z|z|² at a Hopf point, and the rounding error of its real part."""
    n, jacobian = local.n, local.jacobian
    q, p = hopf_mode(jacobian, omega)
    a, b = q.real, q.imag
    by_a, by_b = local.second(np.array([a, b]))[..., :n]
    by_q = by_a + 1j * by_b
    aaa, bbb, plus, minus = local.third(np.array([a, b, a + b, a - b]))
    mean = -solve(jacobian, (by_q @ q.conj()).real)
    harmonic = np.linalg.lstsq(2j * omega * np.eye(n) - jacobian, by_q @ q, rcond=0)[0]
    cubic = (4 * aaa + plus + minus + 1j * (4 * bbb + plus - minus)) / 6
    terms = np.array([cubic, 2 * by_q @ mean, by_q.conj() @ harmonic])
    error = 1e-11 * float(np.abs(p) @ np.abs(terms).sum(axis=0)) + 1e-14 * omega
    return complex(p @ terms.sum(axis=0)) / 2, error
