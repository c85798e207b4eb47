"""Which code this process runs, so that it never takes the work of other code for its own."""

import functools
import hashlib
import os
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = "mesocore", "mesoscale", "spiking", "bifurcation", "coupling", "mesospike"


def _files() -> dict[str, tuple[int, int]]:
    folders = (entry for package in PACKAGES for entry in os.walk(ROOT / package))
    paths = (os.path.join(folder, name) for folder, _, names in folders for name in names)
    try:
        found = {path: os.stat(path) for path in paths if path.endswith(".py")}
    except OSError:  # it is being changed just now
        return {}
    return {path: (about.st_mtime_ns, about.st_size) for path, about in found.items()}


_AT_IMPORT = _files()


def is_as_imported() -> bool:
    """Whether our files are still the code that is running, unlike after an edit or an upgrade."""
    return _unchanged(len(sys.modules), int(time.monotonic()))


@functools.lru_cache(maxsize=1)
def _unchanged(modules: int, second: int) -> bool:
    """Looking is slow, so it is done once a second, and whenever more has been imported."""
    return bool(_AT_IMPORT) and _files() == _AT_IMPORT


@functools.cache
def source_digest() -> str | None:
    """A digest of all of our source, or None if that cannot be known."""
    digest = hashlib.sha256()
    try:
        for path in map(Path, sorted(_AT_IMPORT)):
            digest.update(f"\0{path.relative_to(ROOT)}\0".encode() + path.read_bytes())
    except OSError:
        return None
    return digest.hexdigest() if is_as_imported() else None
