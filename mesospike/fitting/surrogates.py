"""The surrogates of one fit, with how they were made and how well they do."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from coupling import Surrogate
from mesocore.errors import InputError, unknown
from mesocore.files.atomic_write import replacing
from mesocore.files.text import FilePath
from mesospike.fitting import storage
from mesospike.fitting.validation.report import SurrogateReport

FILES = "surrogates.nc", "report.txt", "report.png"


class Surrogates(Mapping[str, Surrogate]):
    """A surrogate for each of some populations, by node name, as `Circuit.swap` takes them.

    `about` says how they were fitted, and `report` how well they do.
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
        """Write a NetCDF file with the equations, the cells that they stand for, and the report."""
        storage.write(path, self._surrogates, self.about, self.report, overwrite)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a file of this release or an earlier one."""
        return cls(*storage.read(path))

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
        with replacing(picture, overwrite=True) as partial:
            (figure := surrogates.report.plot()).savefig(partial, dpi=110)
        plt.close(figure)
