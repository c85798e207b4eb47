"""Cells from the literature, ready to use."""
