"""The solver of Hines (1984), whose cost is linear in the number of compartments."""

from typing import Any

import numba
import numpy as np

from mesospike.engine.fast.intrinsics import pointer
from mesospike.engine.fast.operations import operation


@operation("count cells parents from_parent to_parent diagonal solution")
def solve(arguments: Any, first: int, last: int, step: int) -> None:
    """Turn the right-hand sides in `solution` into the solution of a `Cable`."""
    a = numba.carray(arguments, 1)[0]
    parents, cells = pointer(a.parents, np.int64), a.cells
    up, down = pointer(a.from_parent, np.float64), pointer(a.to_parent, np.float64)
    diagonal, x = pointer(a.diagonal, np.float64), pointer(a.solution, np.float64)
    for k in range(a.count - 1, 0, -1):
        for i in range(cells):
            own, parent = k * cells + i, parents[k] * cells + i
            diagonal[own] = inverse = 1 / (diagonal[own] + up[own])
            diagonal[parent] += down[own] * (1 - up[own] * inverse)
            x[parent] += down[own] * inverse * x[own]
    for i in range(cells):
        x[i] /= diagonal[i]
    for k in range(1, a.count):
        for i in range(cells):
            own, parent = k * cells + i, parents[k] * cells + i
            x[own] = (x[own] + up[own] * x[parent]) * diagonal[own]
