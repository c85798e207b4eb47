"""Walks over expressions that visit each distinct part once.

SymPy's own visit it wherever it occurs: for inlined definitions, up to thousands of times.
"""

import functools
from collections.abc import Mapping

import sympy as sp

from mesocore.symbolic.size_limits import within_limits


@functools.lru_cache(maxsize=100_000)
def symbols_in(expression: sp.Basic) -> frozenset[sp.Symbol]:
    """The symbols in `expression`, as SymPy's `free_symbols` gives them."""
    if expression.is_Symbol:
        return frozenset([expression])
    return frozenset().union(*map(symbols_in, expression.args))


def substitute(expression: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """`expression` with `values` in place of their keys, as SymPy's `xreplace` gives it."""
    known = dict(values)

    def replaced(part: sp.Basic) -> sp.Basic:
        if part not in known:
            known[part] = rebuilt(part, tuple(map(replaced, part.args)))
        return known[part]

    return replaced(expression) if values else expression


def rebuilt(part: sp.Basic, arguments: tuple[sp.Basic, ...]) -> sp.Basic:
    """`part` with other arguments; or itself, which costs far less, if they are its own."""
    return part if arguments == part.args else within_limits(part.func(*arguments))
