"""Neural masses and ensembles of phase oscillators."""

from mesoscale.kuramoto import Kuramoto
from mesoscale.library import (
    jansen_rit,
    montbrio_pazo_roxin,
    onslow,
    ott_antonsen,
    stuart_landau,
    wilson_cowan,
)
from mesoscale.mass import Mass

__all__ = [
    "Kuramoto",
    "Mass",
    "jansen_rit",
    "montbrio_pazo_roxin",
    "onslow",
    "ott_antonsen",
    "stuart_landau",
    "wilson_cowan",
]
