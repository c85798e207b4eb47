from pathlib import Path

import pytest
import xarray as xr

from mesocore import files, netcdf
from mesocore.errors import InputError


@pytest.fixture
def held(monkeypatch):
    """As on Windows: a file cannot be replaced while it is open. Each try uses up one entry."""
    holds, replace = [], Path.replace

    def refusing(source, target):
        if holds and holds.pop():
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(files, "_PAUSES", (0, 0, 0))
    return holds


def test_an_open_file_is_refused_before_any_work_is_done(tmp_path, held):
    (path := tmp_path / "a.txt").write_bytes(b"old")
    held += [True] * 100
    with pytest.raises(InputError, match="open in a"), files.replacing(path, overwrite=True):
        pytest.fail("the work began")
    assert [x.read_bytes() for x in tmp_path.iterdir()] == [b"old"]


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, held):
    with files.replacing(tmp_path / "a.txt") as partial:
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
