"""The figures and claims of Giovannini et al. (2017), and of Giovannini's thesis."""

from mesospike.reproduce.giovannini_2017 import (
    cells,
    gamma,
    propofol_ramp,
    propofol_synaptic,
    propofol_tonic,
    theta,
)
from mesospike.reproduce.paper_figure import PaperFigure


def can(seed: int) -> dict[str, PaperFigure]:
    return {"cells": cells.exhibit(seed), "can": theta.excitatory_exhibit(seed)}


def can_in(seed: int) -> dict[str, PaperFigure]:
    return {"can-in": theta.inhibited_exhibit(seed)}


def can_ping(seed: int) -> dict[str, PaperFigure]:
    return {"can-ping": gamma.exhibit(seed)}


def propofol(seed: int) -> dict[str, PaperFigure]:
    return {
        "tonic": propofol_tonic.exhibit(seed),
        "synaptic": propofol_synaptic.exhibit(seed),
        "ramp": propofol_ramp.exhibit(seed),
    }
