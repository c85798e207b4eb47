"""Circuits that mix spiking populations, neural masses and phase oscillators."""

import importlib
from typing import TYPE_CHECKING, Any

from mesocore.startup import prepare_thread, seldom_collecting

if TYPE_CHECKING:
    import bifurcation as bifurcation
    from mesospike.api import *  # noqa: F403

_MODULES = "analysis", "published", "units"

prepare_thread()


def __getattr__(name: str) -> Any:
    """Import the toolkit on first use, so that the command line starts at once."""
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name in _MODULES:
        return _imported(name)
    if name == "bifurcation":  # a package of its own, but users look for it here
        prepare_thread()
        return importlib.import_module(name)
    if name == "__all__":
        return sorted(x for x in vars(_imported("api")) if not x.startswith("_"))
    if not name.startswith("_") and hasattr(api := _imported("api"), name):
        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _imported(name: str) -> Any:
    with seldom_collecting():
        prepare_thread()
        return importlib.import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return [*_MODULES, "bifurcation", *__getattr__("__all__")]
