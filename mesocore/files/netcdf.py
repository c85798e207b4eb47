"""Labelled arrays in NetCDF files that say what they are, and in which version."""

import functools
import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import h5netcdf
import h5py
import xarray as xr

from mesocore.errors import InputError
from mesocore.files.atomic_write import as_path, replacing
from mesocore.files.hdf5 import sheltered
from mesocore.files.text import FilePath

_OF_BAD_DATA = ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError
_BEST_PACKING = 1100  # more than deflate can reach
_SMALL = 100_000_000  # bytes


def _renamed(data: xr.Dataset, rename: Callable[[str], str]) -> xr.Dataset:
    return data.rename({name: rename(str(name)) for name in {*data.variables, *data.dims}})


def save(
    data: xr.Dataset,
    path: FilePath,
    kind: str,
    version: int,
    *,
    overwrite: bool,
    groups: Mapping[str, xr.Dataset] | None = None,
) -> None:
    """Write `data` as a file of this `kind`. NetCDF forbids '/' in names, so it becomes ':'."""
    stored = _renamed(data, lambda name: name.replace("/", ":"))
    with (
        replacing(path, overwrite=overwrite) as partial,
        sheltered(partial) as disk,
        h5netcdf.File(disk, "w") as file,
    ):
        write(stored.assign_attrs(format=kind, format_version=version), file)
        for name, group in (groups or {}).items():
            write(group, file.create_group(name))


def write(data: xr.Dataset, group: h5netcdf.Group) -> None:
    data.dump_to_store(xr.backends.H5NetCDFStore(group, mode="w"))


@contextmanager
def damaged(name: FilePath) -> Iterator[None]:
    """Report any error in the block as damage to a file, which may not hold what we once wrote."""
    try:
        yield
    except InputError:
        raise
    except _OF_BAD_DATA as error:
        raise InputError(f"{name} is damaged ({type(error).__name__}: {error}).") from None


@contextmanager
def _opened(path: FilePath) -> Iterator[h5py.File]:
    if not as_path(path).is_file():
        raise InputError(f"there is no file {path}. Check the name and the folder.")
    try:
        with h5py.File(as_path(path)) as file:
            yield file
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not NetCDF, or is damaged ({error}).") from None


def _require_whole(file: h5py.File, path: FilePath) -> None:
    """Refuse a file that points into others, or claims arrays that it does not hold."""
    links: dict[str, Any] = {}
    file.visititems_links(links.__setitem__)
    own = all(isinstance(link, h5py.HardLink) for link in links.values())
    arrays = [x for name in links if own and isinstance(x := file[name], h5py.Dataset)]
    if not own or any(x.external or x.is_virtual for x in arrays):
        raise InputError(f"{path} refers to other files, which ours never do.")
    if sum(x.nbytes for x in arrays) > _SMALL + _BEST_PACKING * as_path(path).stat().st_size:
        raise InputError(f"{path} is damaged: it claims more values than it can hold.")


def _read(path: FilePath, lazy: bool, group: str | None = None) -> xr.Dataset:
    read: Any = functools.partial(xr.open_dataset, cache=False) if lazy else xr.load_dataset
    # Under its own lock, xarray 2026.12 shares one handle for a path, and so would read a file
    # that has since been replaced. h5py has a lock of its own.
    options = {"lock": False, "decode_times": False, "decode_timedelta": False}
    return read(as_path(path), engine="h5netcdf", group=group, **options)


def kind_of(path: FilePath) -> str:
    with _opened(path) as file:
        return str(file.attrs.get("format"))


def load_group(path: FilePath, name: str) -> xr.Dataset | None:
    """A group of a file that `load` has accepted, if it has that one."""
    with _opened(path) as file:
        return _read(path, False, name) if name in file else None


def load(path: FilePath, kind: str, newest: int, *, lazy: bool = False) -> tuple[xr.Dataset, int]:
    """A file of this `kind`, and its version. If `lazy`, values are read when they are used."""
    with _opened(path) as file:
        _require_whole(file, path)
        data = _read(path, lazy)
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
