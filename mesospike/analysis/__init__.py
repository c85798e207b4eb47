"""Measures of signals and spikes, simulated or recorded: labelled arrays in, labelled arrays out.

The measures take three kinds of input:

- A signal is an `xarray.DataArray` over an evenly spaced `time` in seconds. Its values are in SI,
  and `attrs["units"]` names their unit. `result["node.v"]`, `as_signal` and `read_signal` give one.
- A phase is a signal in radians, 0 at a rhythm's peak and ±π at its trough. `band_phase` gives one.
- Spikes are an `xarray.Dataset` with the `time` and `cell` of each `spike`.
  `result.spikes("node")`, `as_spikes` and `read_spikes` give them.

Durations and frequencies need units, as in `5 * ms` and `(3 * Hz, 9 * Hz)`. What is returned holds
plain numbers in SI, with their unit in `attrs["units"]`. `float(x)` turns a single value into a
number, and `plot(x)` draws anything larger.

A measure that is undefined for its input is NaN, with the reason in `attrs["reason"]`. Input that
cannot be measured at all, such as a signal with gaps, raises an `InputError`.
"""

from mesospike.analysis.comodulograms import comodulogram
from mesospike.analysis.correlograms import correlogram
from mesospike.analysis.impedances import impedance
from mesospike.analysis.intervals import (
    burst_rate,
    bursts,
    interval_cv,
    return_map,
    single_rate,
    spike_intervals,
)
from mesospike.analysis.locking import phase_locking, spike_locking
from mesospike.analysis.pac import (
    amplitude_by_phase,
    mean_vector_length,
    modulation_index,
    preferred_phase,
)
from mesospike.analysis.phases import band_phase, phase_frequency
from mesospike.analysis.plots import plot
from mesospike.analysis.rates import mean_rate, population_rate
from mesospike.analysis.rhythms import (
    cross_spectrum,
    phase_lag,
    population_synchrony,
    synchrony_spectrum,
)
from mesospike.analysis.signals import as_signal, read_signal
from mesospike.analysis.significance import coupling_significance
from mesospike.analysis.spectra import band_power, peak_frequency, spectrogram, spectrum
from mesospike.analysis.spikes import as_spikes, read_spikes
from mesospike.analysis.synchrony import kappa, pairwise_kappa

__all__ = [
    "amplitude_by_phase",
    "as_signal",
    "as_spikes",
    "band_phase",
    "band_power",
    "burst_rate",
    "bursts",
    "comodulogram",
    "correlogram",
    "coupling_significance",
    "cross_spectrum",
    "impedance",
    "interval_cv",
    "kappa",
    "mean_rate",
    "mean_vector_length",
    "modulation_index",
    "pairwise_kappa",
    "peak_frequency",
    "phase_frequency",
    "phase_lag",
    "phase_locking",
    "plot",
    "population_rate",
    "population_synchrony",
    "preferred_phase",
    "read_signal",
    "read_spikes",
    "return_map",
    "single_rate",
    "spectrogram",
    "spectrum",
    "spike_intervals",
    "spike_locking",
    "synchrony_spectrum",
]
