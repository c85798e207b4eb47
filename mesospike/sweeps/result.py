"""What a sweep found, as labelled arrays."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from brian2 import get_dimensions

from mesocore.errors import InputError, require_choice, warn
from mesocore.files import netcdf
from mesocore.files.text import FilePath
from mesocore.units import known_unit
from mesospike.parallel.points import Grid, run_label
from mesospike.parallel.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT, _VERSION = "mesospike sweep", 1
_REMARKS = "failure", "notes"


class Sweep:
    """The measures of a sweep's runs, as labelled arrays over the varied keys.

    `found["CA1/E.rate"]` is one measure as an `xarray.DataArray`. Its dimensions are the varied
    keys (or `point`, for a list of points), then `seed` if there are several, and then the
    measure's own if it is an array. So `found["CA1/E.rate"].mean("seed")` averages over the seeds.
    All values and coordinates are in SI units.

    Attributes:
        data: The whole as an `xarray.Dataset`. Besides the measures it has text for each run:
            `failure` says why it failed, and `notes` why a measure is undefined. Both leave NaN.
    """

    data: xr.Dataset

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    @property
    def attrs(self) -> dict[str, Any]:
        """How the sweep was made, as a dictionary.

        It has the `circuit`'s name and the `versions` of the software; and as text, the `settings`
        and the `options` of the runs.
        """
        return {k: x if k == "circuit" else json.loads(x) for k, x in self.data.attrs.items()}

    @property
    def measures(self) -> list[str]:
        """The names of the measures, each of which can index the sweep."""
        return [str(name) for name in self.data.data_vars if name not in _REMARKS]

    @property
    def failures(self) -> dict[str, str]:
        """The reason for each failed run, by its point and seed."""
        reasons = self.data["failure"]
        failed = (reasons[tuple(index)] for index in np.argwhere(reasons.values != ""))
        return {run_label(run): run.item() for run in failed}

    def __contains__(self, name: str) -> bool:
        return name in self.measures

    def __getitem__(self, name: str) -> xr.DataArray:
        """A measure over the sweep's dimensions, and then over its own if it is an array."""
        require_choice("measure", name, self.measures)
        values = self.data[name]
        own = [str(x) for x in values.dims if x not in self.data["failure"].dims]
        plain = {x: x.removeprefix(f"{name}.") for x in own}
        return values.rename({x: new for x, new in plain.items() if new not in values.coords})

    def plot(self, *measures: str) -> "Figure":
        """Draw a panel for each measure: curves over one key, and maps over two.

        Args:
            *measures: The names of the measures to draw. With none, all are drawn.

        Returns:
            A Matplotlib figure. It shows means over seeds, and marks failed runs with a cross.
        """
        from mesospike.sweeps.plotting import draw  # matplotlib is slow to import

        return draw(self.data, [self[name] for name in measures or self.measures])

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the sweep to a NetCDF file, which `Sweep.load` and xarray can open.

        Args:
            path: The file to write.
            overwrite: Whether it may replace an earlier file. Default: False.
        """
        netcdf.save(self.data, path, _FORMAT, _VERSION, overwrite=overwrite)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a sweep from a file.

        Args:
            path: A file that `Sweep.save` or `mesospike sweep` wrote.

        Returns:
            The `Sweep` that was saved.
        """
        return cls(netcdf.load(path, _FORMAT, _VERSION)[0])

    def __repr__(self) -> str:
        runs = self.data["failure"]
        sizes = " × ".join(f"{size} {name}" for name, size in runs.sizes.items())
        return (
            f"Sweep of {self.attrs['circuit']!r}: {sizes or '1 run'}, "
            f"{np.count_nonzero(runs.values != '')} failed\n"
            f"  measures: {', '.join(self.measures)}"
        )


def require_distinct(keys: Iterable[str], measures: Collection[str]) -> None:
    taken = dict.fromkeys((*_REMARKS, "seed", "point"), "the sweep's own use")
    for kind, names in (("key", keys), ("measure", measures)):
        for name in names:
            if name in taken:
                owner = taken[name]
                raise InputError(f"the {kind} {name!r} has a name kept for {owner}. Rename it.")
            if not name or ":" in name:
                raise InputError(f"the {kind} {name!r} needs a name that is text without ':'.")
            taken[name] = "a varied key"


def tabulate(
    grid: Grid, seeds: int | list[int], names: Iterable[str], records: list[Record], attrs: dict
) -> Sweep:
    """The sweep of these `records`, which go point by point, and within a point seed by seed."""
    sizes = {**grid.sizes, **({} if isinstance(seeds, int) else {"seed": len(seeds)})}
    variables = {name: _gathered(name, records, sizes) for name in names}
    remarks = [x.failure for x in records], [" ".join(x.notes) for x in records]
    for name, texts in zip(_REMARKS, remarks, strict=True):
        shaped = np.array(texts, object).reshape(tuple(sizes.values()))
        variables[name] = xr.DataArray(shaped, dims=list(sizes))
    return Sweep(xr.Dataset(variables, {**grid.coordinates, "seed": seeds}, attrs))


def _gathered(name: str, records: Sequence[Record], sizes: Mapping[str, int]) -> xr.DataArray:
    """One measure of all runs. Arrays are lined up by their labels, with NaN where one has none."""
    given = {k: x.values[name] for k, x in enumerate(records) if name in x.values}
    found = {k: x for k, x in given.items() if not np.isnan(x.values).all()} or given
    model = max(found.values(), key=lambda x: (x.ndim, len(x.attrs)), default=xr.DataArray(np.nan))
    alike = {k: x for k, x in found.items() if _kind(x) == _kind(model)}
    for k in found.keys() - alike.keys():
        if found[k].notnull().any():
            warn(f"measure {name!r} differs between runs in its dimensions or its unit; see notes.")
            records[k].notes.append(f"{name} is left out: it is unlike that of other runs.")
    arrays = xr.align(*alike.values(), join="outer") if model.ndim else list(alike.values())
    model = arrays[0] if arrays else model
    values = np.full((len(records), *model.shape), np.nan)
    for k, array in zip(alike, arrays, strict=True):
        values[k] = array.values
    own = {f"{name}.{x}": (f"{name}.{x}", model[x].values, model[x].attrs) for x in model.dims}
    shape = *sizes.values(), *model.shape
    return xr.DataArray(values.reshape(shape), own, [*sizes, *own], attrs=model.attrs)


def _kind(value: xr.DataArray) -> tuple[Any, ...]:
    textual = [value[x].dtype.kind not in "iuf" for x in value.dims]
    label = value.attrs.get("units", "1")
    unit = known_unit(label)  # an earlier release may have stored another spelling of it
    return value.dims, textual, label if unit is None else (float(unit), get_dimensions(unit))
