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
        """How the run was made, as a dict.

        "start", "stop", "dt", "sample_interval" and "settling" are in seconds. "circuit" is the
        circuit's name, and "status" is "complete" or the reason why the run ended early. "seed",
        "engine", "precision", "threads", "settings" and "versions" are what the run used. "methods"
        has the integration methods, "nodes" the kind and size of each node, "synapses" the number
        of connections of each edge, and "seconds" the wall times to build and to run.
        """
        return {
            name: json.loads(x) if name in NESTED else np.asarray(x).item()
            for name, x in self.data.attrs.items()
        }

    @property
    def signals(self) -> list[str]:
        """The names of the recorded signals, such as "CA1/E.rate", which `result[name]` takes."""
        return [str(x) for x in self.data.data_vars if "time" in self.data.variables[x].dims]

    @property
    def populations(self) -> list[str]:
        """The names of the nodes that spike, which `spikes` takes."""
        return [node for node in self.attrs["nodes"] if f"{node}.spikes.time" in self.data]

    @property
    def swapped(self) -> list[str]:
        """The names of the populations that ran as surrogates, and so have a rate but no spikes."""
        return [node for node, about in self.attrs["nodes"].items() if about.get("swapped")]

    def __contains__(self, name: str) -> bool:
        return name in self.signals

    def __getitem__(self, name: str) -> xr.DataArray:
        """The signal "node.port" over `time`, and over `cell` if it has a value for each."""
        if name not in self:
            raise unknown("signal", name, self.signals, "To record more, use circuit.record.")
        signal = self.data[name]
        signal = signal.rename(dict.fromkeys(signal.dims[1:], "cell"))
        about = self.attrs["nodes"].get(name.rpartition(".")[0], {}) if signal.ndim > 1 else {}
        if labels := about.get("labels"):
            own = np.array(labels)[signal["cell"].values]
            return signal.assign_coords(label=("cell", own)).set_xindex("label")
        return signal

    def spikes(self, node: str) -> xr.Dataset:
        """Give the spikes of one node, in the form that `mesospike.analysis` takes.

        Args:
            node: The name of one of the `populations`.

        Returns:
            An `xarray.Dataset` along `spike`, in order of time, with each spike's `time` in seconds
            and the index of its `cell`. Its attributes are the number of cells, `n`, and `start`,
            `stop` and `dt` in seconds.

        Raises:
            InputError: If the node does not spike, or ran as a surrogate.
        """
        if node in self.swapped:
            raise InputError(f"{node!r} ran as a surrogate, which has a rate but no spikes.")
        require_choice("spiking node", node, self.populations)
        attrs = self.attrs
        found = {name: self.data[f"{node}.spikes.{name}"] for name in ("time", "cell")}
        about = {"n": attrs["nodes"][node]["n"]} | {x: attrs[x] for x in ("start", "stop", "dt")}
        return xr.Dataset({k: ("spike", x.values, x.attrs) for k, x in found.items()}, attrs=about)

    def synapses(self, edge: str) -> xr.Dataset:
        """Give the state of each connection of a plastic edge at the end of the run.

        Args:
            edge: An edge that goes through `STDP` or a `SynapseModel`. Give its name; or for an
                edge that you did not name, its two nodes, as in "E -> I".

        Returns:
            An `xarray.Dataset` along `synapse`. Its coordinates `source` and `target` are the
            indices of the two cells, and its variables are those that the run changes, in SI units.
        """
        names, mark = [str(x) for x in self.data.data_vars], ".synapses.source"
        edges = [x.removesuffix(mark) for x in names if x.endswith(mark)]
        alike = [x for x in edges if _PORTS.sub("", x) == edge]  # a result may lack its circuit
        edge = alike[0] if len(alike) == 1 and edge not in edges else edge
        require_choice("plastic edge", edge, edges)
        stem = f"{edge}.synapses.final."
        final = {x.removeprefix(stem): self.data[x] for x in names if x.startswith(stem)}
        ends = {k: self.data[f"{edge}.synapses.{k}"] for k in ("source", "target")}
        return xr.Dataset(
            {k: ("synapse", x.values, x.attrs) for k, x in final.items()},
            {k: ("synapse", x.values) for k, x in ends.items()},
        )

    def rate(self, node: str) -> xr.DataArray:
        """Give a population's firing rate, in windows of 5 ms that start every 0.5 ms.

        This is `analysis.population_rate` of its spikes, worked out with few of them in memory at a
        time. The rate of a surrogate is averaged over the same windows. `result["node.rate"]`, by
        contrast, is not smoothed.

        Args:
            node: The name of a node that spikes or is swapped.

        Returns:
            An `xarray.DataArray` in Hz over `time`, the centres of the windows in seconds.
        """
        if node in self.swapped:
            return sliding_mean(self[f"{node}.rate"], _RATE_WINDOW, _RATE_STEP)
        start, stop = self.data.attrs["start"], self.data.attrs["stop"]
        window, step = float(_RATE_WINDOW), float(_RATE_STEP)
        firsts = np.arange(start, max(stop - window, start) + 1e-9, _PIECE)
        parts = (self.between(x * second, (x + _PIECE + window - step) * second) for x in firsts)
        spikes = (part.spikes(node) for part in parts)
        rates = (population_rate(x, window=_RATE_WINDOW, step=_RATE_STEP) for x in spikes)
        return xr.concat(rates, "time")

    def between(self, start: Quantity | None = None, stop: Quantity | None = None) -> Self:
        """Give the part of the result from `start` up to but not including `stop`.

        Args:
            start: A time, such as 2 s. By default the part begins where the result does.
            stop: A later time, such as 3 s. By default the part ends where the result does.

        Returns:
            A `Result` with the signals and spikes of that part. Its times are not shifted.

        Raises:
            InputError: If no part of the result lies between the two.
        """
        first, last, dt = (self.data.attrs[name] for name in ("start", "stop", "dt"))
        slack = dt / 1e3
        low = first if start is None else max(first, si(start, second, "start"))
        high = last if stop is None else min(last, si(stop, second, "stop"))
        if low >= high - slack:
            raise InputError(
                f"nothing lies between {low:g} and {high if stop is None else float(stop):g} s: "
                f"the result runs from {first:g} to {last:g} s."
            )
        axes = {"time": "time"}
        axes |= {f"{x}.spikes.index": f"{x}.spikes.time" for x in self.populations}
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
