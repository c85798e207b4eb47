"""Published ion channels, and pieces for writing others.

Each channel's function takes a conductance density, such as `35 * mS / cm**2`, and returns a
`Channel`. `membrane` makes a cell from a list of them. A conductance, a reversal potential or
another parameter may also be a sequence with one value for each cell, or a distribution.

The channels of Wang (2002) and of Warman et al. (1994) are as Hajós et al. (2004) give them, with
misprints corrected. `nernst`, `tabulated` and `temperature_factor` help to write your own.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
