"""Results of symbolic work, remembered in this process and on disk."""

import dataclasses
import enum
import functools
import hashlib
import io
import pickle
import sys
import time
from collections.abc import Callable, Mapping, Set
from contextlib import suppress
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import llvmlite
import numpy as np
import scipy
import sympy as sp

from mesocore.caching.disk import read_entry, write_entry
from mesocore.caching.source_digest import is_as_imported, source_digest

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_VERSIONS = sys.version, *(package.__version__ for package in (llvmlite, np, scipy, sp))
_MOST_IN_MEMORY = 1024  # results of each function
_WORTH_A_FILE = 0.005  # seconds of work


def memoized(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Remember the results of a function of its arguments alone. Nobody may change them.

    The key is the arguments, all of our source and the versions of the libraries. So whatever
    else the result depends on, such as the processor, must be an argument.
    """
    known: dict[str, Result] = {}

    @functools.wraps(function)
    def remembering(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        name = function.__module__, function.__qualname__
        key = content_key(source_digest(), _VERSIONS, name, arguments, keywords)
        with suppress(KeyError):
            return known[key]
        if source_digest() and (stored := read_entry(key)) is not None:
            result = pickle.loads(stored)
        else:
            began, result = time.perf_counter(), function(*arguments, **keywords)
            if time.perf_counter() - began >= _WORTH_A_FILE:
                _keep(key, result)
        if len(known) >= _MOST_IN_MEMORY:
            known.clear()
        known[key] = result
        return result

    return remembering


def content_key(*values: Any) -> str:
    """A digest that tells apart all that code could: types, order, and the form of expressions."""
    return _digest(values).hex()


def _digest(value: Any) -> bytes:
    if isinstance(value, sp.Basic):
        return _expression_digest(value)
    if isinstance(value, str | bytes | int | float | enum.Enum | np.dtype | None):
        parts = [repr(value).encode()]
    elif isinstance(value, list | tuple):
        parts = list(map(_digest, value))
    elif isinstance(value, Mapping):
        parts = [_digest(key) + _digest(item) for key, item in value.items()]
    elif isinstance(value, Set):
        parts = sorted(map(_digest, value))
    elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        parts = [f"{value.dtype.str}{value.shape}".encode(), value.tobytes()]
    elif isinstance(value, FunctionType) and "<" not in value.__qualname__:  # one of our own
        parts = [f"{value.__module__}.{value.__qualname__}".encode()]
    elif dataclasses.is_dataclass(value):
        parts = [_digest(getattr(value, field.name)) for field in dataclasses.fields(value)]
    else:
        raise TypeError(f"a {type(value).__name__} cannot be part of a key")
    return _hashed(type(value), parts)


@functools.lru_cache(maxsize=200_000, typed=True)
def _expression_digest(expression: sp.Basic) -> bytes:
    parts = list(map(_expression_digest, expression.args)) or [sp.srepr(expression).encode()]
    return _hashed(type(expression), parts)


def _hashed(kind: type, parts: list[bytes]) -> bytes:
    name = f"{kind.__module__}.{kind.__qualname__}".encode()
    return hashlib.sha256(b"\0".join([name, *parts])).digest()[:20]


def _keep(key: str, result: Any) -> None:
    """Write `result`, unless the source has changed or it would come back in another form."""
    if source_digest() and is_as_imported():
        file = io.BytesIO()
        _Pickler(file).dump(result)
        if _digest(pickle.loads(file.getvalue())) == _digest(result):
            write_entry(key, file.getvalue())


class _Pickler(pickle.Pickler):
    """Keeps expressions as they are. SymPy would simplify them anew, and may reorder their sums."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.Rel):
            return _as_given, (type(value), *value.args)
        return NotImplemented


def _as_given(kind: type, *arguments: sp.Basic) -> sp.Basic:
    if kind in (sp.Add, sp.Mul):
        return kind._from_args(arguments, is_commutative=True)  # type: ignore[attr-defined]
    return kind(*arguments, evaluate=False)
