"""The figures and claims of the septo-hippocampal model of Hajós et al. (2004).

Its supplement has equations but no results. So the paper's claims are only those in words, and
every number comes from an independent simulation of the same equations.
"""

from mesospike.reproduce.hajos_2004 import cells, modulation, pathways, theta
from mesospike.reproduce.paper_figure import PaperFigure


def exhibits(seed: int) -> dict[str, PaperFigure]:
    return {
        "cells": cells.exhibit(),
        "theta": theta.exhibit(seed),
        "modulation": modulation.exhibit(seed),
        "pathways": pathways.exhibit(seed),
    }
