"""Importing our libraries, which is most of what a short run costs."""

import gc
import importlib
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_OBJECTS = 200_000  # new ones between two collections
_ONE_AT_A_TIME = threading.Lock()


def prepare_thread() -> None:
    """Let this thread import the toolkit, as those of a Dask worker or a web server must.

    On import Brian2 sets a handler for Ctrl-C, which Python allows the main thread alone.
    """
    if threading.current_thread() is threading.main_thread():
        return
    with _ONE_AT_A_TIME:
        usual = signal.signal

        def on_the_main_thread(number: int, handler: Any) -> Any:
            allowed = threading.current_thread() is threading.main_thread()
            return usual(number, handler) if allowed else signal.getsignal(number)

        signal.signal = on_the_main_thread  # type: ignore[assignment]
        try:
            importlib.import_module("brian2")
        finally:
            signal.signal = usual


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Collect garbage seldom in the block, since imports make a million objects and no garbage."""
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
    # None in sys.modules hides a package, even from find_spec. But SciPy looks there for
    # subpackages such as dask.array, and takes whatever it finds for the real thing.
    top_level, finder = [x for x in names if "." not in x], _Refusing(names)
    sys.modules.update(dict.fromkeys(top_level))  # type: ignore[arg-type]
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        for name in top_level:
            del sys.modules[name]


@dataclass
class _Refusing:
    names: list[str]

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name in self.names:
            raise ModuleNotFoundError(f"{name} is hidden", name=name)
