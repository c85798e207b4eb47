"""What a sweep found, as labelled arrays."""

import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from mesocore.errors import InputError, require_choice, warn
from mesocore.files import netcdf
from mesospike.parallel.points import Layout, run_label
from mesospike.parallel.record import Record
from mesospike.simulation.to_dataset import versions
from mesospike.sweeps.run_store import Call

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT, _VERSION = "mesospike sweep", 1
_REMARKS = "failure", "notes"


class Sweep:
    """Each measure over the varied keys. All values are in SI units.

        found["CA1/E.rate"].mean("seed")               # an xarray.DataArray
        found.plot()

    `data` is the whole as an `xarray.Dataset`. Besides the measures it has text for each run:
    `failure` says why it failed, and `notes` why a measure is undefined. Both leave NaN.
    """

    data: xr.Dataset

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    @property
    def attrs(self) -> dict[str, Any]:
        """The `circuit`'s name and `versions`; as text, its `settings` and the run's `options`."""
        return {k: x if k == "circuit" else json.loads(x) for k, x in self.data.attrs.items()}

    @property
    def measures(self) -> list[str]:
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
        """Draw these measures, or all: curves over one key, and maps over two."""
        from mesospike.sweeps.plotting import draw  # matplotlib is slow to import

        return draw(self, measures or self.measures)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file."""
        netcdf.save(self.data, path, _FORMAT, _VERSION, overwrite=overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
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
                raise InputError(
                    f"the {kind} {name!r} has a name kept for {taken[name]}. Rename it."
                )
            if not name or ":" in name:
                raise InputError(f"the {kind} {name!r} needs a name that is text without ':'.")
            taken[name] = "a varied key"


def tabulate(
    layout: Layout,
    seeds: int | Sequence[int],
    measures: Iterable[str],
    records: Sequence[Record],
    circuit: str,
    call: Call,
) -> Sweep:
    sizes = {**layout.sizes, **({} if isinstance(seeds, int) else {"seed": len(seeds)})}
    variables = {name: _gathered(name, records, sizes) for name in measures}
    remarks = [x.failure for x in records], [" ".join(x.notes) for x in records]
    for name, texts in zip(_REMARKS, remarks, strict=True):
        shaped = np.array(texts, object).reshape(tuple(sizes.values()))
        variables[name] = xr.DataArray(shaped, dims=list(sizes))
    attributes = {
        "circuit": circuit,
        **{section: json.dumps(given) for section, given in call.items()},
        "versions": json.dumps(versions()),
    }
    return Sweep(xr.Dataset(variables, {**layout.coordinates, "seed": seeds}, attributes))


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
    return value.dims, textual, value.attrs.get("units", "1")
