"""Results of consecutive pieces of one run, joined in memory or on disk."""

import itertools
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from mesocore.errors import InputError
from mesocore.files import netcdf
from mesocore.files.hdf5 import sheltered


def grows(variable: Any) -> bool:
    """Whether a variable has more rows for a longer run."""
    first = variable.dims[0] if hasattr(variable, "dims") else variable.dimensions[0]
    return first == "time" or first.endswith(".spikes.index")


def spike_rate(
    steps: np.ndarray, sampled: np.ndarray, stop: int, cells: int, dt: float
) -> np.ndarray:
    """Spikes per cell and second, from each `sampled` step up to the next, or to `stop`."""
    counts = np.diff(np.searchsorted(steps, np.append(sampled, stop)))
    return counts / (cells * (np.diff(sampled, append=stop) * dt))


def _joined_attrs(attrs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    for before, after in itertools.pairwise(attrs):
        gap = abs(before["stop"] - after["start"])
        if gap > before["dt"] / 2 or before["seed"] != after["seed"]:
            raise InputError(
                f"a piece with seed {before['seed']} ends at {before['stop']:g} s, and the next, "
                f"with seed {after['seed']}, starts at {after['start']:g} s. Order them."
            )
    times = [json.loads(piece["seconds"]) for piece in attrs]
    seconds = {name: sum(piece[name] for piece in times) for name in times[0]}
    return attrs[-1] | {"start": attrs[0]["start"], "seconds": json.dumps(seconds)}


def recorded_otherwise(one: xr.Dataset, other: xr.Dataset) -> list[str]:
    """The signals that only one of two pieces has, or that they have for different cells."""
    names = {*one.data_vars} ^ {*other.data_vars} | {
        str(name).removesuffix(".cell")
        for name in {*one.coords, *other.coords} - {"time", "axis"}
        if not np.array_equal(one.variables.get(name, ()), other.variables.get(name, ()))
    }
    return sorted(map(str, names))


def require_same_recordings(different: Collection[str]) -> None:
    if different:
        raise InputError(
            f"the pieces did not record the same signals: they differ in {', '.join(different)}. "
            "Give the circuit the same recordings throughout."
        )


def join(pieces: Iterable[xr.Dataset], asked: Collection[str]) -> xr.Dataset:
    """The pieces as one dataset. `asked` are the signals that `Circuit.record` asked for."""
    every = list(pieces)
    for piece in every[1:]:
        require_same_recordings(recorded_otherwise(every[0], piece))
    variables = {
        name: xr.Variable.concat([piece.variables[name] for piece in every], x.dims[0])
        if grows(x)
        else x
        for name, x in every[-1].variables.items()
    }
    whole = xr.Dataset(variables, attrs=_joined_attrs([piece.attrs for piece in every]))
    _count_across(whole, [piece.attrs["stop"] for piece in every[:-1]], asked)
    return whole


def _count_across(whole: xr.Dataset, seams: Sequence[float], asked: Collection[str]) -> None:
    """Count the rates anew where a piece ended between samples, and so lacked later spikes."""
    dt = whole.attrs["dt"]

    def steps(times: Any) -> np.ndarray:
        return np.rint(np.asarray(times) / dt).astype(np.int64)

    sampled, stop = steps(whole["time"]), int(steps(whole.attrs["stop"]))
    cut = steps(seams)[steps(seams) % steps(whole.attrs["sample_interval"]) != 0]
    rows = np.searchsorted(sampled, cut) - 1
    rows = rows[rows >= 0]
    for node, about in json.loads(whole.attrs["nodes"]).items():
        if len(rows) and f"{node}.spikes.time" in whole and f"{node}.rate" not in asked:
            rate = spike_rate(steps(whole[f"{node}.spikes.time"]), sampled, stop, about["n"], dt)
            whole[f"{node}.rate"].values[rows] = rate[rows]


def join_files(pieces: Sequence[Path], path: Path, groups: Mapping[str, xr.Dataset]) -> None:
    """Copy the files `pieces` into one, holding a single variable of a single piece at a time.

    All but the last must end where a sample is taken.
    """
    attrs = []
    sizes: dict[str, int] = {}
    types: dict[str, np.dtype] = {}  # a later release may have kept a state in float64
    for piece in pieces:
        with h5netcdf.File(piece) as source:
            attrs.append(_own_attrs(source))
            for name, variable in source.variables.items():
                if name not in types or variable.dtype.itemsize > types[name].itemsize:
                    types[name] = variable.dtype
            growing = {x.dimensions[0] for x in source.variables.values() if grows(x)}
            for name, dimension in source.dimensions.items():
                sizes[name] = dimension.size + (sizes.get(name, 0) if name in growing else 0)
    with sheltered(path) as disk, h5netcdf.File(disk, "w") as whole:
        whole.dimensions = sizes
        whole.attrs.update(_joined_attrs(attrs))
        filled: dict[str, int] = {}
        for piece in pieces:
            disk.require_sound()
            with h5netcdf.File(piece) as source:
                for name, variable in source.variables.items():
                    if name not in filled:
                        created = whole.create_variable(name, variable.dimensions, types[name])
                        created.attrs.update(_own_attrs(variable))
                    first, values = filled.get(name, 0) if grows(variable) else 0, variable[...]
                    filled[name] = first + len(values)
                    if len(values):
                        whole[name][first : filled[name]] = values
        for name, group in groups.items():
            netcdf.write(group, whole.create_group(name))


def _own_attrs(holder: h5netcdf.File | h5netcdf.Variable) -> dict[str, Any]:
    return {name: x for name, x in holder.attrs.items() if not name.startswith("_")}
