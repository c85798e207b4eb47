"""Connectomes: reading them, and putting a mass or a circuit in each of their regions."""

from coupling.builders.connectomes.connectome import Connectome
from coupling.builders.connectomes.region import Region

__all__ = ["Connectome", "Region"]
