"""What a run recorded."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr
from brian2 import Quantity, second

from coupling import Circuit
from coupling.graph.recording import Recording
from mesocore.errors import InputError
from mesocore.files import netcdf
from mesocore.files.text import FilePath
from mesospike.circuitfile import embedded
from mesospike.results.exports.selection import Only
from mesospike.results.exports.to_pandas import save_csv, to_pandas
from mesospike.results.joining import join, require_same_recordings
from mesospike.results.run_data import NESTED, RunData
from mesospike.results.summary import REPORTED, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT, _VERSION = "mesospike result", 1
_NUMBERS = "start", "stop", "settling", "dt", "sample_interval", "changed"


class Result(RunData):
    """What a run recorded: signals by name, spikes by node, and how they were made.

    `simulate` and `Simulation.run` return one. `result["node.port"]` is a signal: an
    `xarray.DataArray` over `time`, and over `cell` if it has a value for each of several members.
    `result.spikes(node)` gives spikes. The functions of `mesospike.analysis` take both as they are.
    All values are plain numbers in SI units, and each array names its unit in `attrs["units"]`.

    Attributes:
        data: All signals and spikes as one `xarray.Dataset`.

    Examples:
        >>> from mesospike import Circuit, SpikeSource, simulate
        >>> from mesospike.units import ms
        >>> circuit = Circuit(duration=100 * ms)
        >>> circuit.add("cells", SpikeSource(2, [0, 1, 0], [10, 30, 70] * ms))
        >>> result = simulate(circuit, seed=1, progress=False)
        >>> result.signals
        ['cells.rate']
        >>> result.between(20 * ms).spikes("cells")["time"].values.round(3).tolist()
        [0.03, 0.07]
        >>> round(result.summary()["rates"]["cells"])
        15
    """

    def __init__(self, data: xr.Dataset, circuit: Circuit | xr.Dataset | None = None) -> None:
        self.data = data
        self._circuit = circuit  # from a file, it is read only when it is asked for

    @property
    def circuit(self) -> Circuit:
        """A copy of the `Circuit` that made this result, with the run's own `dt` and `duration`.

        A result that was saved without its circuit, since no file could hold that, raises an
        `InputError` here.
        """
        if isinstance(self._circuit, Circuit):
            return self._circuit.copy()
        return embedded.from_dataset(self._circuit)()

    @property
    def options(self) -> dict[str, Any]:
        """The keywords with which `simulate(result.circuit, **result.options)` repeats the run.

        They are `seed`, `engine`, `precision` and `sample_interval`. If the circuit or its noise
        was changed during the run, no single call can repeat it, and this raises an `InputError`.
        """
        attrs = self.attrs
        if attrs["changed"]:
            raise InputError(
                "the circuit was changed during this run, or its noise is not that of its seed, so "
                "one call cannot repeat it. The result holds the circuit as it was at the end."
            )
        options = {name: attrs[name] for name in ("seed", "engine", "precision")}
        return options | {"sample_interval": attrs["sample_interval"] * second}

    def summary(self, skip: Quantity | None = None) -> dict[str, Any]:
        """Work out the mean rate of each population, and the circuit's measures.

        Args:
            skip: The time before which the run is left out, such as 500 ms. By default it is the
                circuit's settling time; if the run is no longer than that, all of it counts.

        Returns:
            A dict that JSON can hold. "rates" has the mean rate in Hz of each node that spikes or
            is swapped. "measures" has each of `circuit.measures` in SI units, or None where it is
            undefined, and the list "notes" then says why. "window" is the start and the end, in
            seconds, of what these cover. "circuit", "settings", "status", "seed", "engine",
            "precision", "threads", "dt", "seconds" and "versions" are as in `attrs`.
        """
        return summarise(self, skip)

    def plot(self) -> "Figure":
        """Draw an overview of the run: traces, rasters and rates.

        There is a row for each node or region, up to 14. The columns show the run, its end
        enlarged, and the spectra after the settling time.

        Returns:
            The Matplotlib figure.
        """
        from mesospike.results.overview_figure import draw  # matplotlib is slow to import

        return draw(self)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the result as a NetCDF file, which holds its circuit too.

        `Result.load` reads it back, and so does `xarray.open_dataset`. A circuit that no circuit
        file can hold is left out, with a warning.

        Args:
            path: The file to write, such as "result.nc".
            overwrite: Whether to replace a file that exists. Default: False.
        """
        held = self._circuit
        held = embedded.to_dataset(held) if isinstance(held, Circuit) else held
        groups = {} if held is None else {embedded.GROUP: held}
        netcdf.save(self.data, path, _FORMAT, _VERSION, overwrite=overwrite, groups=groups)

    def to_pandas(self, table: str = "signals", *, only: Only = None) -> pd.DataFrame:
        """Give the signals or the spikes as a table.

        Args:
            table: "signals" or "spikes". Default: "signals".
            only: The signals, nodes or regions to keep, as a name or a list of names. By default
                everything is kept.

        Returns:
            A `pandas.DataFrame` in SI units. For signals, its index is "time (s)", and it has a
            column such as "E.v[0] (V)" for each signal and cell. For spikes, it has a row for each
            spike, with the columns "node", "cell" and "time (s)".
        """
        return to_pandas(self, table, only)

    def to_csv(
        self, path: FilePath, table: str = "signals", *, only: Only = None, overwrite: bool = False
    ) -> None:
        """Write the table of `to_pandas` as a CSV file, with the units in its header.

        Args:
            path: The file to write, such as "signals.csv".
            table: "signals" or "spikes". Default: "signals".
            only: The signals, nodes or regions to keep, as a name or a list of names. By default
                everything is kept.
            overwrite: Whether to replace a file that exists. Default: False.
        """
        save_csv(self, path, table, only, overwrite)

    def to_neo(self, *, only: Only = None) -> Any:
        """Give the result as Neo's objects, which Elephant and other tools take.

        This needs the package `neo`.

        Args:
            only: The signals, nodes or regions to keep, as a name or a list of names. By default
                everything is kept.

        Returns:
            A `neo.Block` of one segment, which has an `AnalogSignal` for each signal and a
            `SpikeTrain` for each cell, with their units. Each node has a group.
        """
        from mesospike.results.exports.to_neo import to_neo

        return to_neo(self, only)

    def to_nwb(
        self, path: FilePath, *, only: Only = None, overwrite: bool = False, **metadata: Any
    ) -> None:
        """Write the result as a file of Neurodata Without Borders (NWB).

        Signals become time series among its acquisitions, and cells the rows of its table of units.
        This needs the package `pynwb`.

        Args:
            path: The file to write, such as "run.nwb".
            only: The signals, nodes or regions to keep, as a name or a list of names. By default
                everything is kept.
            overwrite: Whether to replace a file that exists. Default: False.
            **metadata: Arguments for `pynwb.NWBFile`, such as `experimenter`. `subject`, which
                archives ask for, may be a dict of the fields of pynwb's `Subject`.
        """
        from mesospike.results.exports.to_nwb import save_nwb

        save_nwb(self, path, only, overwrite, metadata)

    @classmethod
    def join(cls, results: Iterable["Result"]) -> Self:
        """Join the results of consecutive runs of one `Simulation`.

        Args:
            results: The results in order of time. Each must start where the one before it ends.

        Returns:
            One `Result` from the start of the first to the end of the last, with the last circuit.

        Raises:
            InputError: If they do not follow each other, or differ in their seed or recordings.
        """
        if not (pieces := list(results)):
            raise InputError("there is nothing to join. Give one or more results.")
        known = [x for piece in pieces if (x := piece._recordings()) is not None]
        for other in known[1:]:  # the data do not say over which cells a mean was taken
            require_same_recordings([k for k in known[0] if known[0][k] != other.get(k)])
        data = join((piece.data for piece in pieces), known[0] if known else ())
        return cls(data, pieces[-1]._circuit)

    def _recordings(self) -> Mapping[str, Recording] | None:
        """The recordings that its circuit asked for, if it holds its circuit."""
        with suppress(InputError):
            return self.circuit.recordings
        return None

    @classmethod
    def load(cls, path: FilePath, *, lazy: bool = False) -> Self:
        """Read a result that this release or an earlier one has saved.

        Args:
            path: The NetCDF file, such as "result.nc".
            lazy: Whether to leave each part on disk until it is used, for a result that is too
                large for memory. Default: False.

        Returns:
            The `Result`.

        Raises:
            InputError: If the file is missing, damaged, or not a result.
        """
        data = netcdf.load(path, _FORMAT, _VERSION, lazy=lazy)[0]
        if missing := {*NESTED, *REPORTED, *_NUMBERS} - {*data.attrs}:
            raise InputError(f"{path} is damaged: it lacks {', '.join(sorted(missing))}.")
        result = cls(data, netcdf.load_group(path, embedded.GROUP))
        with netcdf.damaged(path):
            attrs = result.attrs
            if not all(math.isfinite(attrs[name]) for name in _NUMBERS) or attrs["dt"] <= 0:
                raise ValueError("its times are not finite")
            if not all(isinstance(attrs[name], dict) for name in NESTED):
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
