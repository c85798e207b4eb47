"""Circuits: nodes of every kind on one graph, the converters between them, and stimuli."""

from coupling.circuit import Circuit
from coupling.converters import Conductance, ExponentialRate, PhaseResponse, PoissonSpikes
from coupling.flattening import as_mass
from coupling.pulses import Pulse, Train
from coupling.stimuli import Constant, OrnsteinUhlenbeck, Ramp, Sampled, Sine
from coupling.trigger import Trigger

__all__ = [
    "Circuit",
    "Conductance",
    "Constant",
    "ExponentialRate",
    "OrnsteinUhlenbeck",
    "PhaseResponse",
    "PoissonSpikes",
    "Pulse",
    "Ramp",
    "Sampled",
    "Sine",
    "Train",
    "Trigger",
    "as_mass",
]
