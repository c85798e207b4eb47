"""Connectomes: reading them, and putting a mass or a circuit in each of their regions."""

from coupling.connectomes.connectome import Connectome
from coupling.connectomes.region import Region

__all__ = ["Connectome", "Region"]
