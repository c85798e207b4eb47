"""The text of a table's cells as numbers: with either decimal mark, and with or without units."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from brian2 import Quantity, get_dimensions
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from mesocore.errors import InputError, UnitError, located
from mesocore.files.text import FilePath, place
from mesocore.units import (
    THOUSANDS,
    VALUE,
    Floats,
    as_float,
    describe,
    in_any_case,
    names_only_units,
    parse_unit,
    quoted,
)

_NOT_PLAIN = re.compile(r"[^-+.0-9eE]")
_MISSING = re.compile(r"[-+]?(?:nan|inf(?:inity)?)|n/?a|null|none|#.*|[-?.]?", re.IGNORECASE)
_NO_UNIT = "-", "a.u.", "au"
_BRACKETS = str.maketrans("（）［］", "()[]")
_HEADING = re.compile(r"\(((?:[^()]|\([^()]*+\))*+)\)$|\[([^][]*+)\]$")


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, with or without a unit."""
    match = VALUE.fullmatch(cell)
    return match is not None and (match[2] is None or is_unit(match[2]))


def stands_for_value(cell: str) -> bool:
    """Whether a cell holds a number, or says that one is missing."""
    return _MISSING.fullmatch(cell) is not None or is_value(cell)


@functools.lru_cache(maxsize=1024)
def is_unit(label: str) -> bool:
    return _unit_or_none(label) is not None


def _unit_or_none(label: str) -> Quantity | None:
    if label.lower() in _NO_UNIT or names_only_units(label):
        with contextlib.suppress(InputError):
            return _unit(label)
    return None


def _unit(label: str) -> Quantity:
    return parse_unit("" if label.lower() in _NO_UNIT else label)


def unit_in_header(label: str, expected: Dimension | None = None) -> Quantity:
    """A header's unit. If it makes no sense as written, its letter case may be wrong."""
    for spellings in ([label], in_any_case(label)):
        units = (unit for x in spellings if (unit := _unit_or_none(x)) is not None)
        fitting = {
            (float(unit), get_dimensions(unit))
            for unit in units
            if expected in (None, get_dimensions(unit))
        }
        if len(fitting) == 1:
            size, dimension = fitting.pop()
            return Quantity(size, dim=dimension)
    return _unit(label)


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """The two parts of `time (ms)` or `time [ms]`."""
    if match := _HEADING.search(heading.translate(_BRACKETS), max(0, len(heading) - 100)):
        return heading[: match.start()].rstrip(), match[1] or match[2] or ""
    return heading, None


@dataclass(frozen=True)
class TableCells:
    """The cells of a table as `texts`, row by row. It has a row for each of `lines`."""

    path: FilePath
    lines: Sequence[int]
    names: Sequence[str]
    texts: list[str]
    delimiter: str

    def where(self, index: int) -> str:
        row, column = divmod(index, len(self.names))
        shown = quoted(self.texts[index]) if self.texts[index] else "empty"
        return f"{place(self.path, self.lines[row])}: {self.names[column]} is {shown}"

    def mention(self, index: int) -> str:
        return f"{quoted(self.texts[index])} on line {self.lines[index // len(self.names)]}"

    def values(self, column: int | None = None, unit: Quantity | None = None) -> Quantity:
        """One column, or all cells. A cell that has no unit of its own is in `unit`."""
        part = slice(None) if column is None else slice(column, None, len(self.names))
        indices = range(len(self.texts))[part]
        numbers, labels = self._numbers(self.texts[part], indices)
        sizes = np.full(len(numbers), 1.0 if unit is None else float(unit))
        dimension = None if unit is None else get_dimensions(unit)
        for label, members in labels.items():
            with located(self.where(indices[members[0]])):
                own = parse_unit(label)
                dimension = dimension or get_dimensions(own)
                if get_dimensions(own) is not dimension:
                    raise UnitError(f"this must be {describe(dimension)}, like the other values.")
            sizes[members] = float(own)
        if unit is None and labels:
            bare = numbers != 0
            bare[np.concatenate(list(labels.values()))] = False
            if bare.any():
                first = self.where(indices[bare.argmax()])
                other = self.mention(indices[next(iter(labels.values()))[0]])
                raise UnitError(f"{first}, but {other} has a unit. Add one.")
        with np.errstate(over="ignore"):
            numbers *= sizes
        if np.isinf(numbers).any():
            first = self.where(indices[np.isinf(numbers).argmax()])
            raise InputError(f"{first}, too large a number.")
        return Quantity(numbers, dim=dimension or DIMENSIONLESS)

    def _numbers(self, texts: list[str], indices: range) -> tuple[Floats, dict[str, list[int]]]:
        """The numbers, and which of them have each unit."""
        if not _NOT_PLAIN.search("".join(texts)):
            with contextlib.suppress(ValueError):
                return np.fromiter(map(float, texts), float, len(texts)), {}
        numbers = np.empty(len(texts))
        labels: dict[str, list[int]] = {}
        for k, text in enumerate(texts):
            if not (match := VALUE.fullmatch(text)):
                raise InputError(
                    f"{self.where(indices[k])}, but must be a number like 1250.5, with no digit "
                    "grouping."
                )
            numbers[k] = as_float(match[1])
            if match[2]:
                labels.setdefault(match[2], []).append(k)
        return numbers, labels

    def _marked(self, mark: str) -> Iterator[tuple[int, str]]:
        for index, text in enumerate(self.texts):
            if mark in text and (match := VALUE.fullmatch(text)) and mark in match[1]:
                yield index, match[1]

    def require_one_decimal_mark(self) -> None:
        """Refuse a table in which a point or a comma may be separating thousands."""
        point, comma = (next(self._marked(mark), None) for mark in ".,")
        if point and comma:
            raise InputError(
                f"{self.where(comma[0])}, but {self.mention(point[0])} has a point. Use one "
                "decimal mark, and no digit grouping."
            )
        # Where columns are divided by semicolons, a point commonly groups digits.
        mark, first = (".", point) if point and self.delimiter == ";" else (",", comma)
        if first and all(THOUSANDS.fullmatch(number) for _, number in self._marked(mark)):
            raise InputError(
                f"{self.where(first[0])}, where {mark!r} may mark decimals or thousands. Save the "
                "file with decimal points, commas between columns and no digit grouping."
            )
