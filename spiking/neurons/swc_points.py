"""The points in an SWC file: a line for each, as `id type x y z radius parent`."""

import os
import re
from dataclasses import dataclass

import numpy as np
from brian2 import Quantity, get_dimensions, metre

from mesocore.errors import InputError, located
from mesocore.files.tables.cell_values import (
    TableCells,
    is_unit,
    is_value,
    name_and_unit,
    stands_for_value,
    unit_in_header,
)
from mesocore.files.tables.margins import heads_notes
from mesocore.files.tables.rows import is_comment, key
from mesocore.files.text import FilePath, place
from mesocore.units import NUMBER, as_float, known_unit, si

_COLUMNS = "id", "type", "x", "y", "z", "radius", "parent"
_SYNONYMS = {"n": "id", "index": "id", "r": "radius", "pid": "parent", "parentid": "parent"}
_THINNEST, _FARTHEST = 1e-15, 1e6  # metres; beyond them, areas and resistances lose all meaning
# As navis writes it, `# Meta: {"units": "8 nanometer"}`; or as people do, `# Units: nm`.
_UNIT_IN_COMMENT = re.compile(
    rf"""^[ \t]*#.*?\bunits?["']?(?: *[:=]| are| in)+ *["']?({NUMBER})? *([^\W\d]+)""", re.I | re.M
)
_MIN_RADIUS_ADVICE = (
    "Pass min_radius, such as min_radius=0.1 * um, to raise thinner points to that."
)


@dataclass(frozen=True, eq=False)
class Point:
    """One line of an SWC file. `where` names the file and the line, for messages."""

    where: str
    line: int
    id: int
    type: int
    position: tuple[float, ...]
    radius: float
    parent: int

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.where}: point {self.id} {complaint}")


def unit_in_comments(text: str) -> Quantity | None:
    """The length that the comments at the top give as the unit of all numbers, if they do."""
    found = set()
    for number, word in _UNIT_IN_COMMENT.findall(text[:5000]):
        unit = known_unit("um" if word.lower().startswith("micron") else word)
        if unit is not None and get_dimensions(unit) is metre.dim:
            found.add(as_float(number or "1") * float(unit))
    size = found.pop() if len(found) == 1 else 0
    return size * metre if 0 < size < 1 else None


def _fields(line: str) -> tuple[list[str], str]:
    """The cells of a line, and what divides them."""
    line = line.partition("#")[0].replace('"', " ").strip().rstrip(",; \t")
    # Commas divide the columns only if nothing else does, so a decimal comma is never misread.
    for separator in (";", "\t", ", ", None, ","):
        fields = [x.strip() for x in line.split(separator)]
        if len(fields) >= len(_COLUMNS) and (separator != "\t" or all(fields)):
            return fields, separator or " "
    return re.findall(r"[^\s,;]+", line), " "


def _is_title(fields: list[str]) -> bool:
    return not is_value(fields[0]) and sum(map(is_value, fields)) < len(_COLUMNS) - 2


def _cells(text: str, path: FilePath) -> tuple[TableCells, dict[str, Quantity]]:
    """The points' cells, and the units that a header gives to their columns."""
    lines: list[int] = []
    units: dict[str, Quantity] = {}
    texts, order, width, delimiter = [], list(range(len(_COLUMNS))), 0, " "
    notes = None  # the last column, if it holds notes: those may be empty, or of many words
    for number, line in enumerate(text.split("\n"), start=1):
        fields, separator = _fields(line)
        if not fields or is_comment(line):
            continue
        if not lines and _is_title(fields):
            headings = _fields(re.sub(r"(?<=\w) +(?=[(\[])", "", line))[0]
            names = [_SYNONYMS.get(x, x) for x in (key(name_and_unit(x)[0]) for x in headings)]
            if set(names) >= set(_COLUMNS):
                order = [names.index(column) for column in _COLUMNS]
                labels = [name_and_unit(headings[k])[1] for k in order[2:6]]
                notes = len(names) - 1 if heads_notes(names[-1]) else None
            else:  # perhaps a row of units
                labels = [fields[k].strip("()[]") for k in order[2:6] if k < len(fields)]
                labels = labels if len(labels) == 4 and all(map(is_unit, labels)) else []
            with located(place(path, number)):
                given = zip(_COLUMNS[2:6], labels, strict=False)
                units |= {name: _length_unit(x) for name, x in given if x and x != "-"}
            continue
        if notes is not None and not any(map(is_value, fields[notes : notes + 1])):
            fields = [*fields[:notes], ""]
        width = width or max(len(fields), max(order) + 1)
        if len(fields) != width:
            raise InputError(
                f"{place(path, number)}: there are {len(fields)} values, but each point needs "
                f"{width}, starting with {', '.join(_COLUMNS)}. Start a comment with '#'."
            )
        lines.append(number)
        texts += [fields[k] for k in order]
        delimiter = separator
    if not lines:
        raise InputError(
            f"{os.fspath(path)}: there are no points. An SWC file has a line for each, with its "
            f"{', '.join(_COLUMNS)}."
        )
    return TableCells(path, lines, _COLUMNS, texts, delimiter), units


def _length_unit(label: str) -> Quantity:
    return si(unit_in_header(label, metre.dim), metre, f"the unit {label!r}") * metre


def _column(cells: TableCells, name: str, written_in: Quantity, unit: Quantity) -> list[float]:
    """Whole numbers, or lengths as multiples of `unit`."""
    k, is_integer = _COLUMNS.index(name), name in ("id", "type", "parent")
    values = np.asarray(cells.values(k, Quantity(1.0) if is_integer else written_in))
    faults = {"is too large": np.abs(values) >= (2**53 if is_integer else _FARTHEST)}
    if is_integer:
        faults["must be a whole number"] = values % 1 != 0
    if name == "id":
        faults["cannot be negative"] = values < 0
    for complaint, faulty in faults.items():
        if faulty.any():
            row = int(faulty.argmax())
            raise InputError(f"{cells.where(row * len(_COLUMNS) + k)}, which {complaint}.")
    return (values if is_integer else values / float(unit)).tolist()


def read_points(
    text: str, path: FilePath, unit: Quantity, min_radius: float | None
) -> dict[int, Point]:
    """The points by id, with lengths as multiples of `unit`. `min_radius` is in metres."""
    cells, units = _cells(text, path)
    for k in range(_COLUMNS.index("radius"), len(cells.texts), len(_COLUMNS)):
        if stands_for_value(cells.texts[k]) and not is_value(cells.texts[k]):  # NA or nan
            if min_radius is None:
                raise InputError(f"{cells.where(k)}. {_MIN_RADIUS_ADVICE}")
            cells.texts[k] = "0"
    # If the header gives the unit of some lengths only, the others have it too.
    usual = next(iter(units.values()), unit)
    columns = [_column(cells, name, units.get(name, usual), unit) for name in _COLUMNS]
    cells.require_one_decimal_mark()
    points: dict[int, Point] = {}
    for line, label, kind, *position, radius, parent in zip(cells.lines, *columns, strict=True):
        where = place(path, line)
        radius = radius if min_radius is None else max(radius, min_radius / float(unit))
        point = Point(where, line, int(label), int(kind), tuple(position), radius, int(parent))
        if point.id in points:
            raise point.error(f"is also on line {points[point.id].line}. Give each its own id.")
        if radius * float(unit) < _THINNEST:
            raise point.error(f"has the radius {radius:g}. {_MIN_RADIUS_ADVICE}")
        points[point.id] = point
    return points
