"""Spiking cells, their channels and synapses, populations of them, and rules to wire them."""

from spiking import channels
from spiking.cell import Cell
from spiking.cells import (
    adex,
    basket,
    izhikevich,
    leaky_integrate_and_fire,
    pyramidal,
    quadratic_integrate_and_fire,
)
from spiking.composition import Channel, Gate, Pool, membrane
from spiking.layouts import Box, Points, Slab
from spiking.morphology import Morphology, Section
from spiking.populations import PoissonSource, Population, SpikeSource
from spiking.synapses import AMPA, GABA_A, Synapse
from spiking.wiring import AllToAll, FixedInDegree, Gaussian, Matrix, OneToOne, Pairs, Random

__all__ = [
    "AMPA",
    "GABA_A",
    "AllToAll",
    "Box",
    "Cell",
    "Channel",
    "FixedInDegree",
    "Gate",
    "Gaussian",
    "Matrix",
    "Morphology",
    "OneToOne",
    "Pairs",
    "Points",
    "PoissonSource",
    "Pool",
    "Population",
    "Random",
    "Section",
    "Slab",
    "SpikeSource",
    "Synapse",
    "adex",
    "basket",
    "channels",
    "izhikevich",
    "leaky_integrate_and_fire",
    "membrane",
    "pyramidal",
    "quadratic_integrate_and_fire",
]
