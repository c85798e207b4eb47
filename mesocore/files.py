"""Writing files so that no earlier one is lost, and no half-written one is left."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mesocore.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` once it is written whole."""
    final = Path(path)
    if os.path.isdir(final):
        raise InputError(f"{final} is a folder. Name a file.")
    _require_free(final, overwrite)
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
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def _require_free(path: Path, overwrite: bool) -> bool:
    """Return whether there is a file to replace."""
    if (exists := os.path.lexists(path)) and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or pass overwrite=True.")
    return exists
