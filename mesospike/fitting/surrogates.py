"""The surrogates of one fit, with how they were made and how well they do, and their file."""

import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import xarray as xr

from coupling import Surrogate
from mesocore.errors import InputError, located, unknown
from mesocore.files import netcdf
from mesocore.files.atomic_write import replacing
from mesocore.files.text import FilePath
from mesospike.circuitfile.reader import part_from_data
from mesospike.circuitfile.writer import part_to_data
from mesospike.fitting.validation.report import SurrogateReport

FILES = "surrogates.nc", "report.txt", "report.png"
_FORMAT, _VERSION = "mesospike surrogates", 1


class Surrogates(Mapping[str, Surrogate]):
    """A surrogate for each of some populations, by node name, as `Circuit.swap` takes them.

    `fit_surrogate` returns one. It is read like a dict: `fitted["CA1/E"]` is a `Surrogate`.

    Args:
        surrogates: The `Surrogate` of each node.
        about: How they were fitted. By default it is empty.
        report: How well they do, from `check_surrogates`. By default there is none.

    Attributes:
        about: A dict of text, numbers, lists and dicts. After a fit it has the circuit's name, and
            the family, ranges, settings, weights, disturbances, effort and seeds of the fit.
        report: The `SurrogateReport`, or None.
    """

    about: dict[str, Any]
    report: SurrogateReport | None

    def __init__(
        self,
        surrogates: Mapping[str, Surrogate],
        about: Mapping[str, Any] | None = None,
        report: SurrogateReport | None = None,
    ) -> None:
        for node, surrogate in surrogates.items():
            if not isinstance(surrogate, Surrogate):
                raise InputError(f"{node!r} has a {type(surrogate).__name__}, not a Surrogate.")
        self._surrogates, self.about, self.report = dict(surrogates), dict(about or {}), report

    def __getitem__(self, node: str) -> Surrogate:
        if node not in self._surrogates:
            raise KeyError(str(unknown("surrogate", node, self._surrogates)))
        return self._surrogates[node]

    def __iter__(self) -> Iterator[str]:
        return iter(self._surrogates)

    def __len__(self) -> int:
        return len(self._surrogates)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write a NetCDF file with the equations, the cells that they stand for, and the report.

        Args:
            path: The file to write. Its name must end in ".nc" for `swap=[...]` to take it.
            overwrite: Whether to replace a file that exists. Default: False.
        """
        parts = json.dumps({node: part_to_data(x) for node, x in self.items()})
        try:
            attrs = {"surrogates": parts, "about": json.dumps(self.about)}
        except TypeError as error:
            reason = f"about may hold only text, numbers, lists and dicts ({error})."
            raise InputError(reason) from None
        data = (xr.Dataset() if self.report is None else self.report.data).assign_attrs(attrs)
        netcdf.save(data, path, _FORMAT, _VERSION, overwrite=overwrite)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read surrogates that this release or an earlier one has saved.

        Args:
            path: The NetCDF file, such as "surrogates.nc".

        Returns:
            The `Surrogates`, with their `about` and their `report`.

        Raises:
            InputError: If the file is missing, damaged, or not one of surrogates.
        """
        return cls.load_some(path, None)

    @classmethod
    def load_some(cls, path: FilePath, nodes: Collection[str] | None) -> Self:
        """Like `load`, but only for `nodes`, since equations take a while to read."""
        data, surrogates = netcdf.load(path, _FORMAT, _VERSION)[0], {}
        with netcdf.damaged(path):
            parts, about = (json.loads(data.attrs.pop(x)) for x in ("surrogates", "about"))
            for node in (x for x in parts if nodes is None or x in nodes):
                with located(f"{path}, surrogate {node!r}"):
                    if not isinstance(part := part_from_data(parts[node]), Surrogate):
                        raise InputError(f"it is a {type(part).__name__}, so the file is damaged.")
                    surrogates[node] = part
            report = SurrogateReport(data) if data.data_vars else None
            repr(report)  # so that what it lacks shows now
            return cls(surrogates, dict(about), report)

    def __repr__(self) -> str:
        lines = [
            f"  {node}: {len(x.states)} states; inputs {', '.join(x.inputs) or 'none'}"
            for node, x in self.items()
        ]
        if self.report is not None:
            lines.append(f"Doubts in its .report: {len(self.report.doubts) or 'none'}")
        return "\n".join(["Surrogates", *lines])


def write_folder(surrogates: Surrogates, folder: Path) -> None:
    """Write `FILES`, in place of any earlier ones."""
    import matplotlib.pyplot as plt  # which is slow to import

    data, table, picture = (folder / name for name in FILES)
    with replacing(data, overwrite=True, outdated=(table, picture)) as partial:
        surrogates.save(partial, overwrite=True)
    if surrogates.report is not None:
        with replacing(table, overwrite=True) as partial:
            partial.write_text(f"{surrogates.report}\n", encoding="utf-8")
        figure = surrogates.report.plot()
        with replacing(picture, overwrite=True) as partial:
            figure.savefig(partial, dpi=110)
        plt.close(figure)
