"""Published ion channels, and pieces for writing others.

Each channel takes its conductance density, and gives a `Channel`.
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
