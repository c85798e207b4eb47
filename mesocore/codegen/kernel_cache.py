"""Building a kernel once for all arrays of the same kinds, and for all later runs."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np
import sympy as sp

from mesocore.caching.memoize import memoized
from mesocore.codegen.target import Target, host
from mesocore.symbolic.traversal import symbols_in

Builder = TypeVar("Builder", bound=Callable[..., Any])


def reused(build: Builder) -> Builder:
    """`build` then sees only the type and the number of axes of each array that is named.

    Those are all that its key holds, so no kernel can depend on more.
    """
    remembering = memoized(build)

    @functools.wraps(build)
    def build_once(
        statements: Sequence[Any],
        arrays: Mapping[sp.Symbol, np.ndarray],
        *,
        target: Target | None = None,
        **options: Any,
    ) -> Any:
        named = sorted(named_in(statements), key=lambda x: (x.name, type(x).__name__))
        kinds = {x: np.zeros([0] * arrays[x].ndim, arrays[x].dtype) for x in named if x in arrays}
        return remembering(statements, kinds, target=target or host(), **options)

    return cast(Builder, build_once)


def named_in(value: Any) -> frozenset[sp.Symbol]:
    """All symbols that statements read or write."""
    if isinstance(value, sp.Basic):
        return symbols_in(value)
    if dataclasses.is_dataclass(value):
        value = list(vars(value).values())
    elif isinstance(value, Mapping):
        value = list(value.items())
    return frozenset().union(*map(named_in, value if isinstance(value, list | tuple) else ()))
