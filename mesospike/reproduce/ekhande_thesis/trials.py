"""Every conductance and delay in one run: a pyramidal cell for each, under one interneuron."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import Delayed

from mesospike import AllToAll, Cell, Circuit, OneToOne, Population, analysis
from mesospike.published import feedforward
from mesospike.reproduce.claims import Check, Measured
from mesospike.reproduce.paper_figure import delayed, run
from mesospike.units import cm, mS, ms, second, uA

Condition = tuple[float, float]  # a conductance and a delay

SITES = "somatic", "dendritic"
CONDUCTANCES = 2, 4, 8  # mS/cm²
DELAYS = np.arange(11) / 2  # ms
CONTROL = 0, 0
CONDITIONS: list[Condition] = [CONTROL, *((g, float(d)) for g in CONDUCTANCES for d in DELAYS)]
COLORS = {0: "#222222", 2: "#E69F00", 4: "#009E73", 8: "#0072B2"}
DENSITY = uA / cm**2
LONGEST_IN_BURST = 100 * ms

_THETA = slice(4, 12)  # Hz
_NAMES = {
    "spikes": ("spikes", "Hz"),
    "singles": ("singles", "Hz"),
    "bursts": ("bursts", "Hz"),
    "calcium": ("calcium spikes", "Hz"),
    "power": ("theta power", "mV²/Hz"),
    "Z": ("theta impedance", "kΩ cm²"),
    "r": ("correlation", ""),
    "short": ("share of short intervals", ""),
}

# The means of an independent simulation, over this many realisations of the noise.
_REALISATIONS = 5
_COLUMNS = "spikes", "singles", "bursts", "calcium", "power", "Z", "r"
_INDEPENDENT = {
    "somatic": {
        CONTROL: (8.9, 0.04, 2.07, 2.20, 4.46, 4.75, 0.123),
        (2, 0): (5.3, 0.08, 1.48, 1.48, 3.62, 4.25, 0.098),
        (2, 5): (6.2, 0.10, 1.72, 1.71, 3.76, 4.36, 0.104),
        (8, 0): (3.0, 0.42, 0.97, 0.86, 2.88, 3.80, 0.073),
        (8, 5): (3.9, 0.41, 1.35, 1.33, 2.99, 3.91, 0.082),
    },
    "dendritic": {
        CONTROL: (11.0, 0.02, 2.19, 1.51, 5.22, 5.14, 0.135),
        (2, 0): (6.0, 0.58, 1.39, 0.43, 4.51, 4.74, 0.103),
        (2, 5): (6.7, 0.38, 1.65, 0.98, 4.60, 4.83, 0.106),
        (8, 0): (1.2, 0.98, 0.13, 0.01, 3.48, 4.21, 0.046),
        (8, 5): (3.0, 0.52, 1.05, 0.68, 3.78, 4.42, 0.069),
    },
}
_PERCENT = {"power": 20, "Z": 10, "r": 20}  # what a new realisation may differ by


def edge_between(circuit: Circuit, source: str, target: str) -> Any:
    return next(iter(circuit.graph[source][target].values()))["edge"]


def count_calcium_spikes(circuit: Circuit) -> None:
    """Add the node `calcium`, which spikes whenever a dendrite rises through 0 mV."""
    detector = Cell("Vd : volt", threshold="Vd > 0*mV")
    circuit.add("calcium", Population(detector, circuit.nodes["pyramidal"].n))
    circuit.connect("pyramidal.Vd", "calcium.Vd", wiring=OneToOne())


def side_by_side(site: str) -> Circuit:
    """The published circuit, with a pyramidal cell for each of the `CONDITIONS`."""
    circuit = feedforward(site=site, g=1 * mS / cm**2)
    synapse = edge_between(circuit, "interneuron", "pyramidal")
    circuit.remove(synapse.name)
    circuit.set("pyramidal.n", len(CONDITIONS))
    g, delay = np.transpose(CONDITIONS)
    ends = str(synapse.source), str(synapse.target)
    circuit.connect(*ends, *synapse.via, wiring=AllToAll(), gain=g * synapse.gain, delay=delay * ms)
    count_calcium_spikes(circuit)
    return circuit


@dataclass(frozen=True)
class Grid:
    """What was measured at one `site`. `values` are over `cell`, in the order of `CONDITIONS`."""

    site: str
    spikes: xr.Dataset
    values: xr.Dataset

    def value(self, name: str, condition: Condition) -> float:
        return float(self.values[name].sel(cell=CONDITIONS.index(condition)))

    def by_delay(self, name: str, g: float) -> np.ndarray:
        return np.array([self.value(name, (g, delay)) for delay in DELAYS])

    def at(self, name: str, condition: Condition) -> Measured:
        words, unit = _NAMES[name]
        where = f"{self.site} {words} ({label(condition)})"
        return Measured(where, self.value(name, condition), unit)

    def ratio(self, name: str, condition: Condition, over: Condition) -> Measured:
        words = f"{self.site} {_NAMES[name][0]} ({label(condition)} over {label(over)})"
        below = self.value(name, over)
        return Measured(words, self.value(name, condition) / below if below else np.nan)

    def with_delay(self, name: str) -> Measured:
        """The ratio of the longest delay to none, under the strongest inhibition."""
        return self.ratio(name, (8, 5), (8, 0))

    def like_independent(self, *names: str) -> list[Check]:
        checks = []
        for condition, row in _INDEPENDENT[self.site].items():
            for name in names:
                ours, theirs = self.at(name, condition), row[_COLUMNS.index(name)]
                if name in _PERCENT:
                    checks.append(ours.within(_PERCENT[name], of=theirs))
                else:
                    checks.append(ours.near(theirs, max(0.1, theirs / 4)))
        return checks


def grids(seed: int) -> dict[str, Delayed]:
    """Each site's `Grid`, averaged over as many realisations as the independent simulation has."""
    seeds = range(seed, seed + _REALISATIONS)
    return {x: delayed(_mean, [delayed(_realisation, x, k) for k in seeds]) for x in SITES}


def _mean(realisations: list[Grid]) -> Grid:
    """The mean of their values, with the spikes of the first."""
    values = xr.concat([x.values for x in realisations], "realisation")
    return replace(realisations[0], values=values.mean("realisation"))


def _realisation(site: str, seed: int) -> Grid:
    circuit = side_by_side(site)
    circuit.set("noise.rates_seed", seed)
    result = run(circuit, seed=seed, sample_interval=1 * ms)
    spikes, state, noise = result.spikes("pyramidal"), result["noise.state"], result["noise.value"]
    gain = float(edge_between(circuit, "noise", "pyramidal").gain)
    current = (gain * noise).assign_attrs(units="A/m^2")
    below = result["pyramidal.Vs"].clip(max=-0.02)
    windows: dict[str, Any] = {"window": 3 * second, "overlap": 0.5}
    spectrum = 1e6 * analysis.spectrum(below, **windows)[..., 1:]  # mV²/Hz
    impedance = 10 * analysis.impedance(below, current, **windows)  # kΩ cm²
    correlogram = _per_cell(analysis.correlogram, state, spikes, max_lag=300 * ms)
    is_short = analysis.spike_intervals(spikes) <= float(LONGEST_IN_BURST) + 1e-9
    values = {
        "spectrum": spectrum,
        "impedance": impedance,
        "correlogram": correlogram,
        "spikes": _per_cell(analysis.mean_rate, spikes),
        "singles": _per_cell(analysis.single_rate, spikes, max_interval=LONGEST_IN_BURST),
        "bursts": _per_cell(analysis.burst_rate, spikes, max_interval=LONGEST_IN_BURST),
        "calcium": _per_cell(analysis.mean_rate, result.spikes("calcium")),
        "power": spectrum.sel(frequency=_THETA).mean("frequency"),
        "Z": impedance.sel(frequency=_THETA).mean("frequency"),
        "r": correlogram.max("lag"),
        "best_lag": 1e3 * correlogram.idxmax("lag"),
        "peak": spectrum.idxmax("frequency"),
        "short": is_short.groupby("cell").mean(),
        "interneuron": analysis.mean_rate(result.spikes("interneuron")),
        "time_on": state.mean(),
        "noise_sd": noise.std(),
        "noise_on": noise.where(state == 1).mean(),
        "noise_off": noise.where(state == 0).mean(),
    }
    return Grid(site, spikes, xr.Dataset(values))


def label(condition: Condition) -> str:
    return "control" if condition == CONTROL else "g = {:g}, {:g} ms".format(*condition)


def _per_cell(
    measure: Callable[..., xr.DataArray], *arguments: Any, **options: Any
) -> xr.DataArray:
    cells = range(len(CONDITIONS))
    found = xr.concat([measure(*arguments, cells=[k], **options) for k in cells], "cell")
    return found.assign_coords(cell=list(cells))
