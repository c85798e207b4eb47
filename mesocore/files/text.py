"""The one place that reads users' files, and decodes them as editors and spreadsheets save them."""

import codecs
import os
import re
from pathlib import Path
from typing import TypeAlias

from mesocore.errors import InputError, located

FilePath: TypeAlias = str | os.PathLike[str]

LARGEST_FILE = 200_000_000  # bytes

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What is not UTF-8 is taken as Windows-1252, byte by byte, since edited files come to hold both.
_WINDOWS = {0xDC00 + x: bytes([x]).decode("cp1252", "ignore") or "\0" for x in range(128, 256)}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def place(path: FilePath, line: int) -> str:
    """A line of a file, as messages name it."""
    return f"{os.fspath(path)}, line {line}"


def read_text(path: FilePath, *, largest: int | None = None) -> str:
    """The text of a file of at most `largest` bytes. See `decode`."""
    return decode(read_bytes(path, largest=largest), path)


def read_bytes(path: FilePath, *, largest: int | None = None) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r} is not the path of a file.")
    with located(os.fspath(path)):
        return _read(Path(os.path.expanduser(path)), largest or LARGEST_FILE)


def _read(path: Path, largest: int) -> bytes:
    try:
        if path.is_dir():
            raise IsADirectoryError
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > largest else file.read((size or largest) + 1)  # a pipe's is 0
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file.") from None
    except FileNotFoundError:
        raise InputError(f"there is no such file in {path.absolute().parent}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read this file: {getattr(error, 'strerror', error)}.") from None
    require_size(max(size, len(content)), largest)
    return content


def require_size(size: int, largest: int) -> None:
    if size > largest:
        raise InputError(
            f"this is over {largest / 1e6:g} MB, too large to read. Keep large arrays in .npy "
            "files, or load them in Python."
        )


def decode(content: bytes, name: FilePath) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with "\\n" for every kind of line end."""
    advice = "Save it as text in UTF-8 (from a spreadsheet, as CSV)."
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(
                f"{os.fspath(name)}: this is not a text file, or it is cut short. {advice}"
            ) from None
        text = content.decode(encoding, "surrogateescape").translate(_WINDOWS)
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{os.fspath(name)}: this is not a text file, or its encoding is unknown: line {line} "
            f"has a control character. {advice}"
        )
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows as a zero in every other byte.
    start = content[:4096]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return "utf-8"
