"""Describing a cell: its equations, its membrane and its morphology."""
