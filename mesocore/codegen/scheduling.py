"""An order of work that keeps few values in registers at once."""

from collections.abc import Sequence

import sympy as sp

from mesocore.codegen.statements import Assign, Interpolate, Statement
from mesocore.symbolic.symbols import NormalDraw, UniformDraw
from mesocore.symbolic.traversal import symbols_in


def ordered(work: Sequence[Assign | Interpolate], results: Assign) -> list[Statement]:
    """Statements that do `work` and then assign `results`. `work` gives each temporary one value.

    Draws come first, a table's row is read as late as can be, and each result is stored as soon as
    nothing needs the value that it replaces.
    """
    tables = [part for part in work if isinstance(part, Interpolate)]
    columns = {name for table in tables for name in table.values}
    singles = [
        Assign({x: e}) for part in work if part not in tables for x, e in part.values.items()
    ]
    singles.sort(key=lambda single: -len(_reads([single]) & results.values.keys()))
    early = [single for single in singles if _reads([single]).isdisjoint(columns)]
    late = [single for single in singles if single not in early]
    pending: list[Assign | Interpolate] = [*early, *tables, *late]
    draws = sorted((x for x in _reads(pending) if isinstance(x, NormalDraw | UniformDraw)), key=str)
    statements: list[Statement] = [Assign({sp.Symbol(f"{x} drawn"): x for x in draws})]
    waiting = dict(results.values)
    while pending:
        statements.append(pending.pop(0))
        needed, missing = _reads(pending), {x for part in pending for x in part.values}
        held = {x for x, e in waiting.items() if x in needed or symbols_in(e) & missing}
        while more := _reads([Assign({x: waiting[x] for x in held})]) & waiting.keys() - held:
            held |= more
        statements.append(Assign({x: waiting.pop(x) for x in list(waiting) if x not in held}))
    return [part for part in [*statements, Assign(waiting)] if part != Assign({})]


def _reads(statements: Sequence[Assign | Interpolate]) -> frozenset[sp.Symbol]:
    return frozenset().union(*(symbols_in(e) for part in statements for e in part.values.values()))
