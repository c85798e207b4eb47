"""Redrawing a paper's figures, and judging its claims from the same runs.

The modules here serve any paper. Each paper has a package of its own, listed in `PAPERS`.
"""

from mesospike.reproduce import theta_reset

PAPERS = {"theta-reset": theta_reset.exhibits}
