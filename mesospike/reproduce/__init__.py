"""Redrawing a paper's figures, and judging its claims from the same runs.

The modules here serve any paper. Each paper has a package of its own, listed in `PAPERS`.
"""

from mesospike.reproduce import feedforward, giovannini, hajos, theta_reset

PAPERS = {
    "theta-reset": theta_reset.exhibits,
    "feedforward": feedforward.exhibits,
    "can": giovannini.can,
    "can-in": giovannini.can_in,
    "can-ping": giovannini.can_ping,
    "propofol": giovannini.propofol,
    "septo-hippocampal": hajos.exhibits,
}
