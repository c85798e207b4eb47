"""Running surrogates beside the cells that they stand for, to see how far they can be trusted."""

import itertools
import json
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from brian2 import Hz, Quantity, ms, second

from coupling import Circuit, Surrogate
from coupling.builders.input_probes import with_input_probes
from coupling.nodes.surrogate import unswapped
from mesocore.errors import InputError, collecting_warnings, located
from mesocore.units import Floats, si
from mesospike import analysis
from mesospike.analysis.rates import sliding_mean
from mesospike.display.progress import Bar
from mesospike.fitting.validation import thresholds
from mesospike.fitting.validation.paired_runs import MODELS, Pairing, spiking_at
from mesospike.fitting.validation.report import SurrogateReport
from mesospike.parallel.points import Point, label
from mesospike.parallel.variants import Source
from mesospike.results.result import Result
from mesospike.simulation.options import require_seed, whole_steps
from mesospike.simulation.run_errors import RunError
from spiking import Population

_BIN = 5 * ms
_TRACE = 600  # milliseconds
_FREQUENCIES = np.arange(1.0, 121)


def check_surrogates(
    circuit: Source,
    surrogates: Mapping[str, Surrogate],
    settings: Sequence[Point] = ({},),
    *,
    scan: Mapping[Any, tuple[Any, Any]] | None = None,
    duration: Quantity | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> SurrogateReport:
    """Compare surrogates with the cells that they replace, by running both.

    There are three comparisons. In open loop, each surrogate gets the inputs that its cells got,
    and should give their rate. In closed loop, the swapped circuit runs by itself, and should have
    the rates and measures of the spiking one. A scan along one parameter then looks for the
    threshold at which activity begins, both from rest and from activity.

    Args:
        circuit: The spiking circuit, or a function that returns it, as `sweep` takes them.
        surrogates: The `Surrogate` of each population, by node name, as `fit_surrogate` gives them.
        settings: Where to compare: a list of dicts of values, by path or by keyword. The figure and
            the scan use the first. By default the circuit is compared once, as it is.
        scan: One key, or a tuple of keys that move together, with the range in which to look for
            the threshold, as in {"drive.amplitude": (0 * nA, 1 * nA)}. By default, all that drives
            the cells from outside is scaled from nothing to its full strength. An empty dict leaves
            the scan out, which saves up to 32 runs.
        duration: The length of each run, a time of at least 100 ms. By default the circuit's own.
        seed: The seed of every run. By default a new one is drawn, and kept in the report.
        threads: The most threads that a run may use. By default one for each core.
        progress: Whether to show a progress bar. Default: True.

    Returns:
        A `SurrogateReport`. Print it for a table, or read its `doubts`.
    """
    with located("check_surrogates"):
        pairing = _pairing(circuit, surrogates, settings, duration, seed, threads)
        spiking = [pairing.spiking(point) for point in settings]
        swapped = [pairing.as_model("swapped", x) for x in spiking]
        for each in (*spiking, *swapped):
            whole_steps("duration", pairing.duration, float(each.dt))
        along = thresholds.scan_of(pairing, settings[0], scan)
    populations = [k for k, x in spiking[0].nodes.items() if isinstance(unswapped(x), Population)]
    count = itertools.count(1)
    with Bar("Checking", len(settings) + (thresholds.RUNS if along else 0), progress) as bar:
        parts, notes = [], []
        for point, *circuits in zip(settings, spiking, swapped, strict=True):
            runs = _Runs.of(pairing, *circuits)
            parts.append(runs.scores(populations))
            notes += [f"at {label(point)}, {x}" if point else x for x in runs.notes]
            if len(parts) == 1:
                data, is_transient = runs.curves(populations), runs.is_transient()
            bar.show(next(count))
        data = data.merge(xr.concat(parts, "setting", join="outer"))
        if along:
            with collecting_warnings():  # a scan may well leave the fitted ranges
                found = thresholds.thresholds(
                    pairing, along, populations, is_transient, lambda: bar.show(next(count))
                )
            data = data.merge(found)
    data = data.assign_coords(
        setting=[label(point) or "as given" for point in settings],
        model=list(MODELS),
        population=populations,
        is_swapped=("population", [int(x in surrogates) for x in populations]),
    )
    about = {"circuit": spiking[0].name, "duration": float(pairing.duration), "seed": pairing.seed}
    return SurrogateReport(data.assign_attrs(about, notes=json.dumps(notes)))


def _pairing(
    source: Source,
    surrogates: Mapping[str, Surrogate],
    settings: Sequence[Point],
    duration: Quantity | None,
    seed: int | None,
    threads: int | None,
) -> Pairing:
    if not isinstance(surrogates, Mapping):
        raise InputError("surrogates must map nodes to their surrogates, as fit_surrogate's do.")
    listed = isinstance(settings, Sequence) and all(isinstance(x, Mapping) for x in settings)
    if not listed or not settings:
        raise InputError(f"settings is {settings!r}, but must be a list like [{{'gain': 2}}].")
    first = spiking_at(source, settings[0], surrogates)
    for node in surrogates:
        if not isinstance(first.nodes.get(node), Population):
            raise InputError(f"{node!r} is no Population, and a report compares rates.")
    if (duration := first.duration if duration is None else duration) is None:
        raise InputError("the circuit has no duration of its own. Give one, such as 2 * second.")
    if si(duration, second, "duration", "positive") < 0.1:
        raise InputError(f"duration is {duration}, too short to compare. Give 100 ms or more.")
    seed = secrets.randbits(32) if seed is None else require_seed(seed)
    return Pairing(source, dict(surrogates), duration, seed, threads)


@dataclass(frozen=True)
class _Runs:
    """The runs at one setting: of the cells, and of the swapped circuit unless that failed.

    `open_loop` has the rates of surrogates that got the cells' inputs.
    """

    cells: Result
    swapped: Result | None
    open_loop: Mapping[str, xr.DataArray]
    notes: list[str]

    @classmethod
    def of(cls, pairing: Pairing, spiking: Circuit, swapped: Circuit) -> "_Runs":
        fitted: Any = {node: swapped.nodes[node] for node in pairing.surrogates}
        (probed, signals), failures = with_input_probes(spiking, fitted), []
        with collecting_warnings():
            try:
                cells = pairing.start(probed).run(pairing.duration)
                open_loop = {node: cells[names["rate"]] for node, names in signals.items()}
            except RunError as error:
                cells, open_loop = pairing.start(spiking).run(pairing.duration), {}
                failures.append(f"the run in open loop failed: {error}")
        with collecting_warnings() as warned:
            try:
                reduced = pairing.start(swapped).run(pairing.duration)
            except RunError as error:
                reduced = None
                failures.append(f"the swapped run failed: {error}")
        return cls(cells, reduced, open_loop, failures + warned)

    def scores(self, populations: list[str]) -> xr.Dataset:
        results = self.cells, self.swapped
        summaries = [x.summary() if x else {"rates": {}, "measures": {}} for x in results]
        measures = list(summaries[0]["measures"])
        rates = [[x["rates"].get(k) for k in populations] for x in summaries]
        values = [[x["measures"].get(k) for k in measures] for x in summaries]
        swings = [[_swing(x, node) for node in populations] for x in results]
        r2, noise = np.transpose([self._explained(node) for node in populations])
        return xr.Dataset(
            {
                "rate": (("model", "population"), np.array(rates, float), {"units": "Hz"}),
                "value": (("model", "measure"), np.array(values, float)),
                "swing": (("model", "population"), swings, {"units": "Hz"}),
                "r2": ("population", r2),
                "noise": ("population", noise),
            },
            {"measure": np.array(measures, str)},
        )

    def _explained(self, node: str) -> tuple[float, float]:
        """R², and the share of the variance that is chance."""
        if node not in self.open_loop:
            return np.nan, np.nan
        true = analysis.population_rate(self.cells.spikes(node), window=_BIN, step=_BIN).values
        if not (variance := true.var()):
            return np.nan, np.nan
        error = np.mean((sliding_mean(self.open_loop[node], _BIN, _BIN).values - true) ** 2)
        return 1 - error / variance, _chance(self.cells, node) / variance

    def is_transient(self) -> bool:
        """Whether the cells fire, but have stopped by the end, as after a pulse."""
        skips = (x * self.cells.attrs["stop"] * second for x in (0, 0.75))
        whole, late = (sum(self.cells.summary(x)["rates"].values()) for x in skips)
        return late < 0.1 * whole

    def curves(self, populations: list[str]) -> xr.Dataset:
        """The rates at the end of the run, and their spectra."""
        stop, settling = self.cells.attrs["stop"], self.cells.attrs["settling"]
        times = stop - float(_BIN) - 1e-3 * np.arange(min(_TRACE, int(1e3 * stop) - 10))[::-1]

        def trace(rate: xr.DataArray | None) -> Floats:
            return times * np.nan if rate is None else np.interp(times, rate.time, rate)

        def power(rate: xr.DataArray | None) -> Floats:
            if rate is None:
                return _FREQUENCIES * np.nan
            settled = rate.sel(time=slice(settling, None)) if settling < 0.9 * stop else rate
            density = analysis.spectrum(settled, spacing=1 * Hz)
            return np.interp(_FREQUENCIES, density.frequency, density)

        results = self.cells, self.swapped
        closed = [[x.rate(node) if x else None for node in populations] for x in results]
        opened = {k: sliding_mean(x, _BIN, 0.5 * ms) for k, x in self.open_loop.items()}
        each, hertz = ("model", "population"), {"units": "Hz"}
        powers = [list(map(power, x)) for x in closed]
        open_loop = [trace(opened.get(x)) for x in populations]
        variables = {
            "open_loop": (("population", "time"), open_loop, hertz),
            "trace": ((*each, "time"), [list(map(trace, x)) for x in closed], hertz),
            "power": ((*each, "frequency"), powers, {"units": "Hz^2/Hz"}),
            "time": ("time", times, {"units": "s"}),
            "frequency": ("frequency", _FREQUENCIES, hertz),
        }
        return xr.Dataset(variables)


def _chance(result: Result, node: str) -> float:
    """The variance that a rate owes to single cells: that by which its two halves differ."""
    spikes = result.spikes(node)
    if spikes.n < 2:
        return 0.0
    even, odd = (
        analysis.population_rate(spikes, window=_BIN, step=_BIN, cells=range(k, spikes.n, 2))
        for k in (0, 1)
    )
    return float((even - odd).var()) / 4


def _swing(result: Result | None, node: str) -> float:
    """The standard deviation of the settled rate, without what is chance."""
    if result is None:
        return np.nan
    if (settling := result.attrs["settling"]) < 0.9 * result.attrs["stop"]:
        result = result.between(settling * second)
    chance = 0 if node in result.swapped else _chance(result, node)
    return float(np.sqrt(max(0, float(result.rate(node).var()) - chance)))
