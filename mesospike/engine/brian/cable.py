"""The solution of a cable in operations on all compartments at once, which is what Brian2 has.

A sweep from the children is exact for one more level of the tree, counting from its tips; a sweep
from the parents likewise, counting from the soma. So the cost is the size times the depth.
"""

from typing import TypeAlias

import numpy as np
import sympy as sp

from mesocore.codegen.statements import Assign
from mesocore.symbolic.symbols import DT
from mesospike.engine.connections import Links
from mesospike.engine.plan import Cable, Compute, Gather, Operation, Role, Variable

Complex: TypeAlias = sp.Matrix  # its real and its imaginary part
_ONE = sp.Matrix([1, 0])


def sweeps(name: str, cable: Cable, helpers: dict[sp.Symbol, Variable]) -> list[Operation]:
    """The operations that advance the voltages of the group `name`. It adds to `helpers`."""
    count, cells = cable.farads.shape
    children = np.arange(cells, count * cells, dtype=np.int32)
    parents = (cable.parents[1:, None] * cells + np.arange(cells)).ravel().astype(np.int32)
    operations: list[Operation] = []
    symbols = sp.numbered_symbols(f"{name}.cable ")

    def new(value: np.ndarray | None = None) -> sp.Symbol:
        role = Role.SIGNAL if value is None else Role.CONSTANT
        symbol = next(symbols)
        helpers[symbol] = Variable(name, role, np.zeros(count * cells) if value is None else value)
        return symbol

    def kept(*values: Complex) -> list[Complex]:
        names = [sp.Matrix([new(), new()]) for _ in values]
        parts = dict(zip(sp.flatten(names), sp.flatten(values), strict=True))
        operations.append(Compute(name, (Assign(parts),)))
        return names

    def gathered(source: Complex, start: np.ndarray, end: np.ndarray) -> Complex:
        totals = sp.Matrix([new(), new()])  # Brian2 sums into a variable from one place only
        links = Links(start, end, np.ones(len(start)), 0 * start)
        operations.extend(Gather(x, ((y, links),)) for x, y in zip(totals, source, strict=True))
        return totals

    depths = np.zeros(count, int)
    for k in range(1, count):
        depths[k] = depths[cable.parents[k]] + 1
    farads, beyond = new(cable.farads.ravel()), new(cable.beyond.repeat(cells))
    siemens = new(np.append(0, 1 / cable.within[1:]).repeat(cells))  # the soma has no parent
    operations.append(Compute(name, (cable.before,)))
    own_y = farads * sp.Matrix([1 / DT - cable.slope, -1 / DT])
    own_j = own_y * cable.voltage + farads * cable.rate * _ONE
    y, j = kept(own_y, own_j)
    end_y = end_j = 0 * _ONE  # of all that hangs on a compartment's far end
    for _ in range(depths.max()):
        near = kept(*(siemens * _over(x, siemens * _ONE + y) for x in (y, j)))
        end_y, end_j = (gathered(x, children, parents) for x in near)
        divisor = _ONE + beyond * end_y
        y, j = kept(own_y + _over(end_y, divisor), own_j + _over(end_j, divisor))
    (w,) = kept(_over(j, y))
    for _ in range(depths.max()):
        (at_end,) = kept(_over(w + beyond * end_j, _ONE + beyond * end_y))
        (w,) = kept(_over(siemens * gathered(at_end, parents, children) + j, siemens * _ONE + y))
    operations.append(Compute(name, (Assign({cable.voltage: sum(w)}),)))
    return operations


def _over(x: Complex, y: Complex) -> Complex:
    return sp.Matrix([x.dot(y), x[1] * y[0] - x[0] * y[1]]) / y.dot(y)
