"""A list of names from text."""

import os

from mesocore.errors import InputError
from mesocore.tables.grids import label
from mesocore.tables.rows import DELIMITERS, is_comment, key, rows
from mesocore.textfiles import FilePath, place

_HEADINGS = "name", "names", "label", "labels", "region", "regions"


def parse_labels(text: str, path: FilePath) -> list[str]:
    """Names on one line or a line each; or a table's column that is headed `name` or `label`."""
    lines = text.split("\n")
    written = [(k, x) for k, x in enumerate(lines, 1) if x.strip(DELIMITERS) and not is_comment(x)]
    if not written:
        raise InputError(f"{os.fspath(path)}: there are no labels. Write one on each line.")
    marks = DELIMITERS if len(written) == 1 else DELIMITERS.strip(" ")
    delimiter = next((x for x in marks if x in written[-1][1] and x in written[0][1]), "\t")
    found = [x for x in rows(path, lines, delimiter) if x[1]]
    if len(found) < 2:
        return [label(name) for _, row in found for name in row]
    (_, first), *others = found
    headings = list(map(key, first))
    column = next((headings.index(x) for x in _HEADINGS if x in headings), None)
    for line, row in found if column is None else others:
        if (len(row) > 1) if column is None else (len(row) <= column or not row[column]):
            raise InputError(
                f"{place(path, line)}: cannot tell the label among {len(row)} cells. Write one on "
                "each line, or give a table with a column headed 'name'."
            )
    return [label(row[column or 0]) for _, row in (found if column is None else others)]
