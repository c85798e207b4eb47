"""Redrawing a paper's figures, and judging its claims from the same runs.

The modules here serve any paper. Each paper has a package of its own, listed in `PAPERS`.
"""

from mesospike.reproduce import ekhande_thesis, giovannini_2017, hajos_2004, vardalakis_2024

PAPERS = {
    "theta-reset": vardalakis_2024.paper_figures,
    "feedforward": ekhande_thesis.paper_figures,
    "can": giovannini_2017.can,
    "can-in": giovannini_2017.can_in,
    "can-ping": giovannini_2017.can_ping,
    "propofol": giovannini_2017.propofol,
    "septo-hippocampal": hajos_2004.paper_figures,
}
