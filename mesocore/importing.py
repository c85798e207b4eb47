"""Importing our libraries, which is most of what a short run costs."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS = 200_000  # new ones between two collections


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Imports make a million objects and no garbage, so looking for some only takes time."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def hidden(*packages: str) -> Iterator[None]:
    """Make `packages` seem not installed, to libraries that import whatever they find.

    A library may remember that, so this is for our own command, never for a user's process.
    """
    names = [name for name in packages if name not in sys.modules]
    sys.modules.update(dict.fromkeys(names))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in names:
            del sys.modules[name]
