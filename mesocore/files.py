"""Writing files so that no earlier one is lost, and no half-written one is left."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mesocore.errors import InputError

_PAUSES = 0.05, 0.2, 1.0  # seconds; a virus scanner holds a new file for a moment


def as_path(path: str | os.PathLike[str]) -> Path:
    """A user's path, in which "~" is their home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a {type(path).__name__} is not the path of a file.")
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` once it is written whole."""
    final = as_path(path)
    if os.path.isdir(final):
        raise InputError(f"{final} is a folder. Name a file.")
    if _require_free(final, overwrite):
        require_replaceable(final)
    partial = final.with_name(f".{final.stem[:40]}.{secrets.token_hex(4)}{final.suffix}")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(f"cannot write {final}: {error.strerror}. Choose another place.") from None
    try:
        yield partial
        if _require_free(final, overwrite):  # again, since writing may have taken long
            with partial.open("rb+") as written:
                os.fsync(written.fileno())  # or a power cut could take both the old and the new
        _move(partial, final)
    finally:
        partial.unlink(missing_ok=True)


def require_replaceable(path: Path) -> None:
    """Windows neither replaces nor renames an open file. Elsewhere, this does nothing."""
    with suppress(OSError):  # it is gone, or writing will say what else is wrong
        _move(path, path)


def _move(source: Path, target: Path) -> None:
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        with suppress(PermissionError):
            source.replace(target)
            return
    raise InputError(
        f"cannot replace {target}: it is protected, or open in a program or in a result that reads "
        "from it. Close the program or delete the result, or choose another name."
    )


def _require_free(path: Path, overwrite: bool) -> bool:
    """Return whether there is a file to replace."""
    if (exists := os.path.lexists(path)) and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or pass overwrite=True.")
    return exists
