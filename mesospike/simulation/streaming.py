"""A result on its way to disk: a folder of finished pieces, and a checkpoint after the last.

Every file in it is written whole or not at all, and in an order that lets a run be killed at any
moment: the goal after the first checkpoint, and each piece before the checkpoint that follows it.
"""

import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from coupling import Circuit
from mesocore.errors import InputError, located, warn
from mesocore.files import netcdf
from mesocore.files.atomic_write import (
    DiskFull,
    as_path,
    locked_file,
    replacing,
    require_replaceable,
)
from mesocore.files.text import FilePath
from mesocore.fingerprint import fingerprint
from mesospike.circuitfile import embedded
from mesospike.engine.memory_estimate import size_text
from mesospike.results.joining import grows, join_files, recorded_otherwise, require_same_recordings
from mesospike.results.result import Result

_VERSION = 2
_PIECE_SECONDS = 5.0  # of wall time, which is the most that a killed run can lose
_PIECE_BYTES = 8e6
_RESTORE = "Restore it from a copy, or start the run afresh."


class StreamingWriter(os.PathLike[str]):
    """The files of a run that streams into `path`.

    `derived` files were made from an earlier result at `path`, and go when that does.
    """

    def __init__(self, path: FilePath, derived: Sequence[Path] = ()) -> None:
        self.path, self._derived = as_path(path), derived
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder. Name a file.")
        self.folder = self.path.with_name(f"{self.path.name}.unfinished")
        self.checkpoint, self._goal = self.folder / "checkpoint.nc", self.folder / "goal.json"
        self._finished = self.path.with_name(f".{self.path.name}.finished")
        self._start = self._reached = 0  # the steps that the pieces cover
        self._unchecked: Path | None = None  # a piece whose recordings the goal does not state

    @classmethod
    def at(cls, place: FilePath) -> "StreamingWriter":
        return place if isinstance(place, StreamingWriter) else cls(place)

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    @contextmanager
    def claimed(self) -> Iterator[Self]:
        """Lock the path against other processes. All that writes must happen within this."""
        with locked_file(self.path):
            try:
                yield self
            except DiskFull as error:
                if not self._goal.exists():
                    raise
                kept = f"The run so far is kept in {self.folder}, and can be resumed."
                raise DiskFull(error.errno, f"{error} {kept}") from None

    @property
    def is_cut_short(self) -> bool:
        return self._goal.exists() or bool(self._pieces())

    def clear_finished(self) -> bool:
        """Remove the pieces of a finished run. Return whether a kill had left only those to go."""
        found = self._finished.exists()
        shutil.rmtree(self._finished, ignore_errors=True)
        return found and self.path.exists() and not self.is_cut_short

    def require_room(self, size: float, overwrite: bool) -> None:
        """Refuse a place that is taken, or too small for samples of `size` bytes."""
        if self.is_cut_short and not overwrite:
            raise InputError(
                f"{self.folder} exists already, and holds a run that was cut short. Finish it with "
                "Simulation.resume, choose another name, or pass overwrite=True."
            )
        if self.path.exists() and not overwrite:
            raise InputError(
                f"{self.path} exists already. Choose another name, or pass overwrite=True."
            )
        require_replaceable(self.path)  # now, and not when the run has ended
        free = shutil.disk_usage(next(x for x in self.path.absolute().parents if x.exists())).free
        if 2 * size > free:
            raise InputError(
                f"the recordings need about {size_text(2 * size)} of disk while they are written, "
                f"and {size_text(free)} is free. Shorten the run, or record less."
            )

    @contextmanager
    def beginning(self, start: int, stop: int, circuit: Circuit) -> Iterator[None]:
        """Start afresh, for a run from step `start` to `stop`. Within this, save a checkpoint."""
        self.clear_finished()
        shutil.rmtree(self.folder, ignore_errors=True)
        self._start = self._reached = start
        goal = {"format_version": _VERSION, "start": start, "stop": stop}
        try:
            yield
            with replacing(self._goal) as partial:
                text = json.dumps(goal | {"recordings": _recordings(circuit)})
                partial.write_text(text, encoding="utf-8")
        except BaseException:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise

    def goal(self) -> dict[str, Any]:
        """The unfinished run's `stop`, and from version 2 on its `start` and `recordings`."""
        if not self.is_cut_short:
            state = "that last began is finished" if self.path.exists() else "was never begun"
            raise InputError(f"there is nothing to resume: the run into {self.path} {state}.")
        for needed in (self._goal, self.checkpoint):
            if not needed.exists():
                raise InputError(f"{needed} is missing. {_RESTORE}")
        with netcdf.damaged(self._goal):
            goal = json.loads(self._goal.read_text(encoding="utf-8"))
            if (version := goal["format_version"]) > _VERSION:
                raise InputError(
                    f"{self._goal} has format version {version}, and this release reads up to "
                    f"{_VERSION}. Upgrade mesospike."
                )
            kinds = {"start": int, "stop": int, "recordings": dict}
            return {x: kinds[x](goal[x]) for x in (["stop"] if version == 1 else kinds)}

    def go_on_from(self, step: int, circuit: Circuit) -> None:
        """Check the pieces before the checkpoint at `step`, and remove those after it."""
        goal, now = self.goal(), _recordings(circuit)
        earlier = [x for x in self._pieces() if int(x.stem) < step]
        first = int(earlier[0].stem) if earlier else step
        self._start, self._reached = goal.get("start", first), step
        then = goal.get("recordings", now)
        if different := [name for name in then | now if then.get(name) != now.get(name)]:
            raise InputError(
                f"the run into {self.path} began with other recordings: they differ in "
                f"{', '.join(different)}. Record what it recorded, or start it afresh."
            )
        self._require_unbroken(earlier)
        if "start" not in goal:
            self._unchecked = earlier[-1] if earlier else None
            if first:
                warn(f"{self.folder} starts at step {first}. If the run did not, pieces are lost.")
        for piece in {*self._pieces()} - {*earlier}:
            piece.unlink()

    def add(self, start: int, piece: Result) -> None:
        if self._unchecked is not None:
            with located(str(self.folder)):
                before = Result.load(self._unchecked).data
                require_same_recordings(recorded_otherwise(before, piece.data))
            self._unchecked = None
        Result(piece.data).save(self._piece(start), overwrite=True)
        self._reached = _last_step(piece)

    def finish(self, circuit: Circuit, resumable: bool) -> Result:
        self._require_unbroken(pieces := self._pieces())
        with replacing(
            self.path, overwrite=True, outdated=self._derived, scratch=self.folder
        ) as partial:
            join_files(pieces, partial, {embedded.GROUP: embedded.to_dataset(circuit)})
        if not resumable:
            self.folder.rename(self._finished)  # at once, or what is left would pass for a run
            self.clear_finished()
        return Result(Result.load(self.path, lazy=True).data, circuit)

    def put(self, result: Result, overwrite: bool) -> None:
        """Write a result that was not streamed, in place of any run that was."""
        with replacing(self.path, overwrite=overwrite, outdated=self._derived) as partial:
            result.save(partial, overwrite=True)
            self.clear_finished()
            shutil.rmtree(self.folder, ignore_errors=True)

    def _require_unbroken(self, pieces: Sequence[Path]) -> None:
        step = self._start
        for path in pieces:
            if int(path.stem) != step:
                break
            try:
                piece = Result.load(path, lazy=True)
            except InputError as error:
                raise InputError(f"{error} {_RESTORE}") from None
            with piece.data:
                step = _last_step(piece)
        if step != self._reached:
            raise InputError(f"the piece {self._piece(step)} is missing. {_RESTORE}")

    def _piece(self, start: int) -> Path:
        return self.folder / f"{start:016d}.nc"

    def _pieces(self) -> list[Path]:
        return sorted(self.folder.glob(f"{'[0-9]' * 16}.nc"))


def _recordings(circuit: Circuit) -> dict[str, str]:
    return {name: fingerprint(x) for name, x in circuit.recordings.items()}


def _last_step(piece: Result) -> int:
    return round(piece.data.attrs["stop"] / piece.data.attrs["dt"])


def next_length(steps: int, seconds: float, piece: Result) -> int:
    """The steps for the next piece, after one of `steps` steps took `seconds`."""
    growing = sum(x.nbytes for x in piece.data.variables.values() if grows(x))
    return int(steps * min(64, _PIECE_SECONDS / max(seconds, 1e-9), _PIECE_BYTES / max(growing, 1)))
