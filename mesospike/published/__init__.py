"""Circuits from papers. Each is a function that returns an ordinary `Circuit`.

A circuit comes with its own duration and measures, so `simulate(can_in()).summary()` is a whole
experiment. Each function also takes `swap`, the regions to run as mean-field surrogates, as in
`theta_reset(swap=["DG", "CA3"])`.

`CIRCUITS` is a dictionary of these functions, by the names that the command line uses, such as
"theta-reset".
"""

from mesospike.published.catalog import CIRCUITS
from mesospike.published.ekhande_thesis import feedforward
from mesospike.published.giovannini_2017 import can, can_in, can_ping, propofol
from mesospike.published.hajos_2004 import septo_hippocampal
from mesospike.published.vardalakis_2024 import ping, theta_reset, theta_reset_mass

__all__ = [
    "CIRCUITS",
    "can",
    "can_in",
    "can_ping",
    "feedforward",
    "ping",
    "propofol",
    "septo_hippocampal",
    "theta_reset",
    "theta_reset_mass",
]
