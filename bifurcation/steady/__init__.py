"""Equilibria: finding them, their defining systems and their normal forms."""
