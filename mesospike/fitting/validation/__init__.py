"""Comparing surrogates with the cells that they replace."""
