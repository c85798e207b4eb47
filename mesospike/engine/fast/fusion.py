"""Which operations can be done as one: those that do not wait for each other, and are alike."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from mesocore.codegen.kernel_cache import named_in
from mesospike.engine.plan import Compute, Dense, Gather, Operation, Plan, Role, WriteHistory


@dataclass(frozen=True)
class FusedKernel:
    """One kernel for several operations like `compute`, with a SIMD lane for each.

    `columns` has, for each variable of `compute`, the variable that stands for it in each lane.
    """

    compute: Compute
    columns: dict[sp.Symbol, tuple[sp.Symbol, ...]]


def dependency_levels(operations: Sequence[Operation]) -> list[list[Operation]]:
    """The same work, in sets whose members may run in any order.

    Each comes as late within its stage as it can, so that alike masses keep in step.
    """
    levels: dict[int, list[Operation]] = defaultdict(list)  # counted from the last
    written: dict[Hashable, int] = defaultdict(int)  # how many levels from the end that begins
    read: dict[Hashable, int] = defaultdict(int)
    least = 0
    for ends_stage, run in itertools.groupby(reversed(operations), _ends_stage):
        least = len(levels) if ends_stage else least
        for operation in run:
            reads, writes = _touched(operation)
            waits = (*(written[x] for x in (*reads, *writes)), *(read[x] for x in writes))
            level = max(least, *waits)
            levels[level].insert(0, operation)
            written.update(dict.fromkeys(writes, level + 1))
            read.update({x: max(read[x], level + 1) for x in reads})
    return list(reversed(levels.values()))


def _ends_stage(operation: Operation) -> bool:
    return isinstance(operation, Compute) and operation.ends_stage


def _touched(operation: Operation) -> tuple[Iterable[Hashable], Iterable[Hashable]]:
    match operation:
        case Compute(_, statements):
            return named_in(statements), [x for statement in statements for x in statement.values]
        case Gather(target, parts):
            return [source for source, _ in parts], [target]
        case WriteHistory(history, source):
            return [source], [history]
        case Dense(_, terms, sums, units):
            return [symbol for symbol, _ in terms], [sums, units]


def fuse_identical(levels: Sequence[Sequence[Compute]], plan: Plan) -> list[list[FusedKernel]]:
    """Each level's statements on single values, with those of one shape side by side.

    A column that changes must be one array, so no variable can be in two. The larger go first.
    """
    alike: dict[tuple[int, Hashable], list[tuple[Compute, list[sp.Symbol]]]] = defaultdict(list)
    for number, level in enumerate(levels):
        for compute in level:
            shape, variables = _shape(compute, plan)
            alike[number, shape].append((compute, variables))
    found: list[list[FusedKernel]] = [[] for _ in levels]
    column_of: dict[sp.Symbol, tuple[sp.Symbol, ...]] = {}
    for (number, _), rows in sorted(alike.items(), key=lambda x: -len(x[1]) * len(x[1][0][1])):
        rows.sort(key=lambda row: max(plan.variables[x].group for x in row[1]))
        columns = list(zip(*(variables for _, variables in rows), strict=True))
        places = [(x, column) for column in columns for x in column if not is_fixed(x, plan)]
        agrees = all(column_of.get(x, column) == column for x, column in places)
        if len(rows) > 1 and len(dict(places)) == len(places) and agrees:
            column_of |= places
            found[number].append(FusedKernel(rows[0][0], {x[0]: x for x in columns}))
        else:
            found[number] += [FusedKernel(x, {y: (y,) for y in own}) for x, own in rows]
    return found


def is_fixed(symbol: sp.Symbol, plan: Plan) -> bool:
    return plan.variables[symbol].role in (Role.CONSTANT, Role.STREAM)


def _shape(compute: Compute, plan: Plan) -> tuple[Hashable, list[sp.Symbol]]:
    """The statements without their variables' names, and those variables in order."""
    numbers: dict[sp.Basic, int] = {}
    parts: list[object] = []
    variables = []

    def number(part: sp.Basic) -> int:
        if part not in numbers:
            variable = plan.variables.get(part)
            if part.args:
                parts.append((type(part), *map(number, part.args)))
            elif variable is None:
                parts.append("temporary" if type(part) is sp.Symbol else (type(part), part))
            elif variable.role is Role.TABLE:
                parts.append(part)
            else:
                parts.append((type(part), is_fixed(part, plan)))
                variables.append(part)
            numbers[part] = len(parts)
        return numbers[part]

    for statement in compute.statements:
        parts.append(tuple((number(x), number(value)) for x, value in statement.values.items()))
    return tuple(parts), variables
