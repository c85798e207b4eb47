"""Results of consecutive pieces of one run, joined in memory or on disk."""

import itertools
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import xarray as xr

from mesocore.errors import InputError


def grows(variable: Any) -> bool:
    """Whether a variable has more rows for a longer run."""
    first = variable.dims[0] if hasattr(variable, "dims") else variable.dimensions[0]
    return first == "time" or first.endswith(".spikes.index")


def _joined_attrs(attrs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    for before, after in itertools.pairwise(attrs):
        if (
            abs(before["stop"] - after["start"]) > before["dt"] / 2
            or before["seed"] != after["seed"]
        ):
            raise InputError(
                f"a piece with seed {before['seed']} ends at {before['stop']:g} s, and the next, "
                f"with seed {after['seed']}, starts at {after['start']:g} s. Order them."
            )
    times = [json.loads(piece["seconds"]) for piece in attrs]
    seconds = {name: sum(piece[name] for piece in times) for name in times[0]}
    return attrs[-1] | {"start": attrs[0]["start"], "seconds": json.dumps(seconds)}


def join(pieces: Iterable[xr.Dataset]) -> xr.Dataset:
    every = list(pieces)
    if not every or any(set(piece.variables) != set(every[0].variables) for piece in every):
        raise InputError("give one or more results that recorded the same signals.")
    variables = {
        name: xr.Variable.concat([piece.variables[name] for piece in every], x.dims[0])
        if grows(x)
        else x
        for name, x in every[-1].variables.items()
    }
    return xr.Dataset(variables, attrs=_joined_attrs([piece.attrs for piece in every]))


def join_files(pieces: Sequence[Path], path: Path) -> None:
    """Copy the files `pieces` into one, holding a single variable of a single piece at a time."""
    attrs = []
    sizes: dict[str, int] = {}
    for piece in pieces:
        with h5netcdf.File(piece) as source:
            attrs.append({x: value for x, value in source.attrs.items() if not x.startswith("_")})
            growing = {x.dimensions[0] for x in source.variables.values() if grows(x)}
            for name, dimension in source.dimensions.items():
                sizes[name] = dimension.size + sizes.get(name, 0) * (name in growing)
    with h5netcdf.File(path, "w") as whole:
        whole.dimensions = sizes
        whole.attrs.update(_joined_attrs(attrs))
        filled: dict[str, int] = {}
        for piece in pieces:
            with h5netcdf.File(piece) as source:
                for name, variable in source.variables.items():
                    if name not in filled:
                        _create_like(whole, name, variable)
                    first, values = filled.get(name, 0) * grows(variable), variable[...]
                    filled[name] = first + len(values)
                    if len(values):
                        whole[name][first : filled[name]] = values


def _create_like(whole: h5netcdf.File, name: str, variable: Any) -> None:
    created = whole.create_variable(name, variable.dimensions, variable.dtype)
    created.attrs.update({x: value for x, value in variable.attrs.items() if not x.startswith("_")})
