"""A result on its way to disk: a folder of finished pieces, and a checkpoint after the last.

Every file in it is written whole or not at all, so a run can be killed at any moment.
"""

import json
import os
import shutil
from pathlib import Path

from coupling import Circuit
from mesocore import netcdf
from mesocore.errors import InputError
from mesocore.files import as_path, replacing, require_replaceable
from mesospike.circuitfile import embedded
from mesospike.pieces import grows, join_files
from mesospike.result import Result

_PIECE_SECONDS = 5.0  # of wall time, which is the most that a killed run can lose
_PIECE_BYTES = 8e6


class Spool:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = as_path(path)
        self.folder = self.path.with_name(f"{self.path.name}.unfinished")
        self.checkpoint, self._goal = self.folder / "checkpoint.nc", self.folder / "goal.json"

    def require_room(self, size: float, overwrite: bool) -> None:
        """Refuse a place that is taken, or too small for samples of `size` bytes."""
        for earlier in (self.path, self.folder):
            if earlier.exists() and not overwrite:
                raise InputError(
                    f"{earlier} exists already. Choose another name, or pass overwrite=True."
                )
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder. Name a file.")
        require_replaceable(self.path)  # now, and not when the run has ended
        free = shutil.disk_usage(next(x for x in self.path.absolute().parents if x.exists())).free
        if 2 * size > free:
            raise InputError(
                f"the recordings need about {2 * size / 1e9:,.1f} GB of disk while they are "
                f"written, and {free / 1e9:,.1f} GB is free. Shorten the run, or record less."
            )

    def begin(self, stop: int) -> None:
        """Start afresh, for a run up to step `stop`."""
        shutil.rmtree(self.folder, ignore_errors=True)
        with replacing(self._goal) as partial:
            partial.write_text(json.dumps({"format_version": 1, "stop": stop}), encoding="utf-8")

    def goal(self) -> int:
        """The step at which the unfinished run was to stop."""
        if not (self._goal.exists() and self.checkpoint.exists()):
            state = "is finished" if self.path.exists() else "was never begun"
            raise InputError(f"there is nothing to resume: the run into {self.path} {state}.")
        return json.loads(self._goal.read_text(encoding="utf-8"))["stop"]

    def add(self, start: int, piece: Result) -> None:
        Result(piece.data).save(self.folder / f"{start:016d}.nc", overwrite=True)

    def forget_from(self, step: int) -> None:
        """Remove pieces that were written after the checkpoint at `step`."""
        for piece in self._pieces():
            if int(piece.stem) >= step:
                piece.unlink()

    def finish(self, circuit: Circuit, resumable: bool) -> Result:
        with replacing(self.path, overwrite=True) as partial:
            join_files(self._pieces(), partial)
            netcdf.add_groups(partial, {embedded.GROUP: embedded.to_dataset(circuit)})
        if not resumable:
            shutil.rmtree(self.folder)
        return Result(Result.load(self.path, lazy=True).data, circuit)

    def _pieces(self) -> list[Path]:
        return sorted(self.folder.glob("[0-9]*.nc"))


def next_length(steps: int, seconds: float, piece: Result) -> int:
    """The steps for the next piece, after one of `steps` steps took `seconds`."""
    growing = sum(x.nbytes for x in piece.data.variables.values() if grows(x))
    return int(steps * min(64, _PIECE_SECONDS / max(seconds, 1e-9), _PIECE_BYTES / max(growing, 1)))
