"""What a run recorded."""

import bisect
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from brian2 import Quantity, ms, second

from coupling import Circuit
from coupling.graph.recording import Recording
from mesocore.errors import InputError, require_choice, unknown
from mesocore.files import netcdf
from mesocore.files.text import FilePath
from mesocore.units import si
from mesospike.analysis import population_rate
from mesospike.analysis.rates import sliding_mean
from mesospike.circuitfile import embedded
from mesospike.measures.measure import Measure
from mesospike.results.exports.selection import Only
from mesospike.results.joining import join, require_same_recordings

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_FORMAT, _VERSION = "mesospike result", 1
_RATE_WINDOW, _RATE_STEP = 5 * ms, 0.5 * ms
_PIECE, _BLOCK = 5.0, 100_000  # seconds of spikes, and entries of an array, to read at once
_PORTS = re.compile(r"\.spikes(?= -> )|\.[^.]*$")  # of "A.spikes -> B.current"
_NESTED = "nodes", "methods", "synapses", "settings", "measures", "seconds", "versions"
_NUMBERS = "start", "stop", "settling", "dt", "sample_interval", "changed"
_REPORTED = (
    "circuit", "settings", "status", "seed", "engine", "precision", "threads", "dt", "seconds",
    "versions",
)  # fmt: skip


class Result:
    """Signals by name, spikes by node, and how they were made. All values are in SI units.

        result["septum.rhythm"]                        # an xarray.DataArray over time
        result.between(2 * second).spikes("CA1/E")

    `data` is the whole as an `xarray.Dataset`.
    """

    data: xr.Dataset

    def __init__(self, data: xr.Dataset, circuit: Circuit | xr.Dataset | None = None) -> None:
        self.data = data
        self._circuit = circuit  # from a file, it is read only when it is asked for

    @property
    def circuit(self) -> Circuit:
        """A copy of the circuit that made it, with the run's own `dt` and `duration`."""
        if isinstance(self._circuit, Circuit):
            return self._circuit.copy()
        return embedded.from_dataset(self._circuit)()

    @property
    def options(self) -> dict[str, Any]:
        """The keywords with which `simulate` gives this result again from its `circuit`."""
        attrs = self.attrs
        if attrs["changed"]:
            raise InputError(
                "the circuit was changed during this run, or its noise is not that of its seed, so "
                "one call cannot repeat it. The result holds the circuit as it was at the end."
            )
        options = {name: attrs[name] for name in ("seed", "engine", "precision")}
        return options | {"sample_interval": attrs["sample_interval"] * second}

    @property
    def attrs(self) -> dict[str, Any]:
        """Seed, dt, engine, methods, settings, versions, numbers of synapses and wall times."""
        return {
            name: json.loads(x) if name in _NESTED else np.asarray(x).item()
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
        return type(self)(self.data.isel(parts).assign_attrs(start=low, stop=high), self._circuit)

    def summary(self, skip: Quantity | None = None) -> dict[str, Any]:
        """Rates in Hz and the circuit's measures after `skip`, by default its settling time.

        A measure that is undefined is None, and `notes` says why.
        """
        attrs, notes = self.attrs, []
        seconds = attrs["settling"] if skip is None else si(skip, second, "skip", "non-negative")
        if skip is None and seconds >= attrs["stop"]:
            notes.append(
                f"The run is too short to leave out {seconds:g} s of settling, so all of it counts."
            )
            seconds = 0.0
        part = self.between(seconds * second)
        span = part.attrs["stop"] - part.attrs["start"]
        rates = {
            node: part.data.sizes[f"{node}.spikes.index"] / (attrs["nodes"][node]["n"] * span)
            for node in self.populations
        }
        rates |= {node: float(part[f"{node}.rate"].mean()) for node in self.swapped}
        rates = {node: rates[node] for node in attrs["nodes"] if node in rates}
        measures = {}
        for name, data in attrs["measures"].items():
            value, reason = (
                (math.nan, "this circuit has none")
                if data is None
                else Measure.from_data(data).of(self, seconds * second)
            )
            measures[name] = value if math.isfinite(value) else None
            notes += [f"{name} is undefined: {reason.rstrip('.')}."] * (measures[name] is None)
        return {
            "rates": rates,
            "measures": measures,
            "window": [part.attrs["start"], part.attrs["stop"]],
            "notes": notes,
        } | {name: attrs[name] for name in _REPORTED}

    def plot(self) -> "Figure":
        """Draw traces, rasters and rates, the end of the run enlarged, and spectra."""
        from mesospike.results.overview_figure import draw  # matplotlib is slow to import

        return draw(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file, which holds the circuit too."""
        held = self._circuit
        held = embedded.to_dataset(held) if isinstance(held, Circuit) else held
        groups = {} if held is None else {embedded.GROUP: held}
        netcdf.save(self.data, path, _FORMAT, _VERSION, overwrite=overwrite, groups=groups)

    def to_pandas(self, table: str = "signals", *, only: Only = None) -> "DataFrame":
        """The "signals" with a row for each time, or the "spikes" with a row for each.

        In every export, `only` names the signals, nodes or regions to keep.
        """
        from mesospike.results.exports.to_pandas import to_pandas

        return to_pandas(self, table, only)

    def to_csv(
        self, path: FilePath, table: str = "signals", *, only: Only = None, overwrite: bool = False
    ) -> None:
        """Write a table of `to_pandas`."""
        from mesospike.results.exports.to_pandas import save_csv

        save_csv(self, path, table, only, overwrite)

    def to_neo(self, *, only: Only = None) -> Any:
        """A `neo.Block` of one segment, with a group for each node."""
        from mesospike.results.exports.to_neo import to_neo

        return to_neo(self, only)

    def to_nwb(
        self, path: FilePath, *, only: Only = None, overwrite: bool = False, **metadata: Any
    ) -> None:
        """Write an NWB file. `metadata`, such as `experimenter`, goes to `pynwb.NWBFile`.

        `subject`, which archives ask for, may be a dict of the fields of pynwb's `Subject`.
        """
        from mesospike.results.exports.to_nwb import save_nwb

        save_nwb(self, path, only, overwrite, metadata)

    @classmethod
    def join(cls, results: Iterable["Result"]) -> Self:
        """The results of consecutive runs of one `Simulation`, as one."""
        if not (pieces := list(results)):
            raise InputError("there is nothing to join. Give one or more results.")
        known = [x for piece in pieces if (x := piece._recordings()) is not None]
        for other in known[1:]:  # the data do not say over which cells a mean was taken
            require_same_recordings([k for k in known[0] if known[0][k] != other.get(k)])
        data = join((piece.data for piece in pieces), known[0] if known else ())
        return cls(data, pieces[-1]._circuit)

    def _recordings(self) -> Mapping[str, Recording] | None:
        """Those that its circuit asked for, if it holds that."""
        with suppress(InputError):
            return self.circuit.recordings
        return None

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, lazy: bool = False) -> Self:
        """Read a file of this release or an earlier one; if `lazy`, each part when it is used."""
        data = netcdf.load(path, _FORMAT, _VERSION, lazy=lazy)[0]
        if missing := {*_NESTED, *_REPORTED, *_NUMBERS} - {*data.attrs}:
            raise InputError(f"{path} is damaged: it lacks {', '.join(sorted(missing))}.")
        result = cls(data, netcdf.load_group(path, embedded.GROUP))
        with netcdf.damaged(path):
            attrs = result.attrs
            if not all(math.isfinite(attrs[name]) for name in _NUMBERS) or attrs["dt"] <= 0:
                raise ValueError("its times are not finite")
            if not all(isinstance(attrs[name], dict) for name in _NESTED):
                raise TypeError("its attributes are not as they were written")
        return result

    def __repr__(self) -> str:
        attrs = self.attrs
        return (
            f"Result of {attrs['circuit']!r} from {attrs['start']:g} to {attrs['stop']:g} s, "
            f"seed {attrs['seed']}, on the {attrs['engine']} engine\n"
            f"  spikes: {', '.join(self.populations) or 'none'}\n"
            f"  signals: {', '.join(self.signals)}"
        )


def _place(times: xr.Variable, time: float) -> int:
    """How many of the ascending `times` lie before `time`. They may be too many to read whole."""
    blocks = range(_BLOCK, times.size, _BLOCK)
    first = _BLOCK * bisect.bisect_left(blocks, time, key=lambda k: float(times[k]))
    return first + int(np.searchsorted(times[first : first + _BLOCK].values, time))
