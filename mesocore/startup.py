"""Importing our libraries, which is most of what a short run costs."""

import gc
import importlib
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
    sys.modules.update(dict.fromkeys(names))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in names:
            del sys.modules[name]
