"""The figures and claims of the septo-hippocampal model of Hajós et al. (2004).

Its supplement has equations but no results. So the paper's claims are only those in words, and
every number comes from an independent simulation of the same equations.
"""

from mesospike.reproduce.hajos_2004 import cells, modulation, pathways, theta
from mesospike.reproduce.paper_figure import PaperFigure


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    return {
        "cells": cells.paper_figure(),
        "theta": theta.paper_figure(seed),
        "modulation": modulation.paper_figure(seed),
        "pathways": pathways.paper_figure(seed),
    }
