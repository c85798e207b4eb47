"""Circuits: nodes of every kind on one graph, the converters between them, and stimuli."""

from coupling.circuit import Circuit
from coupling.connectomes import Connectome, Region
from coupling.converters import Conductance, ExponentialRate, PhaseResponse, PoissonSpikes
from coupling.flattening import as_mass
from coupling.frozen_noise import FrozenNoise
from coupling.pulses import Pulse, Train
from coupling.relay import Relay
from coupling.stimuli import Constant, OrnsteinUhlenbeck, Ramp, Sampled, Sine
from coupling.surrogate import Surrogate
from coupling.transmission import GapJunction, GradedRelease, ShortTermPlasticity
from coupling.trigger import Trigger

__all__ = [
    "Circuit",
    "Conductance",
    "Connectome",
    "Constant",
    "ExponentialRate",
    "FrozenNoise",
    "GapJunction",
    "GradedRelease",
    "OrnsteinUhlenbeck",
    "PhaseResponse",
    "PoissonSpikes",
    "Pulse",
    "Ramp",
    "Region",
    "Relay",
    "Sampled",
    "ShortTermPlasticity",
    "Sine",
    "Surrogate",
    "Train",
    "Trigger",
    "as_mass",
]
