"""Locks that keep a second process away from files in use, and that die with their owner.

The operating system holds each lock. Where a cluster's file system has none, the lock's file names
its owner, who keeps touching it, and it counts as free once that has stopped.
"""

import errno
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from mesocore.errors import InputError

_FOLDER_LOCK = ".mesospike.lock"
_HELD = errno.EAGAIN, errno.EACCES
_READ_ONLY = errno.EACCES, errno.EPERM, errno.EROFS
_HEARTBEAT, _TIMEOUT = 5.0, 60.0  # seconds between touches, and without one until the owner is dead


class InUse(InputError):
    """A living process holds the lock."""


def locked_folder(folder: Path) -> AbstractContextManager[None]:
    return locked(folder / _FOLDER_LOCK, folder)


@contextmanager
def locked(lock: Path, guarded: Path) -> Iterator[None]:
    """Hold the file `lock`, or refuse since `guarded` is in use.

    On leaving, the file goes, and so do any folders that were made for it and are still empty.
    """
    with ExitStack() as stack:
        for folder in reversed([x for x in lock.absolute().parents if not os.path.exists(x)]):
            stack.callback(_if_possible, folder.rmdir)
        try:
            while not _take(lock, guarded, stack):
                pass
        except OSError as error:
            if error.errno not in _READ_ONLY:  # there we can do no harm, and may only want to read
                raise InputError(
                    f"cannot write {guarded}: {error.strerror}. Choose another place."
                ) from None
        yield


def _take(lock: Path, guarded: Path, stack: ExitStack) -> bool:
    """Take the lock until `stack` closes. Return False if its last owner removed it meanwhile."""
    lock.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    except FileNotFoundError:
        if os.path.lexists(lock) or lock.parent.exists():
            raise
        return False
    with ExitStack() as attempt:
        attempt.callback(os.close, file)
        try:
            _lock(file)
        except OSError as error:
            if error.errno in _HELD or _owner_lives(file):
                raise _in_use(guarded, file) from None
            attempt.enter_context(_heartbeat(lock))
        if not _still_named(file, lock):
            return False
        with suppress(OSError):  # on a full disk, the lock holds without a name
            os.ftruncate(file, 0)
            os.lseek(file, 0, os.SEEK_SET)
            os.write(file, f"{os.getpid()} {socket.gethostname()}".encode())
        # Windows removes only closed files. Elsewhere, the name must go while the lock holds.
        (stack if sys.platform == "win32" else attempt).callback(_if_possible, lock.unlink)
        stack.push(attempt.pop_all())
    return True


def _lock(file: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        os.lseek(file, 1 << 20, os.SEEK_SET)  # beyond the owner's name, so that others can read it
        msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _still_named(file: int, lock: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file), os.stat(lock))
    except OSError:
        return False


def _owner(file: int) -> tuple[int, str] | None:
    """The process and the host that a lock's file names."""
    try:
        os.lseek(file, 0, os.SEEK_SET)
        process, host = os.read(file, 1000).decode().split(" ", 1)
        return int(process), host
    except (OSError, ValueError):
        return None


def _owner_lives(file: int) -> bool:
    import psutil

    if (owner := _owner(file)) is None or time.time() - os.fstat(file).st_mtime > _TIMEOUT:
        return False
    return owner[1] != socket.gethostname() or psutil.pid_exists(owner[0])


def _in_use(guarded: Path, file: int) -> InUse:
    who = "process {} on {}".format(*owner) if (owner := _owner(file)) else "another process"
    return InUse(f"{guarded} is in use by {who}. Wait for it, end it, or choose another place.")


@contextmanager
def _heartbeat(lock: Path) -> Iterator[None]:
    done = threading.Event()

    def touch() -> None:
        while not done.wait(_HEARTBEAT):
            with suppress(OSError):
                os.utime(lock)

    threading.Thread(target=touch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _if_possible(remove: Callable[[], None]) -> None:
    with suppress(OSError):
        remove()
