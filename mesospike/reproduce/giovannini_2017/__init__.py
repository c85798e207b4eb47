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
    return {"cells": cells.paper_figure(seed), "can": theta.excitatory_figure(seed)}


def can_in(seed: int) -> dict[str, PaperFigure]:
    return {"can-in": theta.inhibited_figure(seed)}


def can_ping(seed: int) -> dict[str, PaperFigure]:
    return {"can-ping": gamma.paper_figure(seed)}


def propofol(seed: int) -> dict[str, PaperFigure]:
    return {
        "tonic": propofol_tonic.paper_figure(seed),
        "synaptic": propofol_synaptic.paper_figure(seed),
        "ramp": propofol_ramp.paper_figure(seed),
    }
