"""What the cache of kernels knows of arrays, so that one kernel serves all of the same kinds."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from mesocore.codegen.statements import Statement
from mesocore.symbolic.traversal import symbols_in

Arrays: TypeAlias = Mapping[sp.Symbol, np.ndarray]


def array_kinds(statements: Sequence[Statement], arrays: Arrays) -> Arrays:
    """For each array that `statements` name, an empty one of the same type and number of axes."""
    named = sorted(named_in(statements), key=lambda x: (x.name, type(x).__name__))
    return {x: np.zeros([0] * arrays[x].ndim, arrays[x].dtype) for x in named if x in arrays}


def named_in(value: object) -> frozenset[sp.Symbol]:
    """All symbols that statements read or write."""
    if isinstance(value, sp.Basic):
        return symbols_in(value)
    if dataclasses.is_dataclass(value):
        return named_in(vars(value))
    if isinstance(value, Mapping):
        return named_in(list(value.items()))
    if isinstance(value, list | tuple):
        return frozenset().union(*map(named_in, value))
    return frozenset()
