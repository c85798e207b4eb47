"""The paper's measures of a population's rate."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mesospike import Result, analysis
from mesospike.reproduce.claims import Measured
from mesospike.reproduce.vardalakis_2024.trials import Trial
from mesospike.units import Hz, second

THETA, GAMMA = (3 * Hz, 9 * Hz), (40 * Hz, 80 * Hz)
AREAS = "EC", "DG", "CA3", "CA1"
SILENT, ACTIVE = 0.1, 5  # Hz; the rhythm, once it runs, has about twice the latter

Window = tuple[float, float]  # seconds
STEADY: Window = (3, 5)

_BURST_RATE, _BURST_GAP = 5, 0.05  # Hz and seconds


@dataclass(frozen=True)
class Rhythm:
    """The measures of a population's rhythm over a window.

    Powers are in Hz², `theta` is the septum's frequency and `index` is the modulation index.
    """

    rate: Measured
    theta: Measured
    gamma: Measured
    index: Measured
    theta_power: Measured
    gamma_power: Measured


Grid = dict[float, dict[float, Rhythm]]  # by whatever a figure varies, and then by theta drive


def part(result: Result, window: Window) -> Result:
    return result.between(window[0] * second, window[1] * second)


def rate(result: Result, node: str) -> xr.DataArray:
    return analysis.population_rate(result.spikes(node))


def mean_rate(result: Result, node: str, window: Window) -> float:
    return float(analysis.mean_rate(part(result, window).spikes(node)))


def rhythm(trial: Trial, window: Window = STEADY, node: str = "CA1/E") -> Rhythm:
    result = part(trial.result, window)
    signal = rate(result, node)
    density = analysis.spectrum(signal)
    return Rhythm(
        Measured(node, analysis.mean_rate(result.spikes(node)), "Hz"),
        Measured("theta", analysis.phase_frequency(result["septum.phase"]), "Hz"),
        Measured("gamma", analysis.peak_frequency(density, (30 * Hz, 120 * Hz)), "Hz"),
        Measured("index", analysis.modulation_index(signal, bins=72, noise=0.2)),
        Measured("theta power", analysis.band_power(density, THETA), "Hz²"),
        Measured("gamma power", analysis.band_power(density, GAMMA), "Hz²"),
    )


def ratio(name: str, one: Measured, other: Measured) -> Measured:
    with np.errstate(divide="ignore", invalid="ignore"):
        return Measured(name, np.divide(float(one.value), float(other.value)))


def burst_onsets(trial: Trial) -> np.ndarray:
    """The times when CA1/E passes 5 Hz after 50 ms below it, in seconds from the first pulse."""
    signal = rate(trial.result, "CA1/E")
    times = signal.time.values[signal.values > _BURST_RATE] - trial.pulses[0]
    times = times[times > -_BURST_GAP]
    return times[np.diff(times, prepend=-np.inf) > _BURST_GAP]
