"""Circuits from papers. Each is a function that returns an ordinary `Circuit`."""

from mesospike.published.catalog import CIRCUITS
from mesospike.published.vardalakis_2024 import ping, theta_reset, theta_reset_mass

__all__ = ["CIRCUITS", "ping", "theta_reset", "theta_reset_mass"]
