"""Changes of an orbit in which its mesh moves along.

When a spike shifts in time, the values on a fixed mesh change wildly, and steps must be shorter
than the spike. Here the mesh shifts instead. A change is then that of the values and that of the
intervals' log widths, and of all the changes that mean the same, the shortest is taken.
"""

import numpy as np

from bifurcation.periodic.orbit import NODES, Orbit
from mesocore.units import Floats

_RIGHT = NODES[:-1]
_LEFT = 1 - _RIGHT


def shifts_of(orbit: Orbit, stretches: Floats) -> Floats:
    """How each mesh point moves as the log widths change by `stretches`."""
    return np.append(0.0, (orbit.widths * (stretches - orbit.widths @ stretches)).cumsum())


def at_nodes(shifts: Floats) -> Floats:
    return shifts[:-1, None] * _LEFT + shifts[1:, None] * _RIGHT


def shortest(
    orbit: Orbit, values: Floats, stretches: Floats, weights: Floats, stiffness: float, pinned: bool
) -> tuple[Floats, Floats]:
    """The same change, with the least Σ weights values² + stiffness Σ stretches².

    The last axis of `values` and `stretches` lists separate changes. If `pinned`, phase 0 stays.
    """
    count, slopes = len(orbit.widths), orbit.slopes
    left, right = np.arange(count), (np.arange(count) + 1) % count
    energy = (weights * slopes**2).sum(axis=-1)
    overlap = np.einsum("jic,jick->jik", weights * slopes, values)
    spring, tension = stiffness / orbit.widths**2, stiffness * stretches / orbit.widths[:, None]
    matrix = np.zeros((count, count))
    matrix[left, right] = matrix[right, left] = energy @ (_LEFT * _RIGHT) - spring
    diagonal = energy @ _LEFT**2 + spring + (energy @ _RIGHT**2 + spring)[left - 1]
    matrix[left, left] = diagonal * (1 + 1e-14)  # a cycle of no size could shift for nothing
    forces = tension - _LEFT @ overlap - (tension + _RIGHT @ overlap)[left - 1]
    if pinned:
        matrix[0], matrix[0, 0], forces[0] = 0.0, 1.0, 0.0
    shifts = np.linalg.solve(matrix, forces)
    moves = shifts[:, None] * _LEFT[:, None] + shifts[right, None] * _RIGHT[:, None]
    return (
        values + slopes[..., None] * moves[:, :, None],
        stretches + (shifts[right] - shifts) / orbit.widths[:, None],
    )
