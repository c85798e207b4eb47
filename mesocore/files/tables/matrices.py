"""A matrix or a list of numbers from text, with any labels of its rows and columns."""

import itertools
import os
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Any, TypeAlias

from brian2 import Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from mesocore.errors import InputError
from mesocore.files.tables.cell_values import (
    TableCells,
    is_unit,
    is_value,
    name_and_unit,
    stands_for_value,
    unit_in_header,
)
from mesocore.files.tables.margins import (
    are_counted,
    are_row_numbers,
    heads_notes,
    is_header,
    kept_columns,
)
from mesocore.files.tables.rows import DELIMITERS, filled, is_comment, key, rows, split, trimmed
from mesocore.files.text import FilePath, place

_Rows: TypeAlias = list[tuple[int, list[str]]]  # each with its line


@dataclass(frozen=True)
class Table:
    """A matrix from a file, with any labels of its rows and columns.

    `values` are an array, a quantity or a sparse matrix. If the file was text, `lines` has the line
    number of each row.
    """

    source: str
    values: Any
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    lines: list[int] | None = None

    @property
    def dimension(self) -> Dimension:
        return getattr(self.values, "dim", DIMENSIONLESS)

    def where(self, row: int) -> str:
        if self.lines:
            return place(self.source, self.lines[row])
        return f"{self.source}, row {row + 1}"


def label(text: str) -> str:
    """A name as it is kept, however its accents and spaces were typed."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def parse_grid(text: str, path: FilePath) -> Table:
    """The matrix in `text`, without the titles, labels and notes around it."""
    lines = text.split("\n")
    delimiter = _find_delimiter(lines)
    every, places = _labels_first(list(rows(path, lines, delimiter)))
    found = [(line, row) for line, row in every if row]
    widths = Counter(len(row) for _, row in reversed(found) if _holds_values(row))
    if not widths:
        raise InputError(f"{os.fspath(path)}: found no rows of numbers. Write them like 0,1.5,2.")
    width = widths.most_common(1)[0][0]
    named = _are_names([row[0] for _, row in found if _holds_values(row) and len(row) >= width - 1])
    start = next(k for k, (_, row) in enumerate(found) if _starts_body(row, width, named))
    top, below = found[start][1], [row[0] for _, row in found[start + 1 :]]
    if _repeats_first_column(top, below) or (top[0] and _numbers_the_columns(found, start)):
        start += 1  # labels that are numbers
    header = found[start - 1][1] if start else []
    body = list(filled(path, (x for x in every if x[0] >= found[start][0]), width))
    for line, row in body:
        if len(row) != width:
            raise InputError(
                f"{place(path, line)}: there are {len(row)} cells, but other rows have {width}. "
                "Fill in every value; with decimal commas, separate them by semicolons."
            )
    firsts = [row[0] for _, row in body]
    labelled = width > 1 and (
        _repeats_first_column(header, firsts)
        or (len(header) >= width and (not header[0] or are_row_numbers(header[0], firsts)))
        or _are_names(firsts)
        or (len(header) == len(body) == width - 1 > 1 and are_counted(firsts))  # R's write.table
    )
    first = 1 if labelled else 0
    count = width - first
    headings = header[-count:] if len(header) in (count, width) else None
    names = [f"column {(places[k] if places else k) + 1}" for k in range(first, width)]
    texts = list(itertools.chain.from_iterable(row[first:] for _, row in body))
    numbers = [line for line, _ in body]
    cells = TableCells(path, numbers, names, texts, delimiter)
    titles = (row[-1:] if delimiter == " " else row[:1] for _, row in found[:start][::-1])
    units = (_shared_unit(x) for x in itertools.chain([headings or []], titles))
    values = cells.values(unit=next((x for x in units if x is not None), None))
    cells.require_one_decimal_mark()
    return Table(
        os.fspath(path),
        values.reshape(len(body), count),
        list(map(label, firsts)) if labelled else None,
        list(map(label, headings)) if headings else None,
        numbers,
    )


def _labels_first(every: _Rows) -> tuple[_Rows, list[int] | None]:
    """The rows with their labels in front and without notes, and where each column came from."""
    found = [(line, row) for line, row in every if row]
    counts = [sum(map(stands_for_value, filter(None, row[:20]))) for _, row in found]
    if not any(counts):
        return every, None
    usual = Counter(filter(None, reversed(counts))).most_common(1)[0][0]
    start = next(k for k, count in enumerate(counts) if 2 * count > usual)
    top = found[start][1]
    noted = any(map(heads_notes, top[1:])) and not is_value(top[0])
    if noted or _numbers_the_columns(found, start):
        start += 1  # a header of numbers
    header, body = found[start - 1][1] if start else [], [row for _, row in found[start:]]
    if not body or (kept := kept_columns(header, body)) is None:
        return every, None
    first = found[start - 1 if is_header(header, body) else start][0]
    return [
        (line, trimmed([row[k] if k < len(row) else "" for k in kept]) if line >= first else row)
        for line, row in every
    ], kept


def _find_delimiter(lines: list[str]) -> str:
    """The first delimiter that cuts the last row into values; or else the one that is nearest."""
    written = (x for x in reversed(lines) if x.strip(DELIMITERS) and not is_comment(x))
    sample = [line[:5000] for line in itertools.islice(written, 5)]

    def score(delimiter: str) -> tuple[bool, int]:
        cut = [split(line, delimiter) for line in sample]
        if cut and len(cut[0]) > 1 and all(map(is_value, cut[0][1:50])):
            return True, 0
        cells = [(k, x) for row in cut for k, x in enumerate(row) if x]
        values = sum(is_value(x) for _, x in cells)
        return False, 2 * values - sum(k > 0 and not is_value(x) for k, x in cells)

    return max(DELIMITERS, key=score)


def _holds_values(row: list[str]) -> bool:
    """Whether a row is mostly values, after what may be its label."""
    cells = [cell for cell in row[1:20] if cell] or row[:1]
    if len(row) == 2 and is_value(row[0]):
        return True
    return 2 * sum(map(stands_for_value, cells)) >= len(cells)


def _are_names(cells: list[str]) -> bool:
    """Whether most cells are names. Not all need be, since a region may be called 7m."""
    return 2 * sum(not stands_for_value(x) for x in cells) > len(cells)


def _starts_body(row: list[str], width: int, named: bool) -> bool:
    """Whether `row` is one of the matrix, even if it lacks a value, and no note like `rat, 7`."""
    widths = (width, width - 1) if named else (width,)
    return _holds_values(row) and (len(row) in widths or is_value(row[0]))


def _numbers_the_columns(found: _Rows, start: int) -> bool:
    """Whether this row is the header: a corner, a number for each row below, and only words."""
    row, count = found[start][1], len(found) - start - 1
    own, rest = row[1 : count + 1], row[count + 1 :]
    if start and len(found[start - 1][1]) >= count:
        return False
    return len(own) == count > 1 and are_counted(own) and not any(map(is_value, (row[0], *rest)))


def _repeats_first_column(row: list[str], firsts: list[str]) -> bool:
    """Whether `row` is a corner followed by the labels that the rows below it start with."""
    if len(row) < 2 or is_value(row[0]) or not firsts:
        return False
    counts = not row[0] and row[1:] == [str(k) for k in range(len(row) - 1)]  # as pandas writes
    return counts or sorted(map(key, row[1:])) == sorted(map(key, firsts))


def _shared_unit(headings: list[str]) -> Quantity | None:
    """The unit in headings such as `x (um), y (um)`, or in a title such as `Lengths (mm)`."""
    labels = {name_and_unit(heading)[1] for heading in headings}
    only = labels.pop() if len(labels) == 1 else None
    return None if only is None or not is_unit(only) else unit_in_header(only)
