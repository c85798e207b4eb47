"""A digest of what a description says, which is the same in every process and release."""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import scipy.sparse
import sympy as sp
from brian2 import get_dimensions


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    for token in _tokens(values):
        digest.update(len(token).to_bytes(8, "little") + token)
    return digest.hexdigest()[:32]


def leaves(value: Any, respell: Callable[[Any], Any] = lambda x: x) -> Iterator[Any]:
    """Its numbers, arrays, expressions and texts in order, and bytes that mark its structure.

    Each part passes through `respell` before it is taken apart.
    """
    value = respell(value)
    if dataclasses.is_dataclass(value):
        # A field at its default is left out, so a later release may add fields.
        given = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        for field in dataclasses.fields(value):
            if field.init and _is_default(field, given[field.name]):
                del given[field.name]
        yield type(value).__name__.encode()
        yield from leaves(given, respell)
    elif isinstance(value, Mapping):
        yield from leaves([(key, value[key]) for key in sorted(value)], respell)
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items".encode()
        for item in value:
            yield from leaves(item, respell)
    elif scipy.sparse.issparse(value):
        yield from leaves((value.shape, value.indptr, value.indices, value.data), respell)
    else:
        yield value


def _tokens(whole: Any) -> Iterator[bytes]:
    for value in leaves(whole):
        if isinstance(value, bytes):
            yield value
        elif isinstance(value, np.ndarray | np.number | int | float):
            powers = [float(power) + 0.0 for power in get_dimensions(value)._dims]
            yield f"{np.shape(value)} {powers}".encode()
            yield (np.asarray(value, "<f8") + 0.0).tobytes()
        elif isinstance(value, sp.Basic):
            yield _printed(value)
        else:  # text or None
            yield f"{type(value) is str} {value}".encode()


@functools.lru_cache(maxsize=4096, typed=True)
def _printed(expression: sp.Basic) -> bytes:
    return f"False {expression}".encode()


def _is_default(field: dataclasses.Field, value: Any) -> bool:
    factory = field.default_factory
    default = field.default if factory is dataclasses.MISSING else factory()
    if default is value or default is dataclasses.MISSING:
        return default is value
    return all(a == b for a, b in itertools.zip_longest(_tokens(value), _tokens(default)))
