"""Work that is kept on disk for later runs. Deleting any of it loses nothing but time."""

import os
from pathlib import Path

import platformdirs


def cache_directory() -> Path:
    """The folder that MESOSPIKE_CACHE names, or else the platform's place. It may not exist yet."""
    if named := os.environ.get("MESOSPIKE_CACHE"):
        return Path(named).expanduser()
    return platformdirs.user_cache_path("mesospike", appauthor=False)
