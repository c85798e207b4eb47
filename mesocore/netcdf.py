"""Labelled arrays in NetCDF files that say what they are, and in which version."""

import os
from collections.abc import Callable
from pathlib import Path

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


def load(path: str | os.PathLike[str], kind: str, newest: int) -> tuple[xr.Dataset, int]:
    """The whole of a file of this `kind`, and its version."""
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}. Check the name and the folder.")
    try:
        data = xr.load_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not NetCDF, or is damaged ({error}).") from None
    found, version = data.attrs.pop("format", None), data.attrs.pop("format_version", None)
    if found != kind or version is None:
        raise InputError(f"{path} is {f'a {found}' if found else 'not ours'}; expected a {kind}.")
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            "Upgrade mesospike."
        )
    return _renamed(data, lambda name: name.replace(":", "/")), int(version)
