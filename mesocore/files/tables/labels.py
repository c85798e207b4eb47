"""A list of names from text."""

import os
from typing import TypeAlias

from mesocore.errors import InputError
from mesocore.files.tables.cell_values import is_value
from mesocore.files.tables.margins import are_counted, are_text, column, heads_notes, label_columns
from mesocore.files.tables.matrices import label
from mesocore.files.tables.rows import DELIMITERS, is_comment, key, rows, split
from mesocore.files.text import FilePath, place

_HEADER_WITHIN = 20  # lines
_LONE_HEADINGS = "name", "names", "label", "labels", "region", "regions"

# The delimiter, the labels' column if there are several, and the header's line.
_Layout: TypeAlias = tuple[str, int | None, int]


def parse_labels(text: str, path: FilePath) -> list[str]:
    """Names on one line or a line each; or a table's column of them, wherever that stands."""
    lines = text.split("\n")
    written = [(k, x) for k, x in enumerate(lines, 1) if x.strip(DELIMITERS) and not is_comment(x)]
    if not written:
        raise InputError(f"{os.fspath(path)}: there are no labels. Write one on each line.")
    if len(written) == 1:
        delimiter = next((x for x in DELIMITERS if x in written[0][1]), "\t")
        return [label(name) for _, row in rows(path, lines, delimiter) for name in row]
    delimiter, place_in_row, after = _headed(written) or _only_text(written)
    labels = []
    for line, row in rows(path, lines, delimiter, after):
        if not row:
            continue
        name = column([row], place_in_row or 0)[0]
        if not name or (place_in_row is None and len(row) > 1):
            raise InputError(
                f"{place(path, line)}: cannot tell the label among {len(row)} cells. Write one on "
                "each line, or give a table with a column headed 'name'."
            )
        labels.append(label(name))
    return labels


def _headed(written: list[tuple[int, str]]) -> _Layout | None:
    """The layout of labels under a heading such as `name`, if there is one.

    Atlases also head their numbers `label`, so a column of text is preferred.
    """
    for k, (number, line) in enumerate(written[:_HEADER_WITHIN]):
        for delimiter in (*(x for x in DELIMITERS.strip(" ") if x in line), "\t", " "):
            headings = split(line, delimiter)
            if not (headed := label_columns(headings)) or any(map(is_value, headings)):
                continue
            body = [split(x, delimiter) for _, x in written[k + 1 :]]
            widths, texts = set(map(len, body)), [x for x in headed if are_text(column(body, x))]
            if delimiter == " ":  # which also divides the words of a name
                fits = bool(texts) and widths == {len(headings)} and any(map(is_value, body[0]))
            elif len(headings) == 1:
                fits = key(headings[0]) in _LONE_HEADINGS
            else:
                fits = max(widths, default=0) > 1 or (k == headed[0] == 0)
            if fits:
                return delimiter, (texts or headed)[0], number
    return None


def _only_text(written: list[tuple[int, str]]) -> _Layout:
    """The one column of words among numbers, as in an atlas's lookup table; or else whole lines."""
    first, last = written[0][1], written[-1][1]
    delimiter = next((x for x in DELIMITERS.strip(" ") if x in first and x in last), " ")
    head, *body = (split(line, delimiter) for _, line in written)
    notes = {k for k, x in enumerate(head) if delimiter != " " and heads_notes(x)}
    width = len(head if notes else body[-1])
    texts = [k for k in range(width) if are_text(column(body, k))]
    texts = [k for k in texts if k not in notes] or texts
    if delimiter == " ":  # '7 medial' and 'Area 2' are names
        numbered = texts != [0] and (width > 2 or are_counted(column([head, *body], 0)))
        if not numbered or any(len(row) != width for row in (head, *body)):
            return "\t", None, 0
    if len(texts) != 1 or width < 2:
        return "\t" if delimiter == " " else delimiter, None, 0
    headed = not any(is_value(x) for k, x in enumerate(head) if k != texts[0])
    return delimiter, texts[0], written[0][0] if headed else 0
