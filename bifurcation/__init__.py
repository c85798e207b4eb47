"""Phase planes, bifurcation diagrams and phase response, for any `Mass`.

`continue_all` computes a whole diagram in one parameter, and `plot` draws it. For a circuit or a
cell, pass `as_mass(...)` of it. If the mass has units, so do ranges and single values, while arrays
and axes hold plain numbers in SI units. Noise is dropped, with a warning.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
