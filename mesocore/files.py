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
    if final.is_dir():
        raise InputError(f"{final} is a folder. Name a file.")
    if final.exists() and not overwrite:
        raise InputError(f"{final} exists already. Choose another name, or pass overwrite=True.")
    partial = final.with_name(f".{final.stem}.{secrets.token_hex(4)}{final.suffix}")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(f"cannot write {final}: {error.strerror}. Choose another place.") from None
    try:
        yield partial
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)
