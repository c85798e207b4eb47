"""Work that is kept on disk for later runs. Deleting any of it loses nothing but time.

An entry appears whole or not at all, and its name decides its content, so no process needs a lock.
One that is missing, damaged or out of reach is simply made again.
"""

import functools
import hashlib
import os
from contextlib import suppress
from pathlib import Path

import platformdirs

from mesocore.errors import InputError
from mesocore.files.atomic_write import replacing

_HEADER = b"mesospike compiled 1\n"
_MOST_BYTES = 500e6


def cache_directory() -> Path:
    """The folder that MESOSPIKE_CACHE names, or else the platform's place. It may not exist yet."""
    if named := os.environ.get("MESOSPIKE_CACHE"):
        return Path(named).expanduser()
    return platformdirs.user_cache_path("mesospike", appauthor=False)


def read_entry(key: str) -> bytes | None:
    path = _path(key)
    try:
        with path.open("rb") as file:
            if hasattr(os, "geteuid") and os.fstat(file.fileno()).st_uid != os.geteuid():
                return None  # it would be run, and we do not know who wrote it
            stored = file.read()
    except OSError:
        return None
    content = stored[len(_checksum(key, b"")) :]
    if stored != _checksum(key, content) + content:
        return None
    with suppress(OSError):
        os.utime(path)  # the longest unused go first
    return content


def write_entry(key: str, content: bytes) -> None:
    path = _path(key)
    with suppress(OSError, InputError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # what is in it will be run
        _make_room(path.parent)
        with replacing(path, overwrite=True) as partial:
            partial.write_bytes(_checksum(key, content) + content)


def _path(key: str) -> Path:
    return cache_directory() / "compiled" / f"{key}.entry"


def _checksum(key: str, content: bytes) -> bytes:
    return _HEADER + hashlib.sha256(key.encode() + content).digest()


@functools.cache  # once in a process is enough
def _make_room(folder: Path) -> None:
    entries, total = [], 0
    for path in folder.glob("*.entry"):
        with suppress(OSError):  # another process may be doing the same
            about = path.stat()
            entries.append((about.st_mtime, about.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > _MOST_BYTES:
            with suppress(OSError):
                path.unlink()
