"""Circuits: nodes of every kind on one graph, the converters between them, and stimuli."""

from coupling.builders.connectomes import Connectome, Region
from coupling.circuit import Circuit
from coupling.converters.conductance import Conductance
from coupling.converters.exponential_rate import ExponentialRate
from coupling.converters.gap_junction import GapJunction
from coupling.converters.graded_release import GradedRelease
from coupling.converters.phase_response import PhaseResponse
from coupling.converters.poisson_spikes import PoissonSpikes
from coupling.converters.short_term_plasticity import ShortTermPlasticity
from coupling.nodes.surrogate import Surrogate
from coupling.stimuli.frozen_noise import FrozenNoise
from coupling.stimuli.pulses import Pulse, Train
from coupling.stimuli.relay import Relay
from coupling.stimuli.trigger import Trigger
from coupling.stimuli.waveforms import Constant, OrnsteinUhlenbeck, Ramp, Sampled, Sine
from coupling.to_mass import as_mass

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
