"""The mean rates and the measures of a run."""

import math
from typing import Any

import xarray as xr
from brian2 import Quantity, second

from mesocore.errors import InputError
from mesocore.units import si
from mesospike.measures.measure import Measure
from mesospike.results.run_data import RunData

REPORTED = (
    "circuit", "settings", "status", "seed", "engine", "precision", "threads", "dt", "seconds",
    "versions",
)  # fmt: skip


def summarise(run: RunData, skip: Quantity | None) -> dict[str, Any]:
    """What `Result.summary` returns."""
    attrs, notes = run.attrs, []
    seconds = attrs["settling"] if skip is None else si(skip, second, "skip", "non-negative")
    if skip is None and seconds >= attrs["stop"]:
        notes.append(
            f"The run is too short to leave out {seconds:g} s of settling, so all of it counts."
        )
        seconds = 0.0
    part = run.between(seconds * second)
    start, stop = part.attrs["start"], part.attrs["stop"]
    rates = {node: float(part[f"{node}.rate"].mean()) for node in run.swapped}
    for node in run.populations:
        spikes = part.data.sizes[f"{node}.spikes.index"]
        rates[node] = spikes / (attrs["nodes"][node]["n"] * (stop - start))
    measures: dict[str, float | None] = {}
    for name, stated in attrs["measures"].items():
        try:
            measures[name] = _evaluate(stated and Measure.from_data(stated), run, seconds * second)
        except InputError as error:  # such as too short a run, which should not cost the summary
            measures[name] = None
            notes.append(f"{name} is undefined: {str(error).rstrip('.')}.")
    return {
        "rates": {node: rates[node] for node in attrs["nodes"] if node in rates},
        "measures": measures,
        "window": [start, stop],
        "notes": notes,
    } | {name: attrs[name] for name in REPORTED}


def _evaluate(measure: Measure | None, run: RunData, skip: Quantity) -> float:
    """Its value after its own `start`, or else after `skip`. An `InputError` says why not."""
    if measure is None:
        raise InputError("this circuit has none")
    part = run.between(skip if measure.start is None else measure.start)
    value = measure.definition.function(_source(measure, part), **measure.options)
    if not math.isfinite(value):
        raise InputError(getattr(value, "attrs", {}).get("reason", "it is not finite"))
    return float(value)


def _source(measure: Measure, run: RunData) -> xr.DataArray | xr.Dataset:
    source, reads = measure.source, measure.definition.reads
    if reads == "spikes":
        return run.spikes(source)
    if source in (*run.populations, *run.swapped):
        return run.rate(source)
    if (node := source.partition(".")[0]) in run.swapped and source not in run:
        if reads == "rhythm":
            return run.rate(node)
        raise InputError(f"{node!r} ran as a surrogate, which has no {source!r}.")
    return run[source]
