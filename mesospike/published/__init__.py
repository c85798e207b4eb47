"""Circuits from papers. Each is a function that returns an ordinary `Circuit`.

Each also takes `swap`, the regions to run as surrogates: `theta_reset(swap=["DG", "CA3"])`.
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
