"""A digest of what a description says, which is the same in every process and release.

Five walks over nested values each decide when two values count as the same. Their rules differ on
purpose, since they answer different questions, so none can stand in for another:

- `description` asks whether two parts are equal, within one process. It compares classes by
  identity, every argument, and mappings in their order. A list equals the array of its numbers.
- `fingerprint` asks whether a stored file was made from this circuit, perhaps by another release.
  It knows a class by its name alone, sorts mappings, and leaves out fields at their defaults, so
  that modules can move and fields can be added. Changing its rules would orphan stored files.
- `stamps` asks the same across processors, which round differently. It takes the fingerprint's
  leaves, but compares numbers within a tolerance, so it cannot serve as a key.
- `caching.memoize` asks whether code would give the same result. It tells apart all that code
  could: 1 from 1.0, a list from a tuple, and the order of terms. It refuses unknown types. Its keys
  hold for one version of the source alone, so its rules are free to change.
- `mesospike.parallel.function_hash` asks whether a user's measure has changed. It must accept any
  object, and follows a function's bytecode, its closure and the globals that it reads.
"""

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

from mesocore.description import default_of


def fingerprint(*values: Any) -> str:
    """A digest of `values`, in 32 hexadecimal digits."""
    digest = hashlib.sha256()
    for token in _tokens(values):
        digest.update(len(token).to_bytes(8, "little") + token)
    return digest.hexdigest()[:32]


def leaves(value: Any, respell: Callable[[Any], Any] = lambda x: x) -> Iterator[Any]:
    """The numbers, arrays, expressions and texts in `value`, and bytes that mark its structure.

    Each part passes through `respell` before it is taken apart.
    """
    value = respell(value)
    if dataclasses.is_dataclass(value):
        # A field at its default is left out, so a later release may add fields.
        arguments = [(f, getattr(value, f.name)) for f in dataclasses.fields(value) if f.init]
        given = {f.name: x for f, x in arguments if not _is_default(f, x)}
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
    default = default_of(field)
    if default is value or default is dataclasses.MISSING:
        return default is value
    return all(a == b for a, b in itertools.zip_longest(_tokens(value), _tokens(default)))
