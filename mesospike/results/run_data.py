"""The signals and spikes of a run, by name: all that summaries, figures and exports read."""

import bisect
import copy
import json
import re
from typing import Any, Self

import numpy as np
import xarray as xr
from brian2 import Quantity, ms, second

from mesocore.errors import InputError, require_choice, unknown
from mesocore.units import si
from mesospike.analysis.rates import population_rate, sliding_mean

NESTED = "nodes", "methods", "synapses", "settings", "measures", "seconds", "versions"  # as JSON
_RATE_WINDOW, _RATE_STEP = 5 * ms, 0.5 * ms
_PIECE, _BLOCK = 5.0, 100_000  # seconds of spikes, and entries of an array, to read at once
_PORTS = re.compile(r"\.spikes(?= -> )|\.[^.]*$")  # of "A.spikes -> B.current"


class RunData:
    """The part of a `Result` that needs only its dataset, and not its circuit."""

    data: xr.Dataset

    @property
    def attrs(self) -> dict[str, Any]:
        """Seed, dt, engine, methods, settings, versions, numbers of synapses and wall times."""
        return {
            name: json.loads(x) if name in NESTED else np.asarray(x).item()
            for name, x in self.data.attrs.items()
        }

    @property
    def signals(self) -> list[str]:
        return [str(x) for x in self.data.data_vars if "time" in self.data.variables[x].dims]

    @property
    def populations(self) -> list[str]:
        """The nodes that spike."""
        return [node for node in self.attrs["nodes"] if f"{node}.spikes.time" in self.data]

    @property
    def swapped(self) -> list[str]:
        """The populations that ran as surrogates, and so have a rate but no spikes."""
        return [node for node, about in self.attrs["nodes"].items() if about.get("swapped")]

    def __contains__(self, name: str) -> bool:
        return name in self.signals

    def __getitem__(self, name: str) -> xr.DataArray:
        """The signal "node.port" over `time`, and over `cell` if it has a value for each."""
        if name not in self:
            raise unknown("signal", name, self.signals, "To record more, use circuit.record.")
        signal = self.data[name]
        signal = signal.rename(dict.fromkeys(signal.dims[1:], "cell"))
        if signal.ndim > 1 and (
            labels := self.attrs["nodes"].get(name.rpartition(".")[0], {}).get("labels")
        ):
            own = np.array(labels)[signal["cell"].values]
            return signal.assign_coords(label=("cell", own)).set_xindex("label")
        return signal

    def spikes(self, node: str) -> xr.Dataset:
        """The `time` and `cell` of each spike, in order, as `mesospike.analysis` takes them."""
        if node in self.swapped:
            raise InputError(f"{node!r} ran as a surrogate, which has a rate but no spikes.")
        require_choice("spiking node", node, self.populations)
        attrs = self.attrs
        return xr.Dataset(
            {
                name: ("spike", (found := self.data[f"{node}.spikes.{name}"]).values, found.attrs)
                for name in ("time", "cell")
            },
            attrs={
                "n": attrs["nodes"][node]["n"],
                **{x: attrs[x] for x in ("start", "stop", "dt")},
            },
        )

    def synapses(self, edge: str) -> xr.Dataset:
        """The `source`, `target` and changing variables of each connection, at the end of the run.

        `edge` goes through `STDP` or a `SynapseModel`, and is named as for `Circuit.set`.
        """
        names = [str(x) for x in self.data.data_vars]
        edges = [
            x.removesuffix(".synapses.source") for x in names if x.endswith(".synapses.source")
        ]
        alike = [x for x in edges if _PORTS.sub("", x) == edge]
        edge = alike[0] if len(alike) == 1 and edge not in edges else edge
        require_choice("plastic edge", edge, edges)
        stem = f"{edge}.synapses."
        found = {x.removeprefix(stem): self.data[x] for x in names if x.startswith(stem)}
        return xr.Dataset(
            {
                k.removeprefix("final."): ("synapse", x.values, x.attrs)
                for k, x in found.items()
                if "." in k
            },
            {k: ("synapse", found[k].values) for k in ("source", "target")},
        )

    def rate(self, node: str) -> xr.DataArray:
        """The node's `analysis.population_rate`, worked out with few spikes in memory at a time.

        The rate of a surrogate is averaged over the same windows.
        """
        if node in self.swapped:
            return sliding_mean(self[f"{node}.rate"], _RATE_WINDOW, _RATE_STEP)
        start, stop = self.data.attrs["start"], self.data.attrs["stop"]
        window, step = float(_RATE_WINDOW), float(_RATE_STEP)
        firsts = np.arange(start, max(stop - window, start) + 1e-9, _PIECE)
        parts = (self.between(x * second, (x + _PIECE + window - step) * second) for x in firsts)
        rates = (
            population_rate(x.spikes(node), window=_RATE_WINDOW, step=_RATE_STEP) for x in parts
        )
        return xr.concat(rates, "time")

    def between(self, start: Quantity | None = None, stop: Quantity | None = None) -> Self:
        """The part from `start` up to but not including `stop`."""
        first, last, dt = (self.data.attrs[name] for name in ("start", "stop", "dt"))
        slack = dt / 1e3
        low = first if start is None else max(first, si(start, second, "start"))
        high = last if stop is None else min(last, si(stop, second, "stop"))
        if low >= high - slack:
            raise InputError(
                f"nothing lies between {low:g} and {high if stop is None else float(stop):g} s: "
                f"the result runs from {first:g} to {last:g} s."
            )
        axes = {"time": "time"} | {
            f"{x}.spikes.index": f"{x}.spikes.time" for x in self.populations
        }
        parts = {
            dimension: slice(*(_place(self.data.variables[times], x - slack) for x in (low, high)))
            for dimension, times in axes.items()
        }
        part = copy.copy(self)
        part.data = self.data.isel(parts).assign_attrs(start=low, stop=high)
        return part


def _place(times: xr.Variable, time: float) -> int:
    """How many of the ascending `times` lie before `time`. They may be too many to read whole."""
    blocks = range(_BLOCK, times.size, _BLOCK)
    first = _BLOCK * bisect.bisect_left(blocks, time, key=lambda k: float(times[k]))
    return first + int(np.searchsorted(times[first : first + _BLOCK].values, time))
