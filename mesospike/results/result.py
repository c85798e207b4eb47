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
    """Signals by name, spikes by node, and how they were made. All values are in SI units.

        result["septum.rhythm"]                        # an xarray.DataArray over time
        result.between(2 * second).spikes("CA1/E")

    `data` is the whole as an `xarray.Dataset`.
    """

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

    def summary(self, skip: Quantity | None = None) -> dict[str, Any]:
        """Rates in Hz and the circuit's measures after `skip`, by default its settling time.

        A measure that is undefined is None, and `notes` says why.
        """
        return summarise(self, skip)

    def plot(self) -> "Figure":
        """Draw traces, rasters and rates, the end of the run enlarged, and spectra."""
        from mesospike.results.overview_figure import draw  # matplotlib is slow to import

        return draw(self)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write a NetCDF file, which holds the circuit too."""
        held = self._circuit
        held = embedded.to_dataset(held) if isinstance(held, Circuit) else held
        groups = {} if held is None else {embedded.GROUP: held}
        netcdf.save(self.data, path, _FORMAT, _VERSION, overwrite=overwrite, groups=groups)

    def to_pandas(self, table: str = "signals", *, only: Only = None) -> pd.DataFrame:
        """The "signals" with a row for each time, or the "spikes" with a row for each.

        In every export, `only` names the signals, nodes or regions to keep.
        """
        return to_pandas(self, table, only)

    def to_csv(
        self, path: FilePath, table: str = "signals", *, only: Only = None, overwrite: bool = False
    ) -> None:
        """Write a table of `to_pandas`."""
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
    def load(cls, path: FilePath, *, lazy: bool = False) -> Self:
        """Read a file of this release or an earlier one; if `lazy`, each part when it is used."""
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
