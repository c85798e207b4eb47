"""What a kernel can be asked to do for each member of a group."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp


@dataclass(frozen=True)
class Assign:
    """Give all symbols their new values at once. A symbol with no array is a temporary."""

    values: Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Average:
    """Write the mean of each expression over the members to its symbol's array."""

    values: Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Select:
    """List the members that meet `condition` in `members`: a count, then that many indices."""

    condition: sp.Basic
    members: sp.Symbol


@dataclass(frozen=True)
class Interpolate:
    """Like `Assign` to temporaries, but read from `table`: all are functions of `argument`."""

    values: Mapping[sp.Symbol, sp.Expr]
    argument: sp.Symbol
    table: sp.Symbol


Statement: TypeAlias = Assign | Average | Select | Interpolate
