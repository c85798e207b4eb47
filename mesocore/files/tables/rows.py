"""Lines of text as rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence

from mesocore.errors import InputError
from mesocore.files.text import FilePath, place

DELIMITERS = "\t;,| "

# A spreadsheet's #N/A, #DIV/0! or ##### stands for a value, and starts no comment.
_COMMENT = re.compile(r'\s*+(?:```|"?#(?!N/A|NV\b|[A-Z/0]++[!?]|#++ *+[\t;,|]\D*+\d))')


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def key(name: str) -> str:
    """What two spellings of one name have in common."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold())


def trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _spaced(line: str, delimiter: str) -> str:
    return " ".join(line.split()) if delimiter == " " else line


def split(line: str, delimiter: str) -> list[str]:
    """The cells at the start of one line, whatever is wrong with it."""
    start = _spaced(line[: csv.field_size_limit()], delimiter)
    return trimmed(next(csv.reader([start], delimiter=delimiter, skipinitialspace=True), []))


def rows(
    path: FilePath,
    lines: Sequence[str],
    delimiter: str,
    after: int = 0,
    skipped: Callable[[str], bool] = is_comment,
) -> Iterator[tuple[int, list[str]]]:
    """Each row below line `after` with its line number: the empty ones too, but no comments."""
    body = ("#\n" if skipped(x) else f"{_spaced(x, delimiter)}\n" for x in lines[after:])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = after + 1
    try:
        for row in map(trimmed, reader):
            if row != ["#"]:
                yield line, row
            line = after + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{place(path, line)}: cannot split this row ({error}). Check its quotes."
        ) from None


def filled(
    path: FilePath, body: Iterator[tuple[int, list[str]]], width: int
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty. In a single column, an empty one might be a missing value."""
    started, gap = False, 0
    for line, row in body:
        if not row:
            gap = gap or (line if started else 0)
            continue
        if gap and width == 1:
            raise InputError(
                f"{place(path, gap)}: in a file of one column, an empty line may be a missing "
                "value. Fill it in or delete it."
            )
        started = True
        yield line, row
