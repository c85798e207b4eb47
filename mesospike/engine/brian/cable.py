"""The solution of a cable in operations on all compartments at once, which is what Brian2 has.

A sweep from the children is exact for one more level of the tree, counting from its tips; a sweep
from the parents likewise, counting from the soma. So the cost is the size times the depth.
"""

import numpy as np
import sympy as sp

from mesocore.native.statements import Assign
from mesospike.engine.connections import Links
from mesospike.engine.plan import Cable, Compute, Gather, Operation, Role, Variable


def sweeps(name: str, cable: Cable) -> tuple[list[Operation], dict[sp.Symbol, Variable]]:
    """The operations that advance the voltages of the group `name`, and their own variables."""
    count, cells = cable.from_parent.shape
    children = np.arange(cells, count * cells, dtype=np.int32)
    parents = (cable.parents[1:, None] * cells + np.arange(cells)).ravel().astype(np.int32)
    up, down = cable.from_parent.ravel(), cable.to_parent.ravel()
    leak = up + np.bincount(parents, down[children], len(up))
    operations: list[Operation] = []
    variables: dict[sp.Symbol, Variable] = {}

    def new(role: Role = Role.SIGNAL, value: np.ndarray = 0 * up) -> sp.Symbol:
        variables[symbol := sp.Symbol(f"{name}.cable {len(variables)}")] = Variable(
            name, role, value
        )
        return symbol

    def compute(values: dict[sp.Symbol, sp.Expr]) -> None:
        operations.append(Compute(name, (Assign(values),)))

    def gathered(
        source: sp.Symbol, start: np.ndarray, end: np.ndarray, weights: np.ndarray
    ) -> sp.Symbol:
        total = new()  # Brian2 sums into a variable from one place only
        operations.append(
            Gather(total, ((source, Links(start, end, weights[children], 0 * children)),))
        )
        return total

    depths = np.zeros(count, int)
    for k in range(1, count):
        depths[k] = depths[cable.parents[k]] + 1
    alone, pivot, load, inverse, ratio = (
        cable.diagonal + new(Role.CONSTANT, leak),
        new(),
        new(),
        new(),
        new(),
    )
    compute(dict(cable.before.values))
    compute({pivot: alone, load: cable.solution})
    for _ in range(depths.max()):
        compute({inverse: 1 / pivot, ratio: load / pivot})
        lost, gained = (
            gathered(inverse, children, parents, up * down),
            gathered(ratio, children, parents, down),
        )
        compute({pivot: alone - lost, load: cable.solution + gained})
    compute({cable.solution: load / pivot})
    for _ in range(depths.max()):
        compute({cable.solution: (load + gathered(cable.solution, parents, children, up)) / pivot})
    compute(dict(cable.after.values))
    return operations, variables
