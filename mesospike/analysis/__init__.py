"""Measures of signals and spikes, simulated or recorded: labelled arrays in, labelled arrays out.

A measure that is undefined for its input is NaN, with the reason in `attrs["reason"]`.
"""

from mesospike.analysis.pac import (
    amplitude_by_phase,
    mean_vector_length,
    modulation_index,
    preferred_phase,
)
from mesospike.analysis.phases import band_phase, phase_frequency
from mesospike.analysis.rates import mean_rate, population_rate
from mesospike.analysis.signals import as_signal, read_signal
from mesospike.analysis.spectra import band_power, peak_frequency, spectrogram, spectrum
from mesospike.analysis.spikes import as_spikes, read_spikes

__all__ = [
    "amplitude_by_phase",
    "as_signal",
    "as_spikes",
    "band_phase",
    "band_power",
    "mean_rate",
    "mean_vector_length",
    "modulation_index",
    "peak_frequency",
    "phase_frequency",
    "population_rate",
    "preferred_phase",
    "read_signal",
    "read_spikes",
    "spectrogram",
    "spectrum",
]
