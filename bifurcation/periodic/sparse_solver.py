"""The linear systems of cycles, for large networks in which each state reads few others."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from mesocore.units import Floats

Pattern = tuple[np.ndarray, ...]


def pattern_of(jacobians: Floats) -> Pattern | None:
    """The rows and columns of the entries in use, with the diagonal; None if dense is faster."""
    n = jacobians.shape[-1]
    if n < 24:
        return None
    used = (jacobians != 0).reshape(-1, n, n).any(axis=0) | np.eye(n, dtype=bool)
    return np.nonzero(used) if used.mean() < 0.15 else None


def _factorized(matrix: scipy.sparse.sparray) -> scipy.sparse.linalg.SuperLU:
    if not np.isfinite(matrix.data).all():
        raise np.linalg.LinAlgError
    try:
        return scipy.sparse.linalg.splu(matrix.tocsc())
    except RuntimeError:  # SuperLU's word for singular
        raise np.linalg.LinAlgError from None


def _assembled(entries: Floats, rows: np.ndarray, columns: np.ndarray) -> scipy.sparse.coo_array:
    rows, columns = (np.broadcast_to(x, entries.shape).ravel() for x in (rows, columns))
    return scipy.sparse.coo_array((entries.ravel(), (rows, columns)))


def solve_periodic(
    jacobian: Floats, defect: Floats, rows: Floats, stencil: tuple[Floats, Floats], pattern: Pattern
) -> Floats:
    """All of collocation's scaled equations at once. `stencil` gives values and slopes."""
    (count, degree, n), (i, j), (values, slopes) = defect.shape, pattern, stencil
    entries = slopes[..., None] * (i == j) - values[..., None] * jacobian[:, :, None, i, j]
    interval, point, node = np.ogrid[:count, :degree, : degree + 1, :1][:3]
    places = (interval * degree + point) * n + i, ((interval * degree + node) * n + j) % defect.size
    matrix = scipy.sparse.hstack(
        [_assembled(entries, *places), -jacobian[..., n:].reshape(defect.size, len(rows))]
    )
    # The side conditions are dense. Made small, they are the last to be chosen as pivots.
    shrink = 1e-8 / np.abs(rows).max(axis=1, keepdims=True)
    right = np.zeros((matrix.shape[1], 2))
    right[: defect.size, 0], right[-1, 1] = defect.ravel(), shrink[-1, 0] if len(rows) else 0.0
    return _factorized(scipy.sparse.vstack([matrix, rows * shrink])).solve(right)


def runge_kutta_step(jacobians: Floats, tableau: Floats, pattern: Pattern) -> Floats:
    """The last stage of an implicit step of a linear flow, from the identity."""
    (stages, n, _), (i, j) = jacobians.shape, pattern
    entries = np.eye(stages)[..., None] * (i == j) - tableau[..., None] * jacobians[:, i, j]
    row, column = np.ogrid[:stages, :stages, :1][:2]
    matrix = _assembled(entries, row * n + i, column * n + j)
    return _factorized(matrix).solve(np.tile(np.eye(n), (stages, 1)))[-n:]
