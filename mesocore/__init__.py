"""Text to SymPy, SymPy to machine code, units and errors. Knows no neuroscience.

Users need only the names that `mesospike` passes on; the rest serves the other packages.
"""

# This notes our files before any of them is read.
from mesocore.caching import source_digest  # noqa: F401
