"""A number that a circuit wants reported of each run, stated as data."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from brian2 import Hz, Quantity, ms, second

from coupling import Circuit
from coupling.nodes.surrogate import unswapped
from mesocore.description import Description
from mesocore.errors import InputError, located, require_choice, require_count, unknown
from mesocore.units import parse_unit, si, split, unit_label
from mesospike import analysis
from mesospike.analysis.labelling import Band, band_edges
from mesospike.analysis.signals import sampling_interval
from spiking.populations import Spiking

if TYPE_CHECKING:
    from mesospike.results.result import Result


def _peak_frequency(
    signal: xr.DataArray, band: Band, window: Quantity = 1 * second
) -> xr.DataArray:
    return analysis.peak_frequency(analysis.spectrum(signal, window=window), band)


def _band_power(signal: xr.DataArray, band: Band, window: Quantity = 1 * second) -> xr.DataArray:
    return analysis.band_power(analysis.spectrum(signal, window=window), band)


def _oscillation_frequency(
    signal: xr.DataArray, band: Band, window: Quantity = 2 * second
) -> xr.DataArray:
    """As in Giovannini et al. (2017): finely placed, so that it can tell theta rhythms apart."""
    samples = max(1, round(1e-3 / sampling_interval(signal)))
    averaged = signal.coarsen(time=samples, boundary="trim").reduce(np.mean)
    density = analysis.spectrum(averaged, window=window, overlap=0.5, spacing=0.05 * Hz)
    return analysis.peak_frequency(density, band)


def _kappa(spikes: xr.Dataset, window: Quantity = 10 * ms) -> xr.DataArray:
    return analysis.kappa(spikes, window=window)


def _single_rate(spikes: xr.Dataset, max_interval: Quantity = 10 * ms) -> xr.DataArray:
    return analysis.single_rate(spikes, max_interval=max_interval)


def _burst_rate(spikes: xr.Dataset, max_interval: Quantity = 10 * ms) -> xr.DataArray:
    return analysis.burst_rate(spikes, max_interval=max_interval)


_KINDS: dict[str, Callable[..., xr.DataArray]] = {
    "mean": lambda signal: signal.mean("time"),
    "phase_frequency": analysis.phase_frequency,
    "peak_frequency": _peak_frequency,
    "band_power": _band_power,
    "modulation_index": analysis.modulation_index,
    "oscillation_frequency": _oscillation_frequency,
    "kappa": _kappa,
    "single_rate": _single_rate,
    "burst_rate": _burst_rate,
}
_OF_SPIKES = {"kappa", "single_rate", "burst_rate"}
# A population's rhythm is also in its rate, which serves when a surrogate lacks the signal.
_OF_ANY_SIGNAL = {"peak_frequency", "oscillation_frequency"}


@dataclass(frozen=True, eq=False, init=False)
class Measure(Description):
    """One `kind` of measure, of a recorded signal or of a spiking node's population rate.

        circuit.measures["gamma"] = Measure("peak_frequency", "CA1/E", band=(30 * Hz, 120 * Hz))

    The kinds are "mean", and "phase_frequency", "peak_frequency", "band_power" and
    "modulation_index" of `mesospike.analysis`, with their `options`. "oscillation_frequency" is a
    finely placed spectral peak, and "kappa", "single_rate" and "burst_rate" read a node's spikes.

    A measure with a `start` covers the run from then on, whatever a summary skips.
    """

    kind: str
    source: str
    options: Mapping[str, Any] = field(default_factory=dict)
    start: Quantity | None = None

    def __init__(
        self, kind: str, source: str, *, start: Quantity | None = None, **options: Any
    ) -> None:
        with located("Measure"):
            if start is not None:
                si(start, second, "start", "non-negative")
            require_choice("kind", kind, _KINDS)
            _, *parameters = inspect.signature(_KINDS[kind]).parameters.values()
            for name in options:
                require_choice("option", name, [parameter.name for parameter in parameters])
            for parameter in parameters:
                if parameter.name in options:
                    _check_option(parameter, options[parameter.name])
                elif parameter.default is parameter.empty:
                    raise InputError(f"{kind} needs the option {parameter.name}.")
        for name, value in (("kind", kind), ("source", source), ("options", options)):
            self._set(name, value)
        self._set("start", start)

    def with_source(self, source: str) -> Self:
        """The same measure of another signal."""
        return type(self)(self.kind, source, start=self.start, **self.options)

    def of(self, result: "Result", skip: Quantity | None = None) -> tuple[float, str]:
        """Its value after its own `start`, or else after `skip`; or NaN and the reason."""
        try:
            part = result.between(skip if self.start is None else self.start)
            value = _KINDS[self.kind](self._read(part), **self.options)
        except InputError as error:  # such as too short a run, which should not cost the summary
            return math.nan, str(error)
        reason = "" if math.isfinite(value) else "it is not finite"
        return float(value), value.attrs.get("reason", reason)

    def _read(self, result: "Result") -> xr.DataArray | xr.Dataset:
        if self.kind in _OF_SPIKES:
            return result.spikes(self.source)
        if self.source in (*result.populations, *result.swapped):
            return result.rate(self.source)
        if (node := self.source.partition(".")[0]) in result.swapped and self.source not in result:
            if self.kind in _OF_ANY_SIGNAL:
                return result.rate(node)
            raise InputError(f"{node!r} ran as a surrogate, which has no {self.source!r}.")
        return result[self.source]

    def as_data(self) -> dict[str, Any]:
        options = {}
        for name, value in self.options.items():
            numbers, dimension = split(value, name)
            whole = isinstance(value, int | np.integer)
            options[name] = [int(value) if whole else numbers.tolist(), unit_label(dimension)]
        if self.start is not None:
            options["start"] = [float(self.start), unit_label(second.dim)]
        return {"kind": self.kind, "source": self.source, "options": options}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        options = {
            name: value if unit == "1" else value * parse_unit(unit)
            for name, (value, unit) in data["options"].items()
        }
        return cls(data["kind"], data["source"], **options)


def _check_option(parameter: inspect.Parameter, value: Any) -> None:
    """Now, since after a run the mistake would only leave the measure undefined."""
    name, usual = parameter.name, parameter.default
    if name.endswith("band"):
        band_edges(value, name, highest=math.inf)
    elif isinstance(usual, int):
        require_count(name, value, least=0)
    else:
        si(value, Quantity(usual), name, "non-negative")


def require_measurable(circuit: Circuit) -> None:
    spiking = [name for name, x in circuit.nodes.items() if isinstance(unswapped(x), Spiking)]
    sources = [*spiking, *(f"{name}.rate" for name in spiking)]
    sources += [
        name
        for name, x in circuit.structure.all_recordings().items()
        if circuit.structure.is_one_series(x)
    ]
    sources += [
        name
        for name, x in circuit.recordings.items()
        if not x.is_possible_in(circuit.nodes[x.port.node])
    ]
    known = set(sources)
    for name, measure in circuit.measures.items():
        with located(f"measure {name!r}"):
            if not isinstance(measure, Measure | None):
                raise InputError(f"{measure!r} is not a Measure.")
            if measure is not None and measure.kind in _OF_SPIKES:
                require_choice("spiking node", measure.source, spiking)
            if measure is not None and measure.source not in known:
                raise unknown("source", measure.source, sources, "Is it recorded, as one value?")
