"""A folder that holds each run's record from the moment that the run ends.

Every file is JSON, and appears whole or not at all. One sweep at a time may use the folder.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeAlias

from mesocore.errors import InputError, warn
from mesocore.files.atomic_write import as_path, claimed_folder, replacing
from mesocore.files.text import FilePath
from mesocore.stamps import agree, texts_agree
from mesospike.parallel.record import Record

_FORMAT, _VERSION = "mesospike sweep store", 2
_MANIFEST = "store.json"
_RECORD = re.compile(r"run-\d+\.json")
_LONGEST_SHOWN = 120
_KINDS = {
    "options": "",
    "vary": "varied ",
    "settings": "setting ",
    "measures": "measure ",
    "bounds": "range of ",
    "targets": "target ",
    "tolerances": "tolerance ",
}

# What a sweep was asked for, as text by section and name. None stands for a default.
Call: TypeAlias = dict[str, dict[str, str | None]]


class Mismatch(InputError):
    """The store was begun with other settings."""


class RunStore:
    """The folder of a sweep: a manifest of its call, and a record for each finished run."""

    def __init__(self, folder: FilePath) -> None:
        self.folder = as_path(folder)
        if self.folder.is_file():
            raise InputError(f"the store {self.folder} is a file. Name a folder.")
        self._outdated: dict[str, Any] | None = None  # a manifest of an earlier version

    def claimed(self) -> AbstractContextManager[None]:
        """Lock the folder against other processes. All that writes must happen within this."""
        return claimed_folder(self.folder)

    def __len__(self) -> int:
        return len(self._records())

    def seed(self) -> int | None:
        """The first seed of the sweep that began it, if one has."""
        manifest = self._manifest()
        return None if manifest is None else int(manifest["call"]["options"]["seed"])

    def _manifest(self) -> dict[str, Any] | None:
        path = self.folder / _MANIFEST
        if not path.exists():
            if len(self):
                raise InputError(f"{path} is missing, so what made these runs is unknown.")
            return None
        try:
            manifest = json.loads(path.read_text(encoding="utf-8"))
            kind, version = manifest["format"], int(manifest["format_version"])
            if kind == _FORMAT and version <= _VERSION:
                call = {section: dict(given) for section, given in manifest["call"].items()}
                int(call["options"]["seed"])
                return {"call": call, "mesospike": manifest["mesospike"], "version": version}
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged ({error}). Use another folder.") from None
        if kind != _FORMAT:
            raise InputError(f"{path} is not ours; expected a {_FORMAT}. Use another folder.")
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {_VERSION}. "
            "Upgrade mesospike."
        )

    def begin(self, call: Call, release: str) -> None:
        """Start with this call, or go on if it is the stored one."""
        stored = self._manifest()
        if stored is None or not len(self):
            self._write_manifest(call, release)
            return
        if changes := list(_changes(_flat(stored["call"]), _flat(call))):
            raise self._mismatch("; ".join(changes))
        if stored["version"] < _VERSION:
            self._outdated = {"call": call, "release": stored["mesospike"]}
        if stored["mesospike"] != release:
            warn(
                f"{self.folder} was begun with mesospike {stored['mesospike']}, and this is "
                f"{release}. Its runs are kept; to make them all again, use another folder."
            )

    def get(self, number: int, point: str, fingerprint: str) -> Record | None:
        if not (path := self._path(number)).exists():
            return None
        try:
            data = json.loads(path.read_text(encoding="utf-8"))
            record, found = Record.from_data(data), data["fingerprint"]
        except (ValueError, KeyError, TypeError, AttributeError):
            warn(f"{path} is damaged, so that run is made again.")
            return None
        if not agree(found, fingerprint):
            raise self._mismatch(f"the circuit {f'at {point} ' if point else ''}is not as it was")
        return record

    def put(self, number: int, point: str, seed: int, fingerprint: str, record: Record) -> None:
        if self._outdated is not None:
            self._write_manifest(**self._outdated)
            self._outdated = None
        about = {"point": point, "seed": seed, "fingerprint": fingerprint}
        self._write(self._path(number), about | record.as_data())

    def clear(self) -> None:
        with self.claimed():
            for path in [*self._records(), self.folder / _MANIFEST]:
                path.unlink(missing_ok=True)

    def _path(self, number: int) -> Path:
        return self.folder / f"run-{number:06}.json"

    def _records(self) -> list[Path]:
        return [path for path in self.folder.glob("*.json") if _RECORD.fullmatch(path.name)]

    def _write_manifest(self, call: Call, release: str) -> None:
        about = {"format": _FORMAT, "format_version": _VERSION, "mesospike": release}
        self._write(self.folder / _MANIFEST, about | {"call": call}, indent=2)

    def _write(self, path: Path, data: Mapping[str, Any], indent: int | None = None) -> None:
        with replacing(path, overwrite=True) as partial:
            partial.write_text(json.dumps(data, indent=indent) + "\n", encoding="utf-8")

    def _mismatch(self, changes: str) -> Mismatch:
        return Mismatch(
            f"{self.folder} holds runs with different settings: {changes}. "
            "To go on with them, restore the settings; to start afresh, use another folder."
        )


def _flat(call: Call) -> dict[str, str]:
    return {
        _KINDS.get(section, f"{section} ") + name: "the default" if text is None else text
        for section, given in call.items()
        for name, text in given.items()
    }


def _changes(before: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    for name in {**before, **now}:
        if name not in before or name not in now:
            yield f"{name} is {'new' if name in now else 'missing'}"
            continue
        old, new, is_measure = before[name], now[name], name.startswith("measure ")
        if not (agree if is_measure else texts_agree)(old, new):
            shown = not is_measure and max(len(old), len(new)) <= _LONGEST_SHOWN
            yield f"{name} was {old} and is now {new}" if shown else f"{name} has changed"
