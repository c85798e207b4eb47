import errno
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from mesocore.files import locks
from mesocore.files.locks import InUse, locked, locked_folder

OWNER = """
import os, pathlib, sys
from mesocore.files.locks import locked_folder
with locked_folder(pathlib.Path(sys.argv[1])):
    print(os.getpid(), flush=True)
    input()
    os._exit(1)
"""


def test_a_living_owner_is_named_and_a_dead_one_is_no_obstacle(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", OWNER, tmp_path], **pipes) as owner:
        process = int(owner.stdout.readline())
        with pytest.raises(InUse, match=f"in use by process {process}"), locked_folder(tmp_path):
            pytest.fail("both hold it")
        owner.communicate(b"\n")
    assert list(tmp_path.iterdir())
    with locked_folder(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


def test_no_two_hold_a_lock_however_they_come_and_go(tmp_path):
    inside, seen = [], []

    def contend(_):
        with suppress(InUse), locked_folder(tmp_path):
            inside.append(1)
            time.sleep(0)
            seen.append(len(inside))
            inside.pop()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(contend, range(2000)))
    assert set(seen) == {1}


def test_folders_that_were_made_for_a_lock_stay_only_if_they_were_used(tmp_path):
    with locked_folder(tmp_path / "a/b/c"):
        (tmp_path / "a/kept").touch()
    assert [x.name for x in tmp_path.rglob("*")] == ["a", "kept"]


@pytest.mark.parametrize(
    ("owner", "silence", "free"),
    [
        ("1 elsewhere", 10, False),
        ("1 elsewhere", 100, True),
        (f"{os.getpid()} {socket.gethostname()}", 10, False),
        (f"{2**30} {socket.gethostname()}", 10, True),
    ],
    ids=["lives elsewhere", "died elsewhere", "lives here", "died here"],
)
def test_a_file_system_without_locks_goes_by_the_owners_signs_of_life(
    tmp_path, monkeypatch, owner, silence, free
):
    def unsupported(file):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(locks, "_lock", unsupported)
    (lock := tmp_path / "lock").write_text(owner)
    os.utime(lock, (time.time() - silence,) * 2)
    taken = False
    with suppress(InUse), locked(lock, tmp_path):
        taken = True
        with pytest.raises(InUse), locked(lock, tmp_path):
            pytest.fail("both hold it")
    assert (taken, lock.exists()) == (free, not free)
