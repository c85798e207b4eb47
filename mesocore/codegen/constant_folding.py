"""Taking out of statements what never changes, so that it is worked out once for a whole run."""

import functools
from collections.abc import Sequence

import sympy as sp

from mesocore.caching.memoize import memoized
from mesocore.codegen.statements import Assign
from mesocore.symbolic.traversal import rebuilt, symbols_in


@memoized
def fold(
    statements: Sequence[Assign], constants: frozenset[sp.Symbol]
) -> tuple[Assign, list[Assign]]:
    """New constants, each made of the given ones, and the statements in terms of those."""
    found: dict[sp.Expr, sp.Symbol] = {}

    @functools.cache
    def folded(part: sp.Basic) -> sp.Basic:
        if not part.args or not symbols_in(part):
            return part
        if isinstance(part, sp.Expr) and symbols_in(part) <= constants:
            return found.setdefault(part, sp.Symbol(f"constant {len(found)}"))
        fixed = [x for x in part.args if symbols_in(x) <= constants]
        if (part.is_Add or part.is_Mul) and len(fixed) > 1:
            others = (folded(x) for x in part.args if x not in fixed)
            return part.func(folded(part.func(*fixed)), *others)
        return rebuilt(part, tuple(map(folded, part.args)))

    shorter = [Assign({x: folded(e) for x, e in each.values.items()}) for each in statements]
    return Assign({symbol: value for value, symbol in found.items()}), shorter
