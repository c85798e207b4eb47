import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from mesocore.errors import InputError
from mesocore.files import atomic_write, netcdf


@pytest.fixture
def held(monkeypatch):
    """As on Windows: a file cannot be replaced while it is open. Each try uses up one entry."""
    holds, replace = [], Path.replace

    def refusing(source, target):
        if holds and holds.pop():
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(atomic_write, "_PAUSES", (0, 0, 0))
    return holds


def test_an_open_file_is_refused_before_any_work_is_done(tmp_path, held):
    (path := tmp_path / "a.txt").write_bytes(b"old")
    held += [True] * 100
    with pytest.raises(InputError, match="open in a"), atomic_write.replacing(path, overwrite=True):
        pytest.fail("the work began")
    assert [x.read_bytes() for x in tmp_path.iterdir()] == [b"old"]


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, held):
    with atomic_write.replacing(tmp_path / "a.txt") as partial:
        partial.write_bytes(b"new")
        held += [True, True]
    assert (tmp_path / "a.txt").read_bytes() == b"new"


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    data = xr.Dataset({"CA1/E": ("time", [1.0])})
    netcdf.save(data, "~/a.nc", "sample", 1, overwrite=False)
    assert (tmp_path / "home" / "a.nc").exists()
    xr.testing.assert_identical(netcdf.load("~/a.nc", "sample", 1)[0], data)


def test_what_a_killed_writer_left_is_cleared_by_the_next(tmp_path):
    script = (
        "import os; from mesocore.files.atomic_write import replacing\n"
        "with replacing('a.txt') as partial: partial.write_text('ha'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert len(list(tmp_path.iterdir())) == 2
    with atomic_write.replacing(tmp_path / "a.txt") as partial, partial.open("a") as file:
        file.write("whole")
    assert [x.read_text() for x in tmp_path.iterdir()] == ["whole"]


def test_claiming_a_folder_clears_what_the_dead_left_and_nothing_else(tmp_path):
    script = (
        "import os; from mesocore.files.atomic_write import replacing\n"
        "with replacing('a.txt') as outer, replacing(outer, overwrite=True), replacing('b'):\n"
        "    os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert len(list(tmp_path.iterdir())) == 6
    (tmp_path / ".notes.writing").write_text("the user's")
    with atomic_write.replacing(tmp_path / "live.txt") as partial:
        partial.write_text("whole")
        with atomic_write.claimed_folder(tmp_path):
            pass
    assert sorted(x.read_text() for x in tmp_path.iterdir()) == ["the user's", "whole"]


def test_a_second_writer_is_refused_unless_it_may_overwrite(tmp_path):
    with atomic_write.replacing(path := tmp_path / "a.txt", overwrite=True) as first:
        first.write_text("first")
        with pytest.raises(InputError, match=r"a\.txt is in use"), atomic_write.replacing(path):
            pytest.fail("the work began")
        with atomic_write.replacing(path, overwrite=True) as second:
            second.write_text("second")
        assert path.read_text() == "second"
    assert [x.read_text() for x in tmp_path.iterdir()] == ["first"]


FULL = """
import gc, os, resource, numpy as np, xarray as xr
from mesocore.files import atomic_write, netcdf

data = xr.Dataset({f"x{k}": (f"n{k}", np.ones(3**k)) for k in range(12)}, attrs={"a": "a" * 9**6})
def save():
    netcdf.save(data, "a.nc", "sample", 1, overwrite=True, groups={"g": data[["x3"]]})
save()
before, (_, most) = open("a.nc", "rb").read(), resource.getrlimit(resource.RLIMIT_FSIZE)
for room in [0, *np.geomspace(50, len(before) - 1, 12).astype(int).tolist()]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, most))
    try:
        save()
    except atomic_write.DiskFull as error:
        print(error)
    gc.collect()
    assert os.listdir() == ["a.nc"] and open("a.nc", "rb").read() == before
resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
save()
xr.testing.assert_identical(netcdf.load("a.nc", "sample", 1)[0], data)
"""


def test_a_full_disk_is_named_and_costs_neither_the_earlier_file_nor_the_process(tmp_path):
    pytest.importorskip("resource")
    done = subprocess.run([sys.executable, "-c", FULL], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.count(b"no room on the disk for a.nc") == 13
