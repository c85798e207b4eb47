"""Runs of the network, what is measured in them, and how they are shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np
import xarray as xr
from dask.delayed import Delayed
from matplotlib.axes import Axes

from mesospike import Result, analysis, published
from mesospike.reproduce.claims import Check, Claim, Measured
from mesospike.reproduce.paper_figure import delayed, run
from mesospike.units import Hz, ms, second

COLORS = {"P": "#0072B2", "O": "#009E73", "M": "#CC79A7", "B": "#D55E00"}
NAMES = {"P": "Pyramidal", "O": "O/A", "M": "Septal", "B": "Basket"}
NETWORKS = 8  # power varies by 35% between networks, so a claim's 40% is three standard errors

_THETA = 2.75 * Hz, 8.25 * Hz  # the whole of each bin from 3 to 8 Hz
_UNITS = {"rate": "Hz", "power": "Hz²", "synchrony": "", "lag": "degrees", "peak": "Hz"}


@dataclass(frozen=True)
class Trial:
    """One network after it has settled. `values` are by population and measure."""

    result: Result
    spectra: dict[str, xr.DataArray]
    values: dict[tuple[str, str], float]


def trial(
    seed: int, synapses: str, scale: float = 1, *, without: str = "", large: bool = False
) -> Delayed:
    return delayed(_run, seed, synapses, float(scale), without, large)


def trials(seed: int, synapses: str, scale: float = 1) -> list[Delayed]:
    return [trial(seed + k, synapses, scale) for k in range(NETWORKS)]


def _run(seed: int, synapses: str, scale: float, without: str, large: bool) -> Trial:
    circuit = published.septo_hippocampal(synapses=synapses, gaba_scale=scale, large=large)
    if without:
        circuit.remove(without)
    whole = run(circuit, seed=seed)
    result = whole.between(circuit.settling)
    spikes = {node: result.spikes(node) for node in COLORS}
    rates = {x: analysis.population_rate(spikes[x], window=1 * ms, step=1 * ms) for x in COLORS}
    spectra = {x: analysis.spectrum(rates[x], window=2 * second, overlap=0.5) for x in COLORS}
    values = {("P", "peak"): float(analysis.peak_frequency(spectra["P"], (2 * Hz, 12 * Hz)))}
    for node in COLORS:
        found: dict[str, SupportsFloat] = {
            "rate": analysis.mean_rate(spikes[node]),
            "power": analysis.band_power(spectra[node], _THETA),
            "synchrony": analysis.population_synchrony(spikes[node], _THETA),
            "lag": np.degrees(analysis.phase_lag(rates[node], rates["P"], _THETA)),
        }
        values |= {(node, measure): float(value) for measure, value in found.items()}
    return Trial(result, spectra, values)


def mean(runs: Sequence[Trial], node: str, measure: str) -> Measured:
    value = np.mean([x.values[node, measure] for x in runs])
    return Measured(f"{node} {measure}", value, _UNITS[measure])


def like_paper(topic: str, stated: str, *checks: Check) -> Claim:
    return Claim.judged(f"{topic}: agrees with the paper", stated, *checks)


def like_simulation(topic: str, *checks: Check) -> Claim:
    return Claim.judged(f"{topic}: agrees with an independent simulation", "no figure", *checks)


def raster(ax: Axes, title: str, shown: Trial) -> None:
    """Draw the spikes of the last two seconds, with a band of equal height for each population."""
    stop = shown.result.attrs["stop"]
    for row, node in enumerate(reversed(COLORS)):
        spikes = shown.result.between((stop - 2) * second).spikes(node)
        heights = row + 0.9 * (spikes.cell + 0.5) / spikes.attrs["n"]
        ax.plot(spikes.time, heights, ".", color=COLORS[node], ms=5 if node == "P" else 3, mew=0)
    ax.set_yticks(np.arange(4) + 0.45, [NAMES[node] for node in reversed(COLORS)])
    ax.set(title=title, xlabel="Time (s)", xlim=(stop - 2, stop), ylim=(-0.05, 4))
    ax.locator_params(axis="x", nbins=4)
