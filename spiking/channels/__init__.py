"""Published ion channels, and pieces for writing others.

Each channel's function takes a conductance density, such as `35 * mS / cm**2`, and returns a
`Channel`. `membrane` makes a cell from a list of them. A conductance, a reversal potential or
another parameter may also be a sequence with one value for each cell, or a distribution.

The channels of Wang (2002) and of Warman et al. (1994) are as Hajós et al. (2004) give them, with
misprints corrected. `nernst`, `tabulated` and `temperature_factor` help to write your own.
"""

from spiking.channels.kinetics import nernst, tabulated, temperature_factor
from spiking.channels.point_cell_channels import (
    calcium,
    calcium_pool,
    can,
    leak,
    m_current,
    tonic_gaba,
    traub_miles_potassium,
    traub_miles_sodium,
    wang_buzsaki_potassium,
    wang_buzsaki_sodium,
)
from spiking.channels.wang_2002 import (
    calcium_activated_potassium,
    h_current,
    instantaneous_calcium,
    septal_potassium,
    septal_sodium,
    slow_potassium,
)
from spiking.channels.warman_1994 import (
    a_current,
    ahp_current,
    ct_current,
    pyramidal_h_current,
    warman_calcium,
    warman_m_current,
    warman_potassium,
    warman_sodium,
)

__all__ = [
    "a_current",
    "ahp_current",
    "calcium",
    "calcium_activated_potassium",
    "calcium_pool",
    "can",
    "ct_current",
    "h_current",
    "instantaneous_calcium",
    "leak",
    "m_current",
    "nernst",
    "pyramidal_h_current",
    "septal_potassium",
    "septal_sodium",
    "slow_potassium",
    "tabulated",
    "temperature_factor",
    "tonic_gaba",
    "traub_miles_potassium",
    "traub_miles_sodium",
    "wang_buzsaki_potassium",
    "wang_buzsaki_sodium",
    "warman_calcium",
    "warman_m_current",
    "warman_potassium",
    "warman_sodium",
]
