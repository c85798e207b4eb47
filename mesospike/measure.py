"""A number that a circuit wants reported of each run, stated as data."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from brian2 import Quantity, second

from coupling import Circuit
from mesocore.description import Description
from mesocore.errors import InputError, located, require_choice, require_count, unknown
from mesocore.units import parse_unit, si, split, unit_label
from mesospike import analysis
from mesospike.analysis.measures import Band, band_edges
from mesospike.engine.probes import is_one_series, recordings
from spiking.populations import Spiking

if TYPE_CHECKING:
    from mesospike.result import Result


def _peak_frequency(
    signal: xr.DataArray, band: Band, window: Quantity = 1 * second
) -> xr.DataArray:
    return analysis.peak_frequency(analysis.spectrum(signal, window=window), band)


def _band_power(signal: xr.DataArray, band: Band, window: Quantity = 1 * second) -> xr.DataArray:
    return analysis.band_power(analysis.spectrum(signal, window=window), band)


_KINDS: dict[str, Callable[..., xr.DataArray]] = {
    "mean": lambda signal: signal.mean("time"),
    "phase_frequency": analysis.phase_frequency,
    "peak_frequency": _peak_frequency,
    "band_power": _band_power,
    "modulation_index": analysis.modulation_index,
}


@dataclass(frozen=True, eq=False, init=False)
class Measure(Description):
    """One `kind` of measure, of a recorded signal or of a spiking node's population rate.

        circuit.measures["gamma"] = Measure("peak_frequency", "CA1/E", band=(30 * Hz, 120 * Hz))

    The kinds are "mean", and "phase_frequency", "peak_frequency", "band_power" and
    "modulation_index" of `mesospike.analysis`, with their `options`.
    """

    kind: str
    source: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def __init__(self, kind: str, source: str, **options: Any) -> None:
        with located("Measure"):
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

    def of(self, result: "Result") -> tuple[float, str]:
        """Its value, or NaN and the reason."""
        try:
            spiking = self.source in result.populations
            signal = result.rate(self.source) if spiking else result[self.source]
            value = _KINDS[self.kind](signal, **self.options)
        except InputError as error:  # such as too short a run, which should not cost the summary
            return math.nan, str(error)
        return float(value), value.attrs.get("reason", "it is not finite")

    def as_data(self) -> dict[str, Any]:
        options = {}
        for name, value in self.options.items():
            numbers, dimension = split(value, name)
            whole = isinstance(value, int | np.integer)
            options[name] = [int(value) if whole else numbers.tolist(), unit_label(dimension)]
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
    spiking = [name for name, model in circuit.nodes.items() if isinstance(model, Spiking)]
    sources = [*spiking, *(f"{name}.rate" for name in spiking)]
    sources += [name for name, x in recordings(circuit).items() if is_one_series(circuit, x)]
    for name, measure in circuit.measures.items():
        with located(f"measure {name!r}"):
            if not isinstance(measure, Measure | None):
                raise InputError(f"{measure!r} is not a Measure.")
            if measure is not None and measure.source not in sources:
                raise unknown("source", measure.source, sources, "Is it recorded, as one value?")
