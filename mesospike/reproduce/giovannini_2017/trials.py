"""A network under one set of keywords, measured over several seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from dask.delayed import Delayed

from mesospike import Result, analysis
from mesospike.published import CIRCUITS
from mesospike.reproduce.claims import Check, Measured
from mesospike.reproduce.paper_figure import delayed, run
from mesospike.units import cm, ms, nS, pA, second, uS

SEEDS = 5
SILENT = 0.1  # Hz
DENSITY = uS / cm**2
_UNITS = {"g_can": DENSITY, "g_m": DENSITY, "tau_i": ms, "k_bas": pA}  # all others are in nS


def like_paper(measured: Measured, published: float) -> Check:
    """Test for agreement within 10%, or 0.05 for κ; or for silence, where the paper has that.

    One rule serves all the published values, since none has a spread.
    """
    if "κ" in measured.name:
        return measured.near(published, 0.05)
    return measured.within(10, of=published) if published > SILENT else measured.below(SILENT)


@dataclass(frozen=True)
class Trials:
    """Runs of one network: each measure's value for each seed, and the first run in full."""

    label: str
    values: Mapping[str, np.ndarray]
    example: Result

    def mean(self, name: str) -> Measured:
        unit = "" if name == "κ" else "Hz"
        label = f"{name} {self.label}:" if self.label else name
        return Measured(label, self.values[name].mean(), unit)

    @property
    def rate(self) -> Measured:
        return self.mean("rate")

    @property
    def kappa(self) -> Measured:
        return self.mean("κ")

    @property
    def rhythm(self) -> Measured:
        return self.mean("rhythm")

    def like_paper(self, **published: float) -> list[Check]:
        """Test `rate`, `kappa` or `rhythm` against its published value, in the order given."""
        return [like_paper(getattr(self, name), value) for name, value in published.items()]


Series = dict[float, Trials]


def trials(circuit: str, seed: int, label: str = "", **keywords: float | str) -> Delayed:
    """The `Trials` of a published circuit. Numbers are in µS/cm², ms, pA and nS."""
    return delayed(_run, circuit, seed, label, keywords)


def _run(name: str, seed: int, label: str, keywords: dict[str, float | str]) -> Trials:
    with_units = {
        key: x if isinstance(x, str) else x * _UNITS.get(key, nS) for key, x in keywords.items()
    }
    circuit = CIRCUITS[name](**with_units)
    results = [run(circuit, seed=seed + k) for k in range(SEEDS)]
    return measured(label, results)


def measured(label: str, results: Sequence[Result]) -> Trials:
    rows = [_measures(result) for result in results]
    return Trials(
        label, {x: np.array([row[x] for row in rows], float) for x in rows[0]}, results[0]
    )


def _measures(result: Result) -> dict[str, float | None]:
    summary, first = result.summary(), result.populations[0]
    rhythm = summary["measures"]["oscillation_frequency"]
    settled = result.between(summary["window"][0] * second)
    intervals = analysis.spike_intervals(settled.spikes(first)).values
    within_bursts = intervals[intervals < 0.5 / (rhythm or np.inf)]
    return {
        "rate": summary["rates"][first],
        **{f"{node} rate": rate for node, rate in summary["rates"].items()},
        "κ": summary["measures"]["kappa"] or 0,  # the paper's value for a silent network
        "rhythm": rhythm,
        "rate in bursts": 1 / within_bursts.mean() if within_bursts.size else None,
    }
