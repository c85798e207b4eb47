"""From a result to the values that a sweep keeps."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from brian2 import Quantity, get_dimensions, second

from coupling import Circuit
from mesocore.errors import InputError
from mesocore.units import adopted, split, unit_label
from mesospike.analysis.labelling import require_plain
from mesospike.measures.kinds import KINDS
from mesospike.measures.measure import Measure, spiking_nodes
from mesospike.parallel.record import Record
from mesospike.results.result import Result

Measures: TypeAlias = Mapping[str, Measure | Callable[[Result], Any]]


def own_measures(circuit: Circuit) -> list[str]:
    """The names of what every run of `circuit` reports."""
    return [*(f"{name}.rate" for name in spiking_nodes(circuit)), *circuit.measures]


def take_measures(result: Result, measures: Measures, skip: Quantity | None) -> Record:
    summary = result.summary(skip)
    part = result.between(summary["window"][0] * second) if measures else result
    record = Record(notes=summary["notes"])
    for node, rate in summary["rates"].items():
        record.values[f"{node}.rate"] = xr.DataArray(rate, attrs={"units": "Hz"})
    for name, stated in result.attrs["measures"].items():
        value, units = summary["measures"][name], _units(stated, result)
        record.values[name] = xr.DataArray(math.nan if value is None else value, attrs=units)
    for name, measure in measures.items():
        assert callable(measure)
        try:
            value = measure(part)
            record.values[name] = _labelled(value)
        except Exception as error:  # one measure's fault should not cost the others
            reason = f"{type(error).__name__}: {error}".rstrip(".")
            record.values[name] = xr.DataArray(math.nan)
            record.warnings.append(f"measure {name!r} is NaN where it raises {reason}.")
        else:
            given = value.attrs.get("reason") if isinstance(value, xr.DataArray) else None
            reason = given or "its function gave no finite value"
        if not np.isfinite(record.values[name].values).any():
            record.notes.append(f"{name} is undefined: {reason.rstrip('.')}.")
    return record


def _units(stated: Mapping[str, Any] | None, result: Result) -> dict[str, str]:
    if stated is None:
        return {}
    source, units = stated["source"], KINDS[stated["kind"]].units
    own = result[source].attrs["units"] if source in result else "Hz"
    return {"units": units(own) if callable(units) else units}


def _labelled(value: Any) -> xr.DataArray:
    """A number or an array as float64 in SI, with a label for each place along each dimension."""
    if value is None:
        return xr.DataArray(math.nan)
    if not isinstance(value, xr.DataArray):
        value = adopted(value, "its value")
        if isinstance(value, list | tuple) and any(isinstance(x, Quantity) for x in value):
            numbers, dimension = split(value, "its value")
        else:
            numbers = np.asarray(value)
            dimension = get_dimensions(value if isinstance(value, Quantity) else 1)
        dims = ["index"] if numbers.ndim == 1 else [f"index_{k}" for k in range(numbers.ndim)]
        if isinstance(value, Mapping) or numbers.dtype.kind not in "biuf":
            raise InputError(
                f"it returned a {type(value).__name__}, but must return a real number, a quantity, "
                "an array or an xarray.DataArray."
            )
        value = xr.DataArray(numbers, dims=dims, attrs={"units": unit_label(dimension)})
    require_plain(value, "its value")
    if value.dtype.kind not in "biuf":
        raise InputError(f"it returned an array of {value.dtype}, but must return real numbers.")
    return xr.DataArray(
        np.asarray(value, float),
        dims=[str(name) for name in value.dims],
        coords={str(name): _labels(value[name]) for name in value.dims},
        attrs=_units_alone(value),
    )


def _labels(axis: xr.DataArray) -> xr.Variable:
    labels: np.ndarray = axis.values.astype(
        {"i": int, "u": int, "f": float}.get(axis.dtype.kind, str)
    )
    if len(np.unique(labels)) < len(labels):
        raise InputError(f"its labels along {axis.name} repeat, so runs cannot be lined up.")
    return xr.Variable(str(axis.name), labels, _units_alone(axis))


def _units_alone(array: xr.DataArray) -> dict[str, str]:
    return {"units": str(array.attrs["units"])} if "units" in array.attrs else {}
