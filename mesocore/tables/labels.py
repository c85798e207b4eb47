"""A list of names from text."""

import os

from mesocore.errors import InputError
from mesocore.tables.grids import label
from mesocore.tables.rows import DELIMITERS, is_comment, key, rows, split
from mesocore.textfiles import FilePath, place

_HEADINGS = "name", "names", "label", "labels", "region", "regions"
_HEADER_WITHIN = 20  # lines


def parse_labels(text: str, path: FilePath) -> list[str]:
    """Names on one line or a line each; or a table's column that is headed `name` or `label`."""
    lines = text.split("\n")
    written = [(k, x) for k, x in enumerate(lines, 1) if x.strip(DELIMITERS) and not is_comment(x)]
    if not written:
        raise InputError(f"{os.fspath(path)}: there are no labels. Write one on each line.")
    if len(written) == 1:
        delimiter = next((x for x in DELIMITERS if x in written[0][1]), "\t")
        return [label(name) for _, row in rows(path, lines, delimiter) for name in row]
    delimiter, column, after = _header(written)
    labels = []
    for line, row in rows(path, lines, delimiter, after):
        if not row:
            continue
        if (len(row) > 1) if column is None else (len(row) <= column or not row[column]):
            raise InputError(
                f"{place(path, line)}: cannot tell the label among {len(row)} cells. Write one on "
                "each line, or give a table with a column headed 'name'."
            )
        labels.append(label(row[column or 0]))
    return labels


def _header(written: list[tuple[int, str]]) -> tuple[str, int | None, int]:
    """The delimiter; and, if there is a header, the labels' column and the header's line."""
    first, last = written[0][1], written[-1][1]
    marks = [x for x in DELIMITERS.strip(" ") if x in last]
    for number, line in written[:_HEADER_WITHIN]:
        for delimiter in (*(x for x in marks if x in line), "\t"):
            headings = list(map(key, split(line, delimiter)))
            if columns := [headings.index(x) for x in _HEADINGS if x in headings]:
                return delimiter, columns[0], number
    return next((x for x in marks if x in first), "\t"), None, 0
