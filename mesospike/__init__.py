"""Circuits that mix spiking populations, neural masses and phase oscillators.

A `Circuit` is a graph. Its nodes are a `Population` of spiking cells, a `Mass`, a `Kuramoto`
ensemble or a stimulus, and its edges carry spikes or signals between them. `simulate` runs it and
returns a `Result`. `sweep` runs it over a grid of parameters, and `tune` searches for parameters.
`fit_surrogate` and `Circuit.swap` replace spiking populations by a few ODEs, and `as_mass` turns a
circuit without spikes into one mass for bifurcation analysis.

Parameters are quantities with units, such as `10 * ms`. Results are plain numbers in SI units.

- `mesospike.units` has the units, such as `ms`, `Hz` and `nA`.
- `mesospike.analysis` has spectra, synchrony, phase-amplitude coupling and other measures.
- `mesospike.channels` has ion channels to build cells from.
- `mesospike.published` has circuits from papers.
- `mesospike.bifurcation` continues equilibria and cycles, and draws phase planes.

Examples:
    >>> from mesospike import Circuit, PoissonSource, simulate
    >>> from mesospike.units import Hz, second
    >>> circuit = Circuit(duration=1 * second)
    >>> circuit.add("cells", PoissonSource(1000, 20 * Hz))
    >>> result = simulate(circuit, seed=1, progress=False)
    >>> round(result.summary()["rates"]["cells"])
    20
"""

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
        return _imported(f"mesospike.{name}")
    if name == "bifurcation":  # a package of its own, but users look for it here
        return _imported(name)
    if name == "__all__":
        return sorted(x for x in vars(_imported("mesospike.api")) if not x.startswith("_"))
    if not name.startswith("_") and hasattr(api := _imported("mesospike.api"), name):
        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _imported(name: str) -> Any:
    with seldom_collecting():
        prepare_thread()
        return importlib.import_module(name)


def __dir__() -> list[str]:
    return [*_MODULES, "bifurcation", *__getattr__("__all__")]
