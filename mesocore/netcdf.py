"""Labelled arrays in NetCDF files that say what they are, and in which version."""

import functools
import numbers
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from mesocore.errors import InputError
from mesocore.files import replacing


def _renamed(data: xr.Dataset, rename: Callable[[str], str]) -> xr.Dataset:
    return data.rename({name: rename(str(name)) for name in {*data.variables, *data.dims}})


def save(
    data: xr.Dataset, path: str | os.PathLike[str], kind: str, version: int, *, overwrite: bool
) -> None:
    """NetCDF forbids '/' in a name, so the file has ':' in its place."""
    stored = _renamed(data, lambda name: name.replace("/", ":"))
    with replacing(path, overwrite=overwrite) as partial:
        stored.assign_attrs(format=kind, format_version=version).to_netcdf(
            partial, engine="h5netcdf"
        )


def load(
    path: str | os.PathLike[str], kind: str, newest: int, *, lazy: bool = False
) -> tuple[xr.Dataset, int]:
    """A file of this `kind`, and its version. If `lazy`, values are read when they are used."""
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}. Check the name and the folder.")
    try:
        read: Any = functools.partial(xr.open_dataset, cache=False) if lazy else xr.load_dataset
        data = read(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not NetCDF, or is damaged ({error}).") from None
    found, version = data.attrs.pop("format", None), data.attrs.pop("format_version", None)
    if str(found) != kind or not isinstance(version, numbers.Integral):
        what = f"a {found}" if str(found).startswith("mesospike") and found != kind else "not ours"
        raise InputError(f"{path} is {what}; expected a {kind}.")
    if int(version) > newest:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            "Upgrade mesospike."
        )
    return _renamed(data, lambda name: name.replace(":", "/")), int(version)
