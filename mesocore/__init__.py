"""Text to SymPy, SymPy to machine code, units and errors. Knows no neuroscience.

Users need only the names that `mesospike` passes on; the rest serves the other packages.
"""
