"""numba's decorators, with a cache that is never stale and never needed.

With `cache=True`, numba fails where it cannot write, and watches only a function's own file,
though it compiles in the functions and constants of others.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, ccallback

from mesocore.caching.source_digest import PACKAGES, ROOT, is_as_imported

_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)  # ast is slow


def njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """In place of `numba.njit(cache=True, **options)`."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(**options)(function)
        compiled._cache = _cache_of(function)
        return compiled

    return decorate


def cfunc(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """In place of `numba.cfunc(signature, cache=True, **options)(function)`."""
    compiled = ccallback.CFunc(function, (signature.args, signature.return_type), {}, options)
    compiled._cache = _cache_of(function)
    compiled.compile()
    return compiled


def _cache_of(function: Callable[..., Any]) -> Any:
    with suppress(RuntimeError, OSError):  # there is no folder to write in
        if stamp := _stamp(function.__module__):
            cache = caching.FunctionCache(function)
            cache._cache_file = _CheckedFiles(cache.cache_path, cache._impl.filename_base, stamp)
            cache._guard_against_spurious_io_errors = lambda: suppress(OSError)  # as of a full disk
            return cache
    return caching.NullCache()


class _CheckedFiles(caching.IndexDataCacheFile):
    """The files of numba's cache, in which each piece of code says what it is.

    numba writes its index before the code, and numbers the files as they come. So after a kill or
    a race, the index may point at other code.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._source_stamp, key, data))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # it is missing or damaged
            stamp, stored_key, data = super().load(key)
            if (stamp, stored_key) == (self._source_stamp, key):
                return data
        return None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):  # it is damaged, or names a type that has gone
            return super()._load_index()
        return {}


@functools.cache
def _stamp(module: str) -> str | None:
    """A digest of all that can have a say in the code of `module`, or None if that is unknown."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for name in sorted(reached := reached_from(module)):
        digest.update(f"\0{name}\0{_source(name)}".encode())
    return digest.hexdigest() if reached and is_as_imported() else None


def reached_from(module: str) -> set[str]:
    """`module`, and those of ours that it imports, directly or not."""
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached and (source := _source(name)) is not None:
            reached.add(name)
            for package, names in _IMPORT.findall(source):
                members = re.findall(r"[\w.]+", names)
                waiting += [package, *(f"{package}.{x}" for x in members)] if package else members
    return reached


@functools.cache
def _source(module: str) -> str | None:
    parts = module.split(".")
    if parts[0] in PACKAGES:
        for path in (ROOT.joinpath(*parts, "__init__.py"), ROOT / f"{'/'.join(parts)}.py"):
            with suppress(FileNotFoundError, NotADirectoryError):
                return path.read_text(encoding="utf-8")
    return None
