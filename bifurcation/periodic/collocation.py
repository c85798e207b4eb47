"""Newton's equations for a periodic solution by Gauss collocation, solved by their structure.

Each interval's inner unknowns are eliminated first, as in AUTO. What remains is a ring of small
blocks, which is halved again and again by orthogonal transformations (Wright 1992). The work is
in proportion to the number of intervals, and it is stable however fast solutions grow.
"""

import numpy as np
from numpy.polynomial import legendre

from bifurcation.periodic import sparse_solver
from bifurcation.periodic.orbit import DEGREE, Orbit, basis, basis_slopes
from mesocore.units import Floats

_GAUSS = (legendre.leggauss(DEGREE)[0] + 1) / 2
_VALUES, _SLOPES = basis(_GAUSS), basis_slopes(_GAUSS)
_DENSE = 80  # unknowns; a ring as small as this is solved faster whole
_BATCH = 4_000_000  # matrix entries at a time, to bound memory


def collocation_points(orbit: Orbit) -> tuple[Floats, Floats]:
    """The phases at which the differential equation is to hold, and the states there."""
    return orbit.mesh[:-1, None] + orbit.widths[:, None] * _GAUSS, _VALUES @ orbit.closed


def solve_collocation(
    orbit: Orbit, speeds: Floats, jacobian: Floats, rows: Floats, scale: Floats
) -> Floats:
    """Newton's update, and the solution for which only the last of `rows` is 1, as two columns.

    The unknowns are the orbit's values and then one scalar for each of `rows`, the linear side
    conditions. `speeds` are the right-hand sides at the collocation points, and `jacobian` is
    their derivative by the components and the scalars, whose sizes are in `scale`.
    """
    count, _, n = orbit.values.shape
    k, sizes = len(rows), scale[:n]
    widths = orbit.widths[:, None, None]
    jacobian = jacobian * (scale / sizes[:, None]) * widths[..., None]
    defect = (widths * speeds - _SLOPES @ orbit.closed) / sizes
    if pattern := sparse_solver.pattern_of(jacobian[..., :n]):
        units = np.append(np.tile(sizes, count * DEGREE), scale[n:])
        solution = sparse_solver.solve_periodic(
            jacobian, defect, rows * units, (_VALUES, _SLOPES), pattern
        )
        return solution * units[:, None]
    batch = max(1, _BATCH // (DEGREE * n) ** 2)
    inner = np.concatenate(
        [_condense(jacobian[j : j + batch], defect[j : j + batch]) for j in range(0, count, batch)]
    )
    on_values = rows[:, : orbit.values.size].reshape(k, count, DEGREE, n) * sizes
    on_values = on_values.transpose(1, 0, 2, 3).reshape(count, k, DEGREE * n)
    conditions = on_values[..., n:] @ inner[:, :-n]
    conditions[..., :n] += on_values[..., :n]
    corner = conditions[..., n:].sum(axis=0)
    corner[:, :k] += rows[:, orbit.values.size :] * scale[n:]
    starts, scalars = solve_cyclic(inner[:, -n:], conditions[..., :n], corner)
    known = np.vstack([scalars, [1.0, 0.0]])
    rest = inner[:, :-n, :n] @ starts + inner[:, :-n, n:] @ known
    values = np.concatenate([starts, rest], axis=1).reshape(-1, n, 2) * sizes[:, None]
    return np.concatenate([values.reshape(-1, 2), scalars * scale[n:, None]])


def _condense(jacobian: Floats, defect: Floats) -> Floats:
    """Each interval's later values as a linear function of its first, the scalars and 1."""
    count, _, n = defect.shape
    blocks = jacobian[:, :, :, None, :n] * -_VALUES[:, None, :, None]
    np.einsum("kicjc->kicj", blocks)[...] += _SLOPES[:, None, :]
    blocks = blocks.reshape(count, DEGREE * n, -1)
    others = np.concatenate([jacobian[..., n:], defect[..., None]], axis=-1)
    right = np.concatenate([-blocks[..., :n], others.reshape(count, DEGREE * n, -1)], axis=-1)
    return np.linalg.solve(blocks[..., n:], right)


def solve_cyclic(maps: Floats, conditions: Floats, corner: Floats) -> tuple[Floats, Floats]:
    """Solve z[j + 1] = maps[j] (z[j], s, c) around a ring, under side conditions.

    These are Σ conditions[j] z[j] + corner (s, c) = e. Returns z and the scalars s, each with
    two columns: for c = 1 and e = 0, and for c = 0 and e the last unit vector.
    """
    count, n, _ = maps.shape
    following = np.broadcast_to(-np.eye(n), (count, n, n))
    return _halve(np.concatenate([maps[..., :n], following, maps[..., n:]], -1), conditions, corner)


def _halve(links: Floats, conditions: Floats, corner: Floats) -> tuple[Floats, Floats]:
    """Solve links[j] (z[j], z[j + 1], s, c) = 0 as `solve_cyclic` does, by cyclic reduction."""
    count, n, width = links.shape
    if count * n <= _DENSE or count < 3:
        return _solve_whole(links, conditions, corner)
    pairs = count // 2
    first, second = links[0 : 2 * pairs : 2], links[1::2]
    joined = np.zeros((pairs, 2 * n, n + width))  # by the middle, the left, the right, the rest
    joined[:, :n, :n], joined[:, :n, n : 2 * n] = first[..., n : 2 * n], first[..., :n]
    joined[:, n:, :n], joined[:, n:, 2 * n :] = second[..., :n], second[..., n:]
    joined[:, :n, 3 * n :] = first[..., 2 * n :]
    triangle = np.asarray(np.linalg.qr(joined, mode="r"))
    middle = -np.linalg.solve(triangle[:, :n, :n], triangle[:, :n, n:])
    passed_on = conditions[1::2] @ middle
    kept = conditions[0::2].copy()
    rights = np.arange(1, pairs + 1) % len(kept)
    kept[:pairs] += passed_on[..., :n]
    kept[rights] += passed_on[..., n : 2 * n]
    fewer = np.concatenate([triangle[:, n:, n:], links[2 * pairs :]])
    evens, scalars = _halve(fewer, kept, corner + passed_on[..., 2 * n :].sum(axis=0))
    solution = np.empty((count, n, 2))
    solution[0::2] = evens
    solution[1::2] = middle[..., : 2 * n] @ np.concatenate([evens[:pairs], evens[rights]], axis=1)
    solution[1::2] += middle[..., 2 * n :] @ np.vstack([scalars, [1.0, 0.0]])
    return solution, scalars


def _solve_whole(links: Floats, conditions: Floats, corner: Floats) -> tuple[Floats, Floats]:
    (count, n, _), k = links.shape, len(corner)
    size, ring = count * n, np.arange(count)
    square = np.zeros((count, n, count, n))
    square[ring, :, ring] = links[..., :n]
    square[ring, :, (ring + 1) % count] += links[..., n : 2 * n]
    system = np.zeros((size + k, size + k + 2))
    system[:size, :size] = square.reshape(size, size)
    system[:size, size:-1] = links[..., 2 * n :].reshape(size, k + 1)
    system[size:, :size] = conditions.swapaxes(0, 1).reshape(k, size)
    system[size:, size:-1] = corner
    system[-1, -1] = -1.0
    system /= np.abs(system[:, :-2]).max(axis=1, keepdims=True)
    solution = -np.linalg.solve(system[:, :-2], system[:, -2:])
    return solution[:size].reshape(count, n, 2), solution[size:]
