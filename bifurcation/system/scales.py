"""How large each state is, found from the equations so that no result depends on its unit."""

import numpy as np
import scipy.linalg

from bifurcation.system.vector_field import VectorField
from mesocore.units import Floats

_DISTANCES = 4.0 ** np.arange(-40, 41)


def state_sizes(field: VectorField, point: Floats, widths: Floats) -> Floats:
    """A positive size for each state near `point`, as the free parameters cross their `widths`.

    A state's own value will not do, since it may be zero, or rounding error. So it is also
    given the distance that it must move to matter as much as the other terms of some equation.
    """
    n = field.n
    with np.errstate(all="ignore"):
        values, jacobian = field.linearize(point)
        terms = field.term_sizes(point) + 1e-3 * np.nan_to_num(np.abs(jacobian[:, n:])) @ widths
        distances = np.array([_relevant_move(field, point, j, values, terms) for j in range(n)])
        sizes = np.maximum(np.abs(point[:n]), distances / 4)
        if not sizes.all():
            sizes += _nonlinear_move(field, point, widths, sizes == 0)
    sizes[field.angles] = 1.0
    return sizes


def _relevant_move(
    field: VectorField, point: Floats, j: int, values: Floats, terms: Floats
) -> float:
    """The distance that state j moves to change some equation by the size of its `terms`."""
    probes = np.tile(point, (2, len(_DISTANCES), 1))
    probes[..., j] += [_DISTANCES, -_DISTANCES]
    matters = ((np.abs(field(probes) - values) >= terms) & (terms > 0)).any(axis=(0, 2))
    return _DISTANCES[matters.argmax()] if matters.any() else 0.0


def _nonlinear_move(
    field: VectorField, point: Floats, widths: Floats, chosen: np.ndarray
) -> Floats:
    """The distances that the chosen states move to change the Jacobian, where all terms vanish."""
    n, nearby = field.n, point.copy()
    nearby[n : n + len(widths)] += widths / 10
    jacobian = np.nan_to_num(field.jacobian(point))
    both = np.abs(jacobian) + np.abs(np.nan_to_num(field.jacobian(nearby)))
    rate = np.abs(np.linalg.eigvals(both)).max()
    np.fill_diagonal(both, 0)
    balance = scipy.linalg.matrix_balance(both, permute=False, separate=True)[1][0]
    # Unequal shares, so that differences between like states are probed too.
    sizes = np.where(chosen, balance, 0.0)
    direction = sizes * np.linspace(1, 0.6, n)
    for distance in _DISTANCES:
        probe = point.copy()
        probe[:n] += distance * direction
        if (np.abs(field.jacobian(probe) - jacobian) * balance / balance[:, None]).max() > rate > 0:
            return distance / 2 * sizes
    return sizes
