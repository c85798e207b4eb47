"""Spiking cells, their channels and synapses, populations of them, and rules to wire them."""

from spiking import channels
from spiking.branched import BranchedCell
from spiking.branched_pyramidal import branched_pyramidal
from spiking.cell import Cell
from spiking.cells import (
    adex,
    basket,
    izhikevich,
    leaky_integrate_and_fire,
    oriens_alveus,
    pyramidal,
    quadratic_integrate_and_fire,
    septal,
    wang_buzsaki,
)
from spiking.composition import Channel, Gate, Pool, membrane
from spiking.layouts import Box, Points, Slab
from spiking.morphology import Morphology, Section
from spiking.pinsky_rinzel import pinsky_rinzel
from spiking.populations import PoissonSource, Population, SpikeSource
from spiking.stdp import STDP
from spiking.synapse_model import SynapseModel
from spiking.synapses import AMPA, GABA_A, NMDA, Synapse
from spiking.wiring import AllToAll, FixedInDegree, Gaussian, Matrix, OneToOne, Pairs, Random

__all__ = [
    "AMPA",
    "GABA_A",
    "NMDA",
    "STDP",
    "AllToAll",
    "Box",
    "BranchedCell",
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
    "SynapseModel",
    "adex",
    "basket",
    "branched_pyramidal",
    "channels",
    "izhikevich",
    "leaky_integrate_and_fire",
    "membrane",
    "oriens_alveus",
    "pinsky_rinzel",
    "pyramidal",
    "quadratic_integrate_and_fire",
    "septal",
    "wang_buzsaki",
]
