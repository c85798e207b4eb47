"""From text to SymPy, and the mathematics that is done on it."""
