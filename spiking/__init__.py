"""Spiking cells, their channels and synapses, populations of them, and rules to wire them."""

from spiking import channels
from spiking.connectivity.layouts import Box, Points, Slab
from spiking.connectivity.rules import (
    AllToAll,
    FixedInDegree,
    Gaussian,
    Matrix,
    OneToOne,
    Pairs,
    Random,
)
from spiking.library.branched_pyramidal import branched_pyramidal
from spiking.library.pinsky_rinzel import pinsky_rinzel
from spiking.library.point_cells import (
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
from spiking.neurons.branched import BranchedCell
from spiking.neurons.cell import Cell
from spiking.neurons.membrane import Channel, Gate, Pool, membrane
from spiking.neurons.morphology import Morphology
from spiking.neurons.section import Section
from spiking.populations import PoissonSource, Population, SpikeSource
from spiking.synapses.kinetics import AMPA, GABA_A, NMDA, Synapse
from spiking.synapses.model import SynapseModel
from spiking.synapses.stdp import STDP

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
