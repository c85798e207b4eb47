"""A file for HDF5 to write into, on a disk that may fill up.

Once a write has failed, HDF5 can no longer close its file, and crashes the process when it next
tries. So it is never told: the error is raised only after it has finished.
"""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_BULK = 1 << 18  # bytes; a longer write holds an array's values, which HDF5 does not read back


@contextmanager
def sheltered(path: Path) -> Iterator["ShelteredFile"]:
    """A new file for `h5py.File(file, "w")`, which must be closed within the block."""
    with ShelteredFile(path, "w+") as file:
        try:
            yield file
        except Exception:
            file.require_sound()  # which is the true cause, if there is one
            raise
        file.require_sound()
        os.fsync(file.fileno())  # a network's disk may report only now that it is full


class ShelteredFile(io.FileIO):
    """A file that hides failed writes from HDF5, and keeps in memory what that may read back."""

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def require_sound(self) -> None:
        """Raise the error of the first write that failed, if one has."""
        if self._failure is not None:
            raise self._failure

    def write(self, data: Any) -> int:
        start, view, done = self.tell(), memoryview(data).cast("B"), 0
        try:
            while self._failure is None and done < len(view):
                done += super().write(view[done:])
        except OSError as error:
            self._failure = error.with_traceback(None)  # whose frames would hold HDF5's buffer
        if done < len(view) < _BULK:
            self._unwritten.append((start, bytes(view)))
        self.seek(start + len(view))
        return len(view)

    def readinto(self, buffer: Any) -> int:
        start, view, done = self.tell(), memoryview(buffer).cast("B"), 0
        while done < len(view) and (count := super().readinto(view[done:])):
            done += count
        view[done:] = bytes(len(view) - done)
        for place, data in self._unwritten:
            low, high = max(start, place), min(start + len(view), place + len(data))
            if low < high:
                view[low - start : high - start] = data[low - place : high - place]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0
