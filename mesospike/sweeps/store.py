"""A folder that holds each run's record from the moment that the run ends.

Every file is JSON, and appears whole or not at all, so the folder needs no lock.
"""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mesocore.errors import InputError, warn
from mesocore.files import as_path, replacing
from mesospike.sweeps.record import Record

_FORMAT, _VERSION = "mesospike sweep store", 1
_MANIFEST = "store.json"
_RECORD = re.compile(r"run-\d+\.json")
_LONGEST_SHOWN = 120


class Mismatch(InputError):
    """The store was begun with other settings."""


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = as_path(folder)
        if self.folder.is_file():
            raise InputError(f"the store {self.folder} is a file. Name a folder.")

    def __len__(self) -> int:
        return len(self._records())

    def settings(self) -> dict[str, str] | None:
        """Those that it was begun with, if it has been."""
        path = self.folder / _MANIFEST
        if not path.exists():
            if len(self):
                raise InputError(f"{path} is missing, so what made these runs is unknown.")
            return None
        try:
            manifest = json.loads(path.read_text(encoding="utf-8"))
            kind, version = manifest["format"], int(manifest["format_version"])
            if kind == _FORMAT and version <= _VERSION:
                return dict(manifest["settings"])
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}). Use another folder.") from None
        if kind != _FORMAT:
            raise InputError(f"{path} is not ours; expected a {_FORMAT}. Use another folder.")
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {_VERSION}. "
            "Upgrade mesospike."
        )

    def begin(self, settings: Mapping[str, str]) -> None:
        """Start with these settings, or go on if they are the stored ones."""
        stored = self.settings()
        if stored is None or not len(self):
            manifest = {"format": _FORMAT, "format_version": _VERSION, "settings": settings}
            self._write(self.folder / _MANIFEST, manifest, indent=2)
        elif changes := [
            _change(name, stored.get(name), settings.get(name))
            for name in {**stored, **settings}
            if stored.get(name) != settings.get(name)
        ]:
            raise self._mismatch("; ".join(changes))

    def get(self, number: int, point: str, fingerprint: str) -> Record | None:
        if not (path := self._path(number)).exists():
            return None
        try:
            data = json.loads(path.read_text(encoding="utf-8"))
            record, found = Record.from_data(data), data["fingerprint"]
        except (ValueError, KeyError, TypeError, AttributeError):
            warn(f"{path} is damaged, so that run is made again.")
            return None
        if found != fingerprint:
            raise self._mismatch(f"the circuit {f'at {point} ' * bool(point)}is not as it was")
        return record

    def put(self, number: int, point: str, seed: int, fingerprint: str, record: Record) -> None:
        about = {"point": point, "seed": seed, "fingerprint": fingerprint}
        self._write(self._path(number), about | record.as_data())

    def clear(self) -> None:
        for path in [*self._records(), self.folder / _MANIFEST]:
            path.unlink(missing_ok=True)

    def _path(self, number: int) -> Path:
        return self.folder / f"run-{number:06}.json"

    def _records(self) -> list[Path]:
        return [path for path in self.folder.glob("*.json") if _RECORD.fullmatch(path.name)]

    def _write(self, path: Path, data: Mapping[str, Any], indent: int | None = None) -> None:
        with replacing(path, overwrite=True) as partial:
            partial.write_text(json.dumps(data, indent=indent) + "\n", encoding="utf-8")

    def _mismatch(self, changes: str) -> Mismatch:
        return Mismatch(
            f"{self.folder} holds runs with different settings: {changes}. "
            "To go on with them, restore the settings; to start afresh, use another folder."
        )


def _change(name: str, before: str | None, now: str | None) -> str:
    if before is None or now is None:
        return f"{name} is {'new' if before is None else 'missing'}"
    if name.startswith("measure ") or max(len(before), len(now)) > _LONGEST_SHOWN:
        return f"{name} has changed"
    return f"{name} was {before} and is now {now}"
