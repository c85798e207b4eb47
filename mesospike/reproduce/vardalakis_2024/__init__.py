"""The figures and claims of Vardalakis, Aussel, Rougier & Wagner (2024).

A test's numbers come from the paper, or else from an independent simulation of its equations.
"""

from mesospike.reproduce.paper_figure import PaperFigure
from mesospike.reproduce.vardalakis_2024 import (
    cells,
    drive,
    entrainment,
    masses,
    nesting,
    offsets,
    ping,
    rebound,
    septum,
    synchrony,
    timing,
)

_FAMILIES = (
    ping, nesting, rebound, drive, timing, septum, cells, entrainment, offsets, masses, synchrony,
)  # fmt: skip


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    """Every figure by its number, in the paper's order."""
    found = {name: x for family in _FAMILIES for name, x in family.paper_figures(seed).items()}
    order = sorted(found, key=lambda name: (name.startswith("S"), int(name.removeprefix("S"))))
    return {name: found[name] for name in order}
