"""Named columns of numbers, from text with a header such as `time (ms), current (nA)`."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np
from brian2 import Hz, Quantity, get_dimensions
from brian2.units.fundamentalunits import Dimension

from mesocore.errors import InputError, UnitError, located, unknown
from mesocore.files.tables.cell_values import (
    TableCells,
    is_unit,
    is_value,
    name_and_unit,
    unit_in_header,
)
from mesocore.files.tables.margins import LETTER, heads_notes
from mesocore.files.tables.rows import DELIMITERS, filled, is_comment, key, rows, split
from mesocore.files.text import FilePath, place, read_text
from mesocore.sampling import UnevenTimes, evened
from mesocore.units import TIME, Floats, describe, quoted, si, unit_label

_HEADER_WITHIN = 200  # lines
_IF_ROUNDED = " If even times were only rounded, give the sampling_rate."
_WORD = re.compile(r"[^\s(\[]++(?:\s*+[(\[][^)\]]{0,100}+[)\]])?")


class Columns(dict[str, Quantity]):
    """Columns by name, which remember the line that each row came from."""

    def __init__(
        self, values: Mapping[str, Quantity], path: FilePath, lines: list[int], names: list[str]
    ) -> None:
        super().__init__(values)
        self.path, self.lines, self.names = path, lines, names

    def where(self, row: int) -> str:
        """The place of a row, for `located`: 'drive.csv, line 7'."""
        return place(self.path, self.lines[row])


def column_names(path: FilePath) -> list[str]:
    """The names in a delimited file's header, without their units."""
    header = _guess_header(path, read_text(path).split("\n"))
    return [name for name in header.names if name]


def signal_column(path: FilePath) -> str:
    """The name of the only column of numbers beside `time`."""
    text = read_text(path).split("\n")
    header = _guess_header(path, text)
    first = _below(text, header.end, header.delimiter)[1]
    others = {x: cell for x, cell in zip_longest(header.names, first) if x and key(x) != "time"}
    others = {x: cell for x, cell in others.items() if not heads_notes(x)} or others
    # A column that has a unit is a signal, even if its first value is missing.
    with_unit = {name for name, own in map(name_and_unit, header.headings) if own is not None}
    signals = [x for x, cell in others.items() if x in with_unit or is_value(cell or "")]
    signals = signals or list(others)
    if len(signals) != 1:
        advice = "Choose one with column=..."
        if not header.has("time"):
            advice = "Head the times like 'time (ms)'; if there are none, give column=..."
        raise InputError(
            f"{place(path, header.line)}: expected a column 'time' and one other, but the others "
            f"are {[x[:60] for x in signals[:30]]}. {advice}"
        )
    return signals[0]


def read_columns(
    path: FilePath,
    columns: Mapping[str, Dimension | None],
    *,
    increasing: str | None = None,
    names: str | None = None,
) -> Columns:
    """Read columns whose units are in the header, in a row below it, or in each cell.

    Args:
        columns: The dimension that each column must have, or None for any. Letter case and spaces
            in the names do not matter. The file's other columns are ignored.
        increasing: A column that must rise from each row to the next.
        names: A column of text to keep as `names`, if the file has it.
    """
    text = read_text(path).split("\n")
    header = _find_header(path, text, columns)
    with located(place(path, header.line)):
        positions = [header.position(name) for name in columns]
        units = list(map(header.unit, positions, columns.values()))
        named = header.position(names) if names and header.has(names) else None
    lines, texts, labels, width = [], [], [], len(header.headings)
    body = rows(path, text, header.delimiter, header.end, header.is_comment)
    for line, row in filled(path, body, width):
        if len(header.without_last_note(row)) > width:
            raise InputError(
                f"{place(path, line)}: there are {len(row)} values, but the header names "
                f"{width}. Name every column; with decimal commas, separate them by semicolons."
            )
        lines.append(line)
        texts += [row[k] if k < len(row) else "" for k in positions]
        if named is not None:
            labels.append(row[named] if named < len(row) else "")
    if not lines:
        raise InputError(f"{place(path, header.line)}: there are no rows below this header.")
    cells = TableCells(path, lines, list(columns), texts, header.delimiter)
    values = {name: cells.values(k, units[k]) for k, name in enumerate(columns)}
    cells.require_one_decimal_mark()
    with located(place(path, header.line)):
        for (name, expected), position in zip(columns.items(), positions, strict=True):
            if expected is not None:
                header.require_dimension(position, get_dimensions(values[name]), expected)
    if increasing is not None:
        rising = np.asarray(values[increasing])
        if (faults := np.flatnonzero(rising[1:] <= rising[:-1])).size:
            late = int(faults[0])
            before = late * len(columns) + list(columns).index(increasing)
            raise InputError(
                f"{cells.where(before + len(columns))}, but must be greater than "
                f"{cells.mention(before)}.{_IF_ROUNDED if rising[late + 1] == rising[late] else ''}"
            )
    return Columns(values, path, lines, labels)


def read_samples(
    path: FilePath, column: str | None, sampling_rate: Quantity | None, *, even: bool
) -> tuple[str, Quantity, Floats]:
    """The column's name, its values, and their times in seconds.

    With `sampling_rate`, the file needs no times, and any that it has must agree with that rate.
    Without it they must rise, and if `even`, in even steps but for their rounding.
    """
    rate = None if sampling_rate is None else si(sampling_rate, Hz, "sampling_rate", "positive")
    column = signal_column(path) if column is None else column
    if rate is not None and "time" not in map(key, column_names(path)):
        values = read_columns(path, {column: None})[column]
        return column, values, np.arange(len(values)) / rate
    table = read_columns(path, {column: None, "time": TIME}, increasing=None if rate else "time")
    seconds = np.asarray(table["time"])
    try:
        return column, table[column], evened(seconds, rate) if even or rate else seconds
    except UnevenTimes as error:
        error.args = (f"{table.where(error.row)}: {error}",)
        raise


@dataclass(frozen=True)
class _Header:
    """One way to read a line as the headings of columns."""

    line: int
    end: int  # its last line: the units may have one of their own
    delimiter: str
    headings: list[str]
    commented: bool  # as numpy.savetxt writes it

    @cached_property
    def names(self) -> list[str]:
        return [name_and_unit(heading)[0] for heading in self.headings]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            found.setdefault(key(name), []).append(position)
        return found

    @property
    def has_units(self) -> bool:
        return self.names != self.headings

    def is_comment(self, line: str) -> bool:
        """Whether `line` is a comment, and not a row whose first cell is a note with a '#'."""
        if not is_comment(line):
            return False
        row = split(line, self.delimiter)
        return not (heads_notes(self.names[0]) and len(row) > 1 and any(map(is_value, row[1:])))

    def without_last_note(self, row: list[str]) -> list[str]:
        """`row` without a note at its end, which may hold the delimiter."""
        last = len(self.headings) - 1
        noted = 0 < last < len(row) and heads_notes(self.names[last]) and not is_value(row[last])
        return row[:last] if noted else row

    def has(self, name: str) -> bool:
        return key(name) in self._positions

    def position(self, name: str) -> int:
        if not self.has(name):
            advice = "Name each column and its unit in the header, like 'time (ms)'."
            raise unknown("column", name, (x[:60] for x in self.names if x), advice)
        first, *others = self._positions[key(name)]
        if others:
            raise InputError(f"{1 + len(others)} columns are named {name!r}. Keep one.")
        return first

    def unit(self, position: int, expected: Dimension | None) -> Quantity | None:
        label = name_and_unit(self.headings[position])[1]
        with located(f"column {quoted(self.headings[position])}"):
            return None if label is None else unit_in_header(label, expected)

    def require_dimension(self, position: int, found: Dimension, expected: Dimension) -> None:
        if found is not expected:
            raise UnitError(
                f"column {self.headings[position]!r} is {describe(found)}, but must be "
                f"{describe(expected)}. Give its unit in the header, like "
                f"'{self.names[position]} ({unit_label(expected)})'."
            )


def _below(text: list[str], number: int, delimiter: str) -> tuple[int, list[str]]:
    """The first row after a line, and its own line number."""
    for offset, line in enumerate(text[number : number + _HEADER_WITHIN], start=1):
        if line.strip(DELIMITERS) and not is_comment(line):
            return number + offset, split(line, delimiter)
    return number, []


def _possible_headers(text: list[str]) -> Iterator[_Header]:
    """Every way to read one of the first lines as a header."""
    for number, line in enumerate(text[:_HEADER_WITHIN], start=1):
        if not LETTER.search(line):
            continue  # no names
        for delimiter in DELIMITERS:
            # Spaces also pad the other delimiters, and divide the words of a title.
            if delimiter == " " and re.search("[;,|]", line):
                continue
            names = line.lstrip(" #")
            headings = _WORD.findall(names) if delimiter == " " else split(names, delimiter)
            alone = _Header(number, number, delimiter, headings, is_comment(line))
            header = _with_units(alone, text)
            below = header.without_last_note(_below(text, header.end, delimiter)[1])
            if delimiter != " " or all(map(is_value, below)):
                yield header


def _with_units(header: _Header, text: list[str]) -> _Header:
    """The header together with a row of units below it, if there is one."""
    line, row = _below(text, header.line, header.delimiter)
    labels = [name_and_unit(x)[1] or "" if x.startswith(("(", "[")) else x for x in row]
    if len(row) > len(header.headings) or set(labels) <= {"", "1", "-"}:
        return header
    headings = list(header.headings)
    for k, label in enumerate(labels):
        name, own = name_and_unit(headings[k])
        if label not in ("", "-"):
            if own not in (None, label) or not is_unit(label):
                return header
            headings[k] = f"{name} [{label}]"
    return replace(header, headings=headings, end=line)


def _find_header(path: FilePath, text: list[str], names: Collection[str]) -> _Header:
    """The line that holds all of `names`; failing that, the likeliest one, to complain about."""
    found: list[_Header] = []
    for header in _possible_headers(text):
        if found and not found[-1].commented and header.line > found[-1].line:
            break
        if all(map(header.has, names)):
            found.append(header)
    if not found:
        return _guess_header(path, text)
    return max(found, key=lambda header: (header.line, len(header.headings)))


def _guess_header(path: FilePath, text: list[str]) -> _Header:
    """The first line of names above a row with a number, preferring one that gives units."""
    found = []
    for header in _possible_headers(text):
        if not header.headings or any(map(is_value, header.headings)):
            continue
        width, below = len(header.headings), _below(text, header.end, header.delimiter)[1]
        # Split at spaces, a name of two words must not pass for two columns.
        below = header.without_last_note(below)
        least = width - 1 if heads_notes(header.names[-1]) else width
        fits = len(below) <= width and (header.delimiter != " " or len(below) >= least)
        if fits and any(map(is_value, below)):
            rank = header.commented, not header.has_units, -len(below), header.line, -width
            found.append((rank, header))
    if not found:
        raise InputError(
            f"{os.fspath(path)}: found no header above rows of numbers. Name each column and its "
            "unit in the first line, like 'time (ms),current (nA)'."
        )
    return min(found, key=lambda ranked: ranked[0])[1]
