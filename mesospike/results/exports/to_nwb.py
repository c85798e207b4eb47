"""A result as a file of Neurodata Without Borders."""

import json
import uuid
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import h5py
import numpy as np
import xarray as xr

from mesocore.errors import InputError, require_choice
from mesocore.files.atomic_write import replacing
from mesocore.files.hdf5 import sheltered
from mesocore.files.text import FilePath
from mesospike.results.exports import selection
from mesospike.results.run_data import RunData

pynwb = selection.optional("pynwb", "nwb")

from hdmf.common import VectorData, VectorIndex  # noqa: E402
from hdmf.data_utils import GenericDataChunkIterator  # noqa: E402
from hdmf.utils import get_docval  # noqa: E402

# S stays, since Neo would take "siemens" for a plural.
_SPELLED_OUT = {
    "V": "volts", "A": "amperes", "F": "farads", "Hz": "hertz", "s": "seconds", "m": "meters",
    "ohm": "ohms", "mol/m^3": "millimolar", "1": "dimensionless",
}  # fmt: skip
# Neo takes comments in JSON for its own, and puts everything else in this block and segment.
_PLACE_IN_NEO = {"block": "default", "segment": "default"}


def save_nwb(
    result: RunData, path: FilePath, only: selection.Only, overwrite: bool, metadata: dict[str, Any]
) -> None:
    attrs, (signals, populations) = result.attrs, selection.chosen(result, only)
    usual = {
        "session_description": f"A simulation of {attrs['circuit']}, with seed {attrs['seed']}.",
        "experiment_description": f"Simulated, not recorded: {', '.join(attrs['nodes'])}.",
        "identifier": str(uuid.uuid4()),
        "session_start_time": datetime.now().astimezone(),
        "was_generated_by": [[name, version] for name, version in attrs["versions"].items()],
        "data_collection": json.dumps(attrs),
    }
    if isinstance(subject := metadata.get("subject"), Mapping):
        metadata = metadata | {"subject": _made(pynwb.file.Subject, subject)}
    with replacing(path, overwrite=overwrite) as partial:
        file = _made(pynwb.NWBFile, usual | metadata)
        if result.data["time"].size:
            for name in signals:
                file.add_acquisition(_series(result, name))
        if populations:
            file.units = _units(result, populations)
        with (
            sheltered(partial) as disk,
            h5py.File(disk, "w") as hdf5,
            pynwb.NWBHDF5IO(mode="w", file=hdf5) as writer,
        ):
            writer.write(file)


def _made(kind: type, fields: Mapping[str, Any]) -> Any:
    known = [x["name"] for x in get_docval(kind.__init__)]  # type: ignore[misc]
    for name in fields:
        require_choice(f"field of an NWB {kind.__name__.removeprefix('NWB').lower()}", name, known)
    try:
        return kind(**fields)
    except (TypeError, ValueError) as error:
        raise InputError(f"NWB cannot take this metadata: {error}") from None


class _Blocks(GenericDataChunkIterator):
    """A signal a block at a time, so that a result on disk need not fit in memory."""

    def __init__(self, signal: xr.DataArray) -> None:
        self.signal = signal.variable
        super().__init__(buffer_gb=0.05, chunk_mb=1)

    def _get_data(self, selection: tuple[slice, ...]) -> np.ndarray:
        return self.signal[selection].values

    def _get_maxshape(self) -> tuple[int, ...]:
        return self.signal.shape

    def _get_dtype(self) -> np.dtype:
        return self.signal.dtype


def _series(result: RunData, name: str) -> Any:
    signal, (start, interval) = result[name], selection.sampling(result)
    unit = signal.attrs["units"]
    columns = {"columns": selection.members(signal)} if signal.ndim > 1 else None
    return pynwb.TimeSeries(
        name=name.replace("/", "."),  # HDF5 takes '/' for a path
        description=name,
        comments=json.dumps(columns | _PLACE_IN_NEO) if columns else "no comments",
        data=pynwb.H5DataIO(_Blocks(signal), compression="gzip", compression_opts=1, shuffle=True),
        unit=_SPELLED_OUT.get(unit, unit),
        starting_time=start,
        rate=1 / interval,
    )


def _units(result: RunData, nodes: list[str]) -> Any:
    """A row for each cell, made at once: there may be hundreds of thousands."""
    times, ends = zip(*(selection.by_cell(result, node) for node in nodes), strict=True)
    sizes, before = list(map(len, ends)), np.cumsum([0, *map(len, times)])
    count, span = sum(sizes), [float(result.data.attrs[x]) for x in ("start", "stop")]
    # A spike on the first step may lie a rounding error before the start.
    span[0] = min(span[0], *(own.min(initial=np.inf) for own in times))
    names = [f"{node}[{k}]" for node, size in zip(nodes, sizes, strict=True) for k in range(size)]

    def column(name: str, description: str, data: Any, ends: Any = None) -> list[Any]:
        values = VectorData(name=name, description=description, data=data)
        if ends is None:
            return [values]
        return [values, VectorIndex(name=f"{name}_index", data=ends.astype("u8"), target=values)]

    last = np.concatenate([own + first for own, first in zip(ends, before, strict=False)])
    columns = [
        *column("spike_times", "In seconds.", np.concatenate(times), last),
        *column("obs_intervals", "The run.", np.tile(span, (count, 1)), 1 + np.arange(count)),
        *column("node", "The cell's node in the circuit.", np.repeat(nodes, sizes).tolist()),
        *column("cell", "Its number in that node.", np.concatenate(list(map(np.arange, sizes)))),
        *column("_name", "Both together, where Neo looks for a name.", names),
    ]
    places = [selection.positions(result, node) for node in nodes]
    if any(x is not None for x in places):
        known = zip(places, sizes, strict=True)
        filled = [np.full((n, 3), np.nan) if x is None else x for x, n in known]
        columns += column("position", "Its x, y and z in meters.", np.concatenate(filled))
    return pynwb.misc.Units(
        name="units",
        description="Simulated cells.",
        id=np.arange(count),
        columns=columns,
        resolution=float(result.data.attrs["dt"]),
    )
