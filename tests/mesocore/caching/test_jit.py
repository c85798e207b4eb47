"""Compiled functions in a small package of their own, which is edited between processes."""

import os
import shutil
import subprocess
import sys

import pytest

from mesocore.caching import jit, source_digest

FILES = {
    "__init__.py": "",
    "constants.py": "FACTOR = 2\n",
    "unrelated.py": "",
    "inner.py": """
from mesocore.caching.jit import njit
from spiking.constants import (
    FACTOR,
)

@njit(inline="always")
def scaled(x):
    return FACTOR * x
""",
    "outer.py": """
from numba import int64
from mesocore.caching.jit import cfunc, njit
from spiking import inner

def plain(x):
    return inner.scaled(x) + 1

function, callback = njit()(plain), cfunc(lambda x: inner.scaled(x) + 1, int64(int64))
print(function(10), callback.ctypes(10), len(function.stats.cache_hits) + callback.cache_hits)
""",
}


@pytest.fixture
def package(tmp_path):
    for name in ("mesocore/caching", "spiking"):
        (tmp_path / name).mkdir(parents=True)
    for name in ("__init__.py", "caching/jit.py", "caching/source_digest.py"):
        shutil.copy(source_digest.ROOT / "mesocore" / name, tmp_path / "mesocore" / name)
    for name, text in FILES.items():
        (tmp_path / "spiking" / name).write_text(text)
    return tmp_path / "spiking"


def answers(package, first="", **environment):
    """The value of each of the two functions, and how many of them came from the cache."""
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", f"{first}\nimport spiking.outer"],
        cwd=package.parent, env=os.environ | {"NUMBA_CACHE_DIR": ""} | environment,
    )  # fmt: skip
    return tuple(map(int, printed.split()))


def test_code_is_kept_until_a_file_that_it_draws_on_changes(package):
    assert answers(package) == (21, 21, 0)
    (package / "unrelated.py").write_text("EDITED = True")
    assert answers(package) == (21, 21, 2)
    before = (path := package / "constants.py").stat()
    path.write_text("FACTOR = 3\n")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))  # as some installers leave it
    assert answers(package) == (31, 31, 0)


def test_old_code_behind_a_new_index_and_damaged_files_are_made_again(package):
    answers(package)
    old = {path: path.read_bytes() for path in package.rglob("*.nbc")}
    (package / "constants.py").write_text("FACTOR = 3\n")
    answers(package)
    (first, code), (second, _) = old.items()
    first.write_bytes(code)  # as after a kill between the writing of index and code
    second.with_suffix("").with_suffix(".nbi").write_bytes(b"\x80")
    assert answers(package) == (31, 31, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="the user's folder cannot be moved")
def test_functions_run_where_no_cache_can_be_written(package):
    (file := package / "__pycache__").touch()  # unlike a protected folder, this stops root too
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(file))
    assert answers(package, **places) == (21, 21, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_functions_run_where_the_cache_is_full(package):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert answers(package, first=limit) == (21, 21, 0)
    assert not list(package.rglob("*.nb*"))


def test_the_engine_is_known_to_draw_on_the_files_that_it_inlines():
    assert jit.reached_from("mesospike.engine.fast.loop") >= {
        "mesospike.engine.fast.intrinsics", "mesospike.engine.bitsets", "mesocore.codegen.simd",
    }  # fmt: skip


def test_no_function_uses_numbas_own_cache():
    paths = (
        path
        for name in source_digest.PACKAGES
        for path in (source_digest.ROOT / name).rglob("*.py")
    )
    users = [path.name for path in paths if "cache=True" in path.read_text(encoding="utf-8")]
    assert users == ["jit.py"], "use the decorators of mesocore.caching.jit"
