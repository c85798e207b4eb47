"""What stands beside a matrix in a spreadsheet: labels in any column, row numbers and notes."""

import re
from collections.abc import Sequence

from mesocore.files.tables.cell_values import is_unit, is_value, stands_for_value
from mesocore.files.tables.rows import key

_NOTES = re.compile(r"(?:note|comment|remark|annotation|description)s?(?:[(\[].*)?")
_BOOKKEEPING = re.compile(r"(?:.*[ _.])?(?:id|index|number|total|sum)|n[or]\.?", re.I)
_UNNAMED = re.compile(r"x?|\.\.\.1|unnamed:0")  # row numbers that R or pandas read and wrote again
_LABELS = "name", "label", "region", "area", "roi"  # the likeliest first
LETTER = re.compile(r"[^\W\d_eE]|(?<![\d.,])[eE]")  # but not the e of 1e-3


def heads_notes(heading: str) -> bool:
    return _NOTES.fullmatch(key(heading)) is not None


def label_columns(headings: Sequence[str]) -> list[int]:
    """Those headed `name`, `label`, `ROI name` and the like, the likeliest first."""
    words = [key(x).removesuffix("s") for x in headings]
    whole = [k for name in _LABELS for k, x in enumerate(words) if x == name]
    return whole + [k for name in _LABELS[:2] for k, x in enumerate(words) if x.endswith(name)]


def are_counted(cells: Sequence[str], prefixes: Sequence[str] = ("",)) -> bool:
    """Whether they are 0, 1, 2... or 1, 2, 3..., after one of `prefixes`."""
    counts = ((x, first) for x in prefixes for first in (0, 1))
    return any(all(x == f"{p}{k}" for k, x in enumerate(cells, first)) for p, first in counts)


def are_placeholders(labels: Sequence[str]) -> bool:
    """Whether they are what R, pandas or MATLAB write for rows or columns that have no names."""
    return are_counted(labels, ("", "V", "X", "Var"))


def are_text(cells: Sequence[str]) -> bool:
    """Whether more of them are words than bare numbers. One such as 7m may be either."""
    words = [x for x in cells if LETTER.search(x) and not stands_for_value(x)]
    numbers = sum(bool(x) and not LETTER.search(x) for x in cells)
    return len(words) > numbers and not all(map(is_unit, words))


def column(body: Sequence[Sequence[str]], k: int) -> list[str]:
    return [row[k] if k < len(row) else "" for row in body]


def is_header(row: Sequence[str], body: Sequence[Sequence[str]]) -> bool:
    """Whether `row` has a heading for each column, as a title has not. The last may be empty."""
    width = max(map(len, body))
    if len(row) < width or all(map(heads_notes, row[width:])):
        return len(row) >= width
    known = set(map(key, row))
    repeats = any(known >= set(map(key, column(body, k))) for k in range(width))
    return repeats or not row[0] or are_row_numbers(row[0], column(body, 0))


def are_row_numbers(heading: str, cells: Sequence[str]) -> bool:
    headed = _UNNAMED.fullmatch(key(heading)) or _BOOKKEEPING.fullmatch(heading)
    return headed is not None and are_counted(cells)


def kept_columns(header: Sequence[str], body: Sequence[Sequence[str]]) -> list[int] | None:
    """The column of labels, if there is one, and those of values. None if that changes nothing.

    Text that is not the labels is left out only if it has a heading.
    """
    width = max(map(len, body))
    if len(body) < 2 or width < 2:
        return None
    headed = is_header(header, body)
    every = range(max(width, len(header)) if headed else width)
    sample = body if width < 50 else body[:20]  # a large matrix has millions of cells
    notes = {k for k in every if headed and heads_notes(header[k])}
    notes = {k for k in notes if not all(map(is_value, column(body, k)))}
    empty = {k for k in every if headed and not any(row[k] for row in body if k < len(row))} - notes
    notes |= empty
    texts = [k for k in every if k not in notes and are_text(column(sample, k))]
    if notes == {0} and not texts and all(column(body, 0)):
        return None  # labels, under a title such as "Notes, May"
    if not notes and texts in ([], [0]) and not (headed and width > len(body) + len(texts)):
        return None
    names = [k for k in texts if all(cells := column(body, k)) and len(set(cells)) == len(body)]
    if headed:
        known = set(map(key, header))
        repeated = [k for k in texts if known >= set(map(key, column(body, k)))]
        names = repeated or [k for k in label_columns(header) if k in texts] or names
        if not names and are_row_numbers(header[0], column(body, 0)):
            names = [0]
    aside = notes | set(names[:1]) | set(texts if headed else ())
    values = [k for k in every if k not in aside]
    if headed and (empty or len(values) > len(body)):
        # Any other column too many may be a region whose row is missing.
        regions = [k for k in values if not are_row_numbers(header[k], column(body, k))]
        regions = [k for k in regions if not _BOOKKEEPING.fullmatch(header[k])]
        values = regions if empty or len(regions) == len(body) else values
    if names and texts and len(values) == len(body) + 1 and are_counted(column(body, values[0])):
        del values[0]
    return names[:1] + values if values else None
