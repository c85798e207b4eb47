"""The Virtual Brain's layout: weights.txt, tract_lengths.txt and centres.txt, zipped or not."""

import bz2
import io
import os
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from brian2 import Quantity, mmetre

from coupling.builders.connectomes.read_matrices import aligned, told_apart
from mesocore.errors import InputError, located, warn
from mesocore.files.tables.arrays import damaged, parse_table
from mesocore.files.tables.cell_values import is_value
from mesocore.files.tables.matrices import label
from mesocore.files.tables.rows import DELIMITERS, is_comment, split
from mesocore.files.text import LARGEST_FILE, FilePath, decode, place, read_bytes, require_size
from mesocore.units import parse_unit

_WEIGHTS, _LENGTHS, _CENTRES, _INFO = "weights?", "tract(.?lengths?)?s?", "cent(re|er)s", "info"


def read(path: FilePath) -> dict[str, Any]:
    """The arguments of `Connectome`."""
    archive = _Archive(path)
    if (weights := archive.find(_WEIGHTS)) is None:
        raise InputError(
            f"{os.fspath(path)}: there is no weights.txt in it. The Virtual Brain's layout has "
            "that, tract_lengths.txt and centres.txt."
        )
    if (lengths := archive.find(_LENGTHS)) is None:
        warn(f"{os.fspath(path)}: it holds no tract lengths, so there are no delays.")
    centres = archive.find(_CENTRES)
    parts = aligned(
        parse_table(*weights),
        None if lengths is None else parse_table(*lengths),
        None if centres is None else _labels(*centres),
        "targets",
        _length_unit(archive.find(_INFO)),
    )
    return parts | {"labels": told_apart(parts["labels"])}  # a finer atlas repeats its areas' names


class _Archive:
    def __init__(self, path: FilePath) -> None:
        self.path, self.zip = Path(path).expanduser(), None
        if self.path.is_dir():
            self.names = sorted(file.name for file in self.path.iterdir() if file.is_file())
            return
        content = read_bytes(path)
        with located(os.fspath(path)), damaged("zip file"):
            self.zip = zipfile.ZipFile(io.BytesIO(content))
        self.names = [x for x in self.zip.namelist() if not x.endswith("/")]

    def find(self, pattern: str) -> tuple[bytes, Path] | None:
        """The content and path of the file of that name; or else, that has it in its name."""
        stems = {x: PurePosixPath(x).name.lower().partition(".")[0] for x in self.names}
        exact = [x for x, stem in stems.items() if re.fullmatch(pattern, stem)]
        found = exact or [x for x, stem in stems.items() if re.search(pattern, stem)]
        if len(found) > 1:
            raise InputError(f"{self.path}: it holds both {found[0]} and {found[1]}. Keep one.")
        if not found or not (content := self._read(found[0])).strip():
            return None
        return content, self.path / found[0].lstrip("/").removesuffix(".bz2")

    def _read(self, name: str) -> bytes:
        """Whatever size the archive claims, no more than the limit is unpacked."""
        loose = None if self.zip else io.BytesIO(read_bytes(self.path / name))
        with located(f"{self.path}/{name}"), damaged("packed file"):
            file: Any = self.zip.open(name) if self.zip else loose
            with bz2.open(file) if name.endswith(".bz2") else file as unpacked:
                content = unpacked.read(LARGEST_FILE + 1)
            require_size(len(content), LARGEST_FILE)
        return content


def _labels(content: bytes, path: Path) -> list[str]:
    labels: list[str] = []
    for number, line in enumerate(decode(content, path).split("\n"), start=1):
        if not line.strip(DELIMITERS) or is_comment(line):
            continue
        if name := _before_coordinates(line) or _after_coordinates(line):
            labels.append(name)
        elif labels:
            raise InputError(f"{place(path, number)}: expected a label, and then x, y and z.")
    if not labels:
        raise InputError(f"{path}: found no line with a label, and then x, y and z.")
    return labels


def _before_coordinates(line: str) -> str | None:
    for delimiter in "\t; ,":
        cells = split(line, delimiter)
        for k in range(min(len(cells) - 3, 20), 0, -1):
            if all(map(is_value, cells[k : k + 3])):
                return label(" ".join(cells[:k]))
    return None


def _after_coordinates(line: str) -> str | None:
    for delimiter in "\t; ,":
        cells = split(line, delimiter)
        if len(cells) > 3 and all(map(is_value, cells[:3])):
            return label(" ".join(cells[3:]))
    return None


def _length_unit(info: tuple[bytes, Path] | None) -> Quantity:
    if info and (stated := re.search(r'length_unit *= *"?(\w+)', decode(*info))):
        with located(str(info[1])):
            return parse_unit(stated[1])
    return mmetre
