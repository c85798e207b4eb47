"""Writing files so that no earlier one is lost, and no half-written one is left."""

import errno
import os
import re
import secrets
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from mesocore.errors import InputError
from mesocore.files.locks import InUse, locked, locked_folder

_PAUSES = 0.05, 0.2, 1.0  # seconds; a virus scanner holds a new file for a moment
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_LOCK = re.compile(r"\..*\.[0-9a-f]{8}\.writing")


class DiskFull(OSError):
    """A write met the end of the disk, of a quota, or of the size that a file may have."""

    def __str__(self) -> str:
        return str(self.strerror)


def as_path(path: str | os.PathLike[str]) -> Path:
    """A user's path, in which "~" is their home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a {type(path).__name__} is not the path of a file.")
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    outdated: Iterable[Path] = (),
    scratch: Path | None = None,
) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` once it is written whole.

    It lies beside `path`, or in `scratch` on the same disk. Its name follows from that of `path`,
    so the next writer clears away what a killed one left. The `outdated` files belong to the
    earlier `path`, and go just before it, lest after a kill they pass for the new one's.
    """
    final = as_path(path)
    if os.path.isdir(final):
        raise InputError(f"{final} is a folder. Name a file.")
    if _require_free(final, overwrite):
        require_replaceable(final)
    with ExitStack() as stack:
        place = final if scratch is None else scratch / final.name
        partial = _hidden(place, final.suffix)
        try:
            stack.enter_context(locked_file(place))
        except InUse:
            if not overwrite:
                raise
            partial = partial.with_stem(f"{partial.stem}.{secrets.token_hex(4)}")
        try:
            partial.unlink(missing_ok=True)
            partial.touch()
        except OSError as error:
            raise InputError(
                f"cannot write {final}: {error.strerror}. Choose another place."
            ) from None
        stack.callback(partial.unlink, missing_ok=True)
        stack.enter_context(_naming_a_full_disk(final))
        yield partial
        if _require_free(final, overwrite):  # again, since writing may have taken long
            with partial.open("rb+") as written:
                os.fsync(written.fileno())  # or a power cut could take both the old and the new
        for stale in outdated:
            stale.unlink(missing_ok=True)
        _move(partial, final)


def locked_file(path: Path) -> AbstractContextManager[None]:
    """Say that `path` is on its way, or refuse since another process has said so."""
    return locked(_hidden(path, ".writing"), path)


@contextmanager
def claimed_folder(folder: Path) -> Iterator[None]:
    """Lock `folder`, and clear away what killed writers left, since not all is written again."""
    with locked_folder(folder):
        hidden = list(folder.glob(".*"))
        for lock in (x for x in hidden if _LOCK.fullmatch(x.name)):
            with suppress(InputError, OSError), locked(lock, folder):
                for partial in (x for x in hidden if lock.stem in (x.name, x.stem) and x != lock):
                    partial.unlink()
        yield


def _hidden(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.stem[:40]}.{zlib.crc32(os.fsencode(path.name)):08x}{suffix}")


@contextmanager
def _naming_a_full_disk(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        reason = f"there is no room on the disk for {path} ({os.strerror(error.errno)})."
        raise DiskFull(error.errno, f"{reason} Free some space, or write elsewhere.") from None


def require_replaceable(path: Path) -> None:
    """Refuse a file that is open on Windows, which could not replace it."""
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
    """Refuse an existing file, unless `overwrite`. Return whether there is one."""
    if (exists := os.path.lexists(path)) and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or pass overwrite=True.")
    return exists
