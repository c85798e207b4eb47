"""Swapping cells for a mean field, and what each edge then means."""
