"""Where activity starts and where it dies, along one parameter, with spikes and swapped.

A surrogate can follow a rhythm closely and still start it at the wrong drive, which no score on
runs with a rhythm shows.
"""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from brian2 import Quantity, second

from coupling import Circuit
from coupling.nodes.surrogate import unswapped
from mesocore.errors import InputError, located
from mesocore.units import Floats, split, unit_label
from mesocore.values import Distribution, is_single
from mesospike.fitting.training.ranges import range_ends
from mesospike.fitting.validation.paired_runs import MODELS, Pairing
from mesospike.parallel.points import Point
from mesospike.simulation.run_errors import RunError
from mesospike.simulation.simulation import Simulation
from spiking import Population

STARTS = "rest", "activity"
_GRID, _HALVINGS = 5, 3
RUNS = len(MODELS) * len(STARTS) * (_GRID + _HALVINGS)

_ACTIVE = 0.1  # of the way from the spiking circuit's lowest rates to its highest
_SILENT = 0.5  # Hz


@dataclass(frozen=True)
class Scan:
    """A parameter to scan. `build` makes the spiking circuit at a level from `low` to `high`."""

    name: str
    low: float
    high: float
    unit: str
    build: Callable[[float], Circuit]


def scan_of(pairing: Pairing, point: Point, given: Mapping[Any, Any] | None) -> Scan | None:
    """The scan of the `given` key and range; by default of the drive, if the circuit has one."""
    if given is None:
        circuit = pairing.spiking(point)
        if _with_drive(circuit, 0).fingerprint() == circuit.fingerprint():
            return None
        return Scan("share of the drive", 0, 1, "1", lambda x: _with_drive(circuit, x))
    with located("scan"):
        if not isinstance(given, Mapping) or len(given) > 1:
            raise InputError("give one key and its range, as in {'drive.amplitude': (low, high)}.")
        if not given:
            return None
        ((key, ends),) = given.items()
        low, high, dimension = range_ends(ends)
        if low.ndim or high.ndim or low >= high:
            raise InputError("the range must run from one value to a higher one.")
        keys = key if isinstance(key, tuple) else (key,)

        def build(level: float) -> Circuit:
            return pairing.spiking({**point, **dict.fromkeys(keys, Quantity(level, dim=dimension))})

        for end in (low, high):
            pairing.as_model("swapped", build(float(end)))
    return Scan(" and ".join(keys), float(low), float(high), unit_label(dimension), build)


def _with_drive(circuit: Circuit, share: float) -> Circuit:
    """A copy with a `share` of the cells' bias, and of all that other kinds of node send them."""
    scaled, nodes = circuit.copy(), {name: unswapped(x) for name, x in circuit.nodes.items()}
    cells = {name: x for name, x in nodes.items() if isinstance(x, Population)}
    for name, edge in circuit.edges.items():
        if edge.target.node in cells and edge.source.node not in cells:
            field = "gain" if edge.carries_signal else "weight"
            scaled.set(f"{name}.{field}", _times(share, getattr(edge, field)))
    for name, population in cells.items():
        for port, bias in population.equations.inputs.items():
            if is_single(bias) and float(bias):
                scaled.set(f"{name}.{port}", share * bias)
    return scaled


def _times(share: float, value: Any) -> Any:
    if isinstance(value, str):
        return f"{max(share, 1e-12)!r}*({value})"  # a plain 0 would lose the unit
    if isinstance(value, Distribution):
        given = {x.name: getattr(value, x.name) for x in dataclasses.fields(value)}  # type: ignore[arg-type]
        return type(value)(**{k: share * x for k, x in given.items() if x is not None})
    numbers, dimension = split(1 if value is None else value, "the strength")
    return Quantity(share * numbers, dim=dimension)


def thresholds(
    pairing: Pairing, scan: Scan, populations: list[str], whole: bool, done: Callable[[], None]
) -> xr.Dataset:
    """Rates on a grid of levels and around each threshold, which halving then brackets.

    They are of the last quarter of each run, or of the `whole` of it.
    """
    skipped = 0 if whole else 0.75
    lines = [_Line(pairing, scan, x, y, populations, skipped) for x in MODELS for y in STARTS]
    for line in lines:
        for level in np.linspace(scan.low, scan.high, _GRID).tolist():
            line.measure(level)
            done()
    spiking = [x for line in lines[: len(STARTS)] for x in line.rates.values()]
    lowest, highest = np.fmin.reduce(spiking), np.fmax.reduce(spiking)
    varies = highest - lowest > np.maximum(_SILENT, highest / 4)

    def is_active(rates: Floats) -> bool:
        if not varies.any():
            return bool(rates.max() > _SILENT)
        return bool(np.mean((rates - lowest)[varies] / (highest - lowest)[varies]) > _ACTIVE)

    found = [line.threshold(is_active, done) for line in lines]
    shape = len(MODELS), len(STARTS), _GRID + _HALVINGS
    levels, rates = np.full(shape, np.nan), np.full((*shape, len(populations)), np.nan)
    for line, place in zip(lines, np.ndindex(shape[:2]), strict=True):
        order = sorted(line.rates)
        levels[place][: len(order)] = order
        rates[place][: len(order)] = [line.rates[x] for x in order]
    about = {"units": scan.unit, "key": scan.name, "low": scan.low, "high": scan.high}
    return xr.Dataset(
        {
            "level": (("model", "start", "step"), levels, about),
            "rate_at_level": (("model", "start", "step", "population"), rates, {"units": "Hz"}),
            "threshold": (("model", "start"), np.reshape(found, shape[:2]), about),
        },
        {"start": list(STARTS)},
    )


@dataclass
class _Line:
    """One model from one start. From activity, the first half of a run is at the highest level."""

    pairing: Pairing
    scan: Scan
    model: str
    start: str
    populations: list[str]
    skipped: float  # the share of each run
    rates: dict[float, Floats] = dataclasses.field(default_factory=dict)
    _active: Simulation | None = None

    def _circuit(self, level: float) -> Circuit:
        circuit = self.pairing.as_model(self.model, self.scan.build(level)).copy()
        circuit.measures = {}
        return circuit

    def measure(self, level: float) -> Floats:
        circuit, duration = self._circuit(level), self.pairing.duration
        half = round(float(duration / circuit.dt) / 2) * circuit.dt
        try:
            if self.start == "rest":
                result = self.pairing.start(circuit).run(duration)
            else:
                if self._active is None:
                    self._active = self.pairing.start(self._circuit(self.scan.high))
                    self._active.run(half)
                result = self._active.going_on_as(circuit).run(duration - half)
            rates = result.summary(self.skipped * float(duration) * second)["rates"]
        except (RunError, InputError):  # it blew up, or the key is one that cannot change mid-run
            rates = {}
        self.rates[level] = np.array([rates.get(x, np.nan) for x in self.populations])
        return self.rates[level]

    def threshold(self, is_active: Callable[[Floats], bool], done: Callable[[], None]) -> float:
        """The first level at which the state changes: -inf if always active, inf if never."""
        levels = [x for x, rates in self.rates.items() if np.isfinite(rates).all()]
        if len(levels) < 2:
            return np.nan
        states = [is_active(self.rates[x]) for x in levels]
        if len(set(states)) == 1:
            return -np.inf if states[0] else np.inf
        change = states.index(not states[0])
        below, above = levels[change - 1], levels[change]
        for _ in range(_HALVINGS):
            middle = (below + above) / 2
            same = is_active(self.measure(middle)) == states[0]
            below, above = (middle, above) if same else (below, middle)
            done()
        return (below + above) / 2
