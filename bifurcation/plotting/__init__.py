"""Bifurcation diagrams, phase portraits and the interactive explorer."""
