"""The one place that decodes users' text files, as editors and spreadsheets save them."""

import codecs
import csv
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from brian2 import Quantity, get_dimensions
from brian2.units.fundamentalunits import Dimension

from mesocore.errors import InputError, UnitError, located, unknown
from mesocore.units import Floats, describe, parse_unit, unit_label

FilePath: TypeAlias = str | os.PathLike[str]

LARGEST_FILE = 200_000_000  # bytes
_HEADER_WITHIN = 200  # lines
_DELIMITERS = "\t;,| "

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_COMMENT = re.compile(r'\s*"?#(?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*[\t;,|].*\d)')  # not #N/A or #DIV/0!
_HEADING = re.compile(r"(.*?)\s*(?:\(([^()]*)\)|\[([^][]*)\])")
_WORD = re.compile(r"[^\s(\[]+(?:\s*[(\[].*?[)\]])?")
_NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+−]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def read_text(path: FilePath) -> str:
    """A file's text, with "\\n" for every kind of line end.

    It may be in UTF-8, UTF-16 or UTF-32; anything else is read as Windows-1252.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r} is not the path of a file.")
    with located(os.fspath(path)):
        return re.sub(r"\r+\n|\r", "\n", _decode(_read_bytes(Path(path).expanduser())))


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("this is a folder. Name a file.")
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > LARGEST_FILE
            content = b"" if too_large else file.read(LARGEST_FILE + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"there is no such file in {path.absolute().parent}.") from None
    except OSError as error:
        raise InputError(f"cannot read this file: {error.strerror}.") from None
    if too_large or len(content) > LARGEST_FILE:
        raise InputError(
            f"the file is over {LARGEST_FILE / 1e6:g} MB, too large to read as text. "
            "Load it in Python and pass the array."
        )
    return content


def _encodings(content: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return [encoding]
    # Without its mark, UTF-16 shows as a zero in every other byte.
    for encoding, high_bytes in (("utf-16-le", content[1::2]), ("utf-16-be", content[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return [encoding]
    return ["utf-8", "cp1252"]


def _decode(content: bytes) -> str:
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding).lstrip("\ufeff").removesuffix("\x1a")
        except UnicodeDecodeError:
            continue
        if not _CONTROL.search(text):
            return text
    raise InputError(
        "this is not a text file, or its encoding is unknown. Save it as text in UTF-8 "
        "(from a spreadsheet, as CSV)."
    )


class Columns(dict[str, Quantity]):
    """Columns by name, which remember the line that each row came from."""

    def __init__(self, values: Mapping[str, Quantity], path: FilePath, lines: list[int]) -> None:
        super().__init__(values)
        self.path, self.lines = path, lines

    def where(self, row: int) -> str:
        """The place of a row, for `located`: 'drive.csv, line 7'."""
        return _place(self.path, self.lines[row])


def column_names(path: FilePath) -> list[str]:
    """The names in a delimited file's header, without their units."""
    header = _guess_header(path, read_text(path).split("\n"))
    return [name for name in header.names if name]


def read_columns(
    path: FilePath, columns: Mapping[str, Dimension | None], *, increasing: str | None = None
) -> Columns:
    """Read columns of numbers from a file with a header such as `time (ms), current (nA)`.

    Args:
        columns: The dimension that each column must have, or None for any. Letter case and spaces
            in the names do not matter. The file's other columns are ignored.
        increasing: A column that must rise from each row to the next.
    """
    text = read_text(path).split("\n")
    header = _find_header(path, text, columns)
    with located(_place(path, header.line)):
        positions = {name: header.position(name) for name in columns}
        units = {name: header.unit(positions[name], columns[name]) for name in columns}
    cells = _Cells(path, [], {name: [] for name in columns})
    for line, row in _rows(path, text, header):
        cells.lines.append(line)
        for name, position in positions.items():
            cells.by_name[name].append(row[position] if position < len(row) else "")
    if not cells.lines:
        raise InputError(f"{_place(path, header.line)}: there are no rows below this header.")
    numbers = {name: cells.numbers(name) for name in columns}
    cells.require_one_decimal_mark(header.delimiter)
    if increasing is not None:
        cells.require_increasing(increasing, numbers[increasing])
    return Columns({name: numbers[name] * units[name] for name in columns}, path, cells.lines)


def _place(path: FilePath, line: int) -> str:
    return f"{os.fspath(path)}, line {line}"


def _key(name: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold())


def _name_and_unit(heading: str) -> tuple[str, str | None]:
    match = _HEADING.fullmatch(heading)
    return (match[1], match[2] or match[3] or "") if match else (heading, None)


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return _WORD.findall(line)
    shortened = line[: csv.field_size_limit()]
    return _trimmed(next(csv.reader([shortened], delimiter=delimiter, skipinitialspace=True)))


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    headings: list[str]
    commented: bool  # as numpy.savetxt writes it

    @property
    def names(self) -> list[str]:
        return [_name_and_unit(heading)[0] for heading in self.headings]

    def positions(self, name: str) -> list[int]:
        return [i for i, found in enumerate(self.names) if _key(found) == _key(name)]

    def position(self, name: str) -> int:
        positions = self.positions(name)
        if not positions:
            advice = "Name each column and its unit in the header, like 'time (ms)'."
            raise unknown("column", name, filter(None, self.names), advice)
        if len(positions) > 1:
            raise InputError(f"{len(positions)} columns are named {name!r}. Keep one.")
        return positions[0]

    def unit(self, position: int, expected: Dimension | None) -> Quantity:
        heading = self.headings[position]
        name, label = _name_and_unit(heading)
        with located(f"column {heading!r}"):
            unit = parse_unit("" if label is None or label in ("-", "a.u.") else label)
        if expected is not None and get_dimensions(unit) is not expected:
            raise UnitError(
                f"column {heading!r} is {describe(get_dimensions(unit))}, but must be "
                f"{describe(expected)}. Give its unit in the header, like "
                f"'{name} ({unit_label(expected)})'."
            )
        return unit


def _possible_headers(text: list[str]) -> Iterator[_Header]:
    """Every way to read one of the first lines as a header."""
    for number, line in enumerate(text[:_HEADER_WITHIN], start=1):
        for delimiter in _DELIMITERS:
            # Spaces also pad the other delimiters, and divide the words of a title.
            if delimiter == " " and (
                re.search("[;,|]", line) or not _only_numbers(_line_below(text, number).split())
            ):
                continue
            if headings := _split(line.lstrip(" #"), delimiter):
                yield _Header(number, delimiter, headings, bool(_COMMENT.match(line)))


def _only_numbers(cells: list[str]) -> bool:
    return all(map(_NUMBER.fullmatch, cells))


def _line_below(text: list[str], number: int) -> str:
    below = text[number : number + _HEADER_WITHIN]
    return next(
        (line for line in below if line.strip(_DELIMITERS) and not _COMMENT.match(line)), ""
    )


def _find_header(path: FilePath, text: list[str], names: Collection[str]) -> _Header:
    """The line that holds all of `names`; failing that, the likeliest one, to complain about."""
    found = [header for header in _possible_headers(text) if all(map(header.positions, names))]
    if uncommented := [header for header in found if not header.commented]:
        found = [header for header in uncommented if header.line == uncommented[0].line]
    if not found:
        return _guess_header(path, text)
    return max(found, key=lambda header: (header.line, len(header.headings)))


def _guess_header(path: FilePath, text: list[str]) -> _Header:
    """The first line of names above a row with a number, preferring one that gives units."""
    found = []
    for header in _possible_headers(text):
        headings, below = header.headings, _split(_line_below(text, header.line), header.delimiter)
        # Split at spaces, a name of two words must not pass for two columns.
        fits = len(below) == len(headings) or (
            len(below) < len(headings) and header.delimiter != " "
        )
        named = re.search(r"[^\W\d_eE]|^[eE]", "".join(headings))
        numbered = any(map(_NUMBER.fullmatch, headings))
        if fits and named and not numbered and any(map(_NUMBER.fullmatch, below)):
            has_units = any(map(_HEADING.fullmatch, headings))
            found.append(((header.commented, not has_units, -len(below), header.line), header))
    if not found:
        raise InputError(
            f"{os.fspath(path)}: found no header above rows of numbers. Name each column and its "
            "unit in the first line, like 'time (ms),current (nA)'."
        )
    return min(found, key=lambda ranked: ranked[0])[1]


def _rows(path: FilePath, text: list[str], header: _Header) -> Iterator[tuple[int, list[str]]]:
    """Each row of values below the header, with its line number."""
    body = ("#\n" if _COMMENT.match(line) else f"{line}\n" for line in text[header.line :])
    if header.delimiter == " ":
        body = (line.replace("\t", " ") for line in body)
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    width, line, started, gap = len(header.headings), header.line, False, 0
    try:
        for row in map(_trimmed, reader):
            line = header.line + reader.line_num
            if len(row) > width:
                raise InputError(
                    f"{_place(path, line)}: there are {len(row)} values, but the header names "
                    f"{width}. Name every column; with decimal commas, separate them by semicolons."
                )
            if not row:
                gap = gap or (line if started else 0)
            elif row != ["#"]:
                if gap and width == 1:
                    raise InputError(
                        f"{_place(path, gap)}: in a file of one column, an empty line may be a "
                        "missing value. Fill it in or delete it."
                    )
                started = True
                yield line, row
    except csv.Error as error:
        raise InputError(
            f"{_place(path, line + 1)}: cannot split this row ({error}). Check its quotes."
        ) from None


@dataclass(frozen=True)
class _Cells:
    """The text of the columns that were asked for."""

    path: FilePath
    lines: list[int]
    by_name: dict[str, list[str]]

    def error(self, name: str, row: int, complaint: str) -> InputError:
        cell = self.by_name[name][row]
        shown = repr(cell) if cell else "empty"
        return InputError(f"{_place(self.path, self.lines[row])}: {name} is {shown}, {complaint}")

    def numbers(self, name: str) -> Floats:
        cells = self.by_name[name]
        for row, cell in enumerate(cells):
            if not _NUMBER.fullmatch(cell):
                raise self.error(
                    name, row, "but must be a number like 1250.5, with no unit or digit grouping."
                )
        numbers = np.array([float(cell.replace(",", ".").replace("−", "-")) for cell in cells])
        for overflow in np.flatnonzero(np.isinf(numbers)):
            raise self.error(name, int(overflow), "too large a number.")
        return numbers

    def _marked(self, mark: str) -> Iterator[tuple[str, int]]:
        for name, cells in self.by_name.items():
            yield from ((name, row) for row, cell in enumerate(cells) if mark in cell)

    def require_one_decimal_mark(self, delimiter: str) -> None:
        """Refuse a file in which a point or a comma may be separating thousands."""
        point, comma = (next(self._marked(mark), None) for mark in ".,")
        if point and comma:
            other = f"{self.by_name[point[0]][point[1]]!r} on line {self.lines[point[1]]}"
            raise self.error(
                *comma, f"but {other} has a point. Use one decimal mark, and no digit grouping."
            )
        # Where columns are divided by semicolons, a point commonly groups digits.
        mark, first = (".", point) if point and delimiter == ";" else (",", comma)
        if first and all(_THOUSANDS.fullmatch(self.by_name[n][r]) for n, r in self._marked(mark)):
            raise self.error(
                *first,
                f"where {mark!r} may mark decimals or thousands. Save the file with decimal "
                "points, commas between columns and no digit grouping.",
            )

    def require_increasing(self, name: str, numbers: Floats) -> None:
        for row in map(int, np.flatnonzero(np.diff(numbers) <= 0)):
            before = f"{self.by_name[name][row]!r} on line {self.lines[row]}"
            raise self.error(name, row + 1, f"but must be greater than {before}.")
