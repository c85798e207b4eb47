"""Telling whether a user's measure is still the one that a stored sweep was made with."""

import functools
import hashlib
import inspect
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
import xarray as xr
from brian2 import get_dimensions

from mesocore.stamps import stamp


def digest(function: Any) -> str:
    """A stamp of its code and the values that it reads, and so of its module's functions it calls.

    Names of files, line numbers and comments do not count.
    """
    inner = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    parts = list(_parts(function, getattr(inner, "__module__", None), {}))
    return stamp(parts, exact=hashlib.sha256(_text(parts).encode()).hexdigest()[:16])


def _text(parts: Iterable[str | np.ndarray]) -> str:
    return "\0".join(x if isinstance(x, str) else _hashed(x) for x in parts)


def _hashed(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def _parts(value: Any, home: str | None, seen: dict[int, Any]) -> Iterator[str | np.ndarray]:
    yield type(value).__qualname__
    if isinstance(value, str | bytes | int | float | complex | range | slice | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.shape} {value.dtype} {get_dimensions(value)}"
        yield value if value.dtype.kind == "f" else _hashed(value)
    elif isinstance(value, set | frozenset):
        yield from sorted(_text(_parts(item, home, {})) for item in value)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _parts(item, home, seen)
        yield "end"
    elif id(value) not in seen:  # functions may call themselves
        yield from _parts(_contents(value, home), home, seen | {id(value): value})


def _contents(value: Any, home: str | None) -> Any:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, xr.DataArray | xr.Dataset):
        return value.to_dict(data="array")
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, FunctionType) and value.__module__ == home:
        read = {x: value.__globals__[x] for x in _names(value.__code__) if x in value.__globals__}
        enclosed = inspect.getclosurevars(value).nonlocals
        return value.__code__, value.__defaults__, value.__kwdefaults__, read, enclosed
    if isinstance(value, type) and value.__module__ == home:
        return [x for x in vars(value).items() if x[0] == "__call__" or not x[0].startswith("__")]
    if type(value).__module__ == home or hasattr(type(value), "__dataclass_fields__"):
        fields = getattr(value, "__dataclass_fields__", None) or getattr(value, "__dict__", {})
        return type(value), {name: getattr(value, name, None) for name in fields}
    return str(value) if hasattr(value, "__fspath__") else getattr(value, "__name__", None)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
