"""The solver of Hines (1984), whose cost is linear in the number of compartments."""

from typing import Any

import numba
import numpy as np

from mesocore.units import Floats
from mesospike.engine.fast.arrays import Arrays
from mesospike.engine.fast.intrinsics import pointer
from mesospike.engine.fast.loop import Call
from mesospike.engine.fast.operations import operation
from mesospike.engine.plan import Cable


def cable_call(cable: Cable, arrays: Arrays, dt: float) -> Call:
    """The call that takes the voltages of `cable` a step on."""
    places, parents, resistances = _nodes(cable)
    count, cells = cable.farads.shape
    return arrays.call(
        _solve,
        **{x: arrays[getattr(cable, x)] for x in ("voltage", "rate", "slope")},
        count=count, cells=cells, nodes=len(parents), places=places, parents=parents,
        resistances=resistances, farads=cable.farads, dt=np.array(dt),
        work=np.zeros((len(parents), 4, cells)),
    )  # fmt: skip


def _nodes(cable: Cable) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Each compartment's node; and each node's parent, and its resistance to that.

    Where a compartment has several children, its far end is a node too, with no membrane.
    """
    children = np.bincount(cable.parents[1:], minlength=len(cable.parents))
    forks = (children > 1) & (cable.beyond > 0)
    places = np.arange(len(forks)) + np.cumsum(forks) - forks
    count = len(forks) + forks.sum()
    parents, resistances = np.zeros(count, np.int64), np.zeros(count)
    parents[places[1:]] = (places + forks)[cable.parents[1:]]
    resistances[places[1:]] = cable.within[1:] + (cable.beyond * ~forks)[cable.parents[1:]]
    parents[places[forks] + 1], resistances[places[forks] + 1] = places[forks], cable.beyond[forks]
    return places, parents, resistances


@operation("count cells nodes places parents resistances farads dt voltage rate slope work")
def _solve(arguments: Any, first: int, last: int, step: int) -> None:
    """`work` has a node's admittance and current, in real and imaginary parts, for each cell."""
    a = numba.carray(arguments, 1)[0]
    places, parents = pointer(a.places, np.int64), pointer(a.parents, np.int64)
    resistances, per_step = pointer(a.resistances, np.float64), 1 / pointer(a.dt, np.float64)[0]
    shape, cells = (a.count, a.cells), range(a.cells)
    farads = numba.carray(pointer(a.farads, np.float64), shape)
    v = numba.carray(pointer(a.voltage, np.float64), shape)
    rate = numba.carray(pointer(a.rate, np.float64), shape)
    slope = numba.carray(pointer(a.slope, np.float64), shape)
    work = numba.carray(pointer(a.work, np.float64), (a.nodes, 4, a.cells))
    work[:] = 0
    for k in range(a.count):
        n = places[k]
        for i in cells:
            y = farads[k, i] * complex(per_step - slope[k, i], -per_step)
            work[n, 0, i], work[n, 1, i] = y.real, y.imag
            work[n, 2, i] = y.real * v[k, i] + farads[k, i] * rate[k, i]
            work[n, 3, i] = y.imag * v[k, i]
    for n in range(a.nodes - 1, 0, -1):  # afterwards, w = share · w[parent] + rise
        p, r = parents[n], resistances[n]
        for i in cells:
            y, j = complex(work[n, 0, i], work[n, 1, i]), complex(work[n, 2, i], work[n, 3, i])
            real, imaginary = 1 + r * y.real, r * y.imag
            inverse = 1 / (real * real + imaginary * imaginary)
            share = complex(real * inverse, -imaginary * inverse)
            y, j = y * share, j * share
            work[p, 0, i] += y.real
            work[p, 1, i] += y.imag
            work[p, 2, i] += j.real
            work[p, 3, i] += j.imag
            work[n, 0, i], work[n, 1, i] = share.real, share.imag
            work[n, 2, i], work[n, 3, i] = r * j.real, r * j.imag
    for i in cells:
        w = complex(work[0, 2, i], work[0, 3, i]) / complex(work[0, 0, i], work[0, 1, i])
        work[0, 2, i], work[0, 3, i] = w.real, w.imag
    for n in range(1, a.nodes):
        p = parents[n]
        for i in cells:
            w = complex(work[n, 0, i], work[n, 1, i]) * complex(work[p, 2, i], work[p, 3, i])
            work[n, 2, i] += w.real
            work[n, 3, i] += w.imag
    for k in range(a.count):
        n = places[k]
        for i in cells:
            v[k, i] = work[n, 2, i] + work[n, 3, i]
