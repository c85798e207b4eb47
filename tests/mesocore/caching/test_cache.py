import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import mesocore
from mesocore.caching import disk, memoize, source_digest
from mesocore.caching.disk import cache_directory, read_entry, write_entry
from mesocore.caching.memoize import content_key, memoized
from mesocore.codegen import target
from mesocore.codegen.kernel import build_kernel
from mesocore.codegen.memory import padded
from mesocore.codegen.statements import Assign
from mesocore.symbolic.symbols import NormalDraw, exprel

x, y = sp.symbols("x y")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MESOSPIKE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(memoize, "_WORTH_A_FILE", 0)
    monkeypatch.setattr(memoize, "is_as_imported", lambda: True)
    monkeypatch.setattr(memoize, "source_digest", lambda: "one release")
    return tmp_path / "cache" / "compiled"


def test_the_cache_is_in_the_platforms_place_unless_it_is_named(monkeypatch):
    monkeypatch.setenv("MESOSPIKE_CACHE", "~/elsewhere")
    assert cache_directory() == Path.home() / "elsewhere"
    monkeypatch.setenv("MESOSPIKE_CACHE", "")
    assert "mesospike" in cache_directory().parts


def test_an_entry_that_is_cut_short_altered_or_misnamed_counts_as_missing(folder):
    write_entry("a", b"machine code")
    whole = (path := folder / "a.entry").read_bytes()
    assert whole.startswith(b"mesospike compiled 1\n")
    assert read_entry("a") == b"machine code"
    shutil.copy(path, folder / "b.entry")
    assert read_entry("b") is None
    for k in range(len(whole)):
        for damaged in (whole[:k], whole[:k] + bytes([whole[k] ^ 1]) + whole[k + 1 :]):
            path.write_bytes(damaged)
            assert read_entry("a") is None


@pytest.mark.skipif(os.name != "posix", reason="needs user numbers")
def test_another_users_entry_counts_as_missing(folder, monkeypatch):
    write_entry("a", b"machine code")
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert read_entry("a") is None


def test_kernels_run_where_the_cache_cannot_be_written(folder):
    folder.parent.write_text("a file, where the folder should be")
    arrays = {x: padded(np.arange(3.0), float)}
    build_kernel([Assign({x: 17 * x + 0.125})], arrays)(arrays, 3)
    assert arrays[x].tolist() == [0.125, 17.125, 34.125]


def test_writers_readers_and_a_cleaner_at_once_never_see_half_an_entry(folder):
    content = bytes(range(256)) * 400

    def work(number):
        if number % 10 == 0:
            shutil.rmtree(folder, ignore_errors=True)
        write_entry("shared", content)
        return read_entry("shared")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(work, range(200))) - {None} == {content}
    assert {path.name for path in folder.glob("*")} <= {"shared.entry"}


def test_the_longest_unused_entries_make_room(folder, monkeypatch):
    for age, key in enumerate("abcd"):
        write_entry(key, bytes(1000))
        os.utime(folder / f"{key}.entry", (0, 1000 - age))
    read_entry("d")
    monkeypatch.setattr(disk, "_MOST_BYTES", 2500)
    disk._make_room.cache_clear()
    write_entry("e", b"")
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "d", "e"]


def test_keys_differ_wherever_code_could_tell_the_values_apart():
    values = [
        1, 1.0, True, "1", None, (1,), [1], ((1,), 2), (1, (2,)), {1: 2, 3: 4}, {3: 4, 1: 2}, x,
        NormalDraw("x"), sp.Integer(1), sp.Float(1), sp.Float(1 + 2**-52), x + x,
        sp.Add(x, x, evaluate=False), np.zeros(0), np.zeros(0, np.float32), np.zeros(()),
    ]  # fmt: skip
    assert len(set(map(content_key, values))) == len(values)
    with pytest.raises(TypeError, match="cannot be part of a key"):
        content_key(lambda: 1)


def _expressions(parts):
    joins = st.sampled_from([sp.Add, sp.Mul])
    return st.one_of(
        st.builds(lambda f, a, b: f(a, b, evaluate=False), joins, parts, parts),
        st.builds(lambda f, a: f(a), st.sampled_from([sp.exp, exprel, sp.sin]), parts),
        st.builds(lambda a, b: sp.Piecewise((a, x > 1), (b, True), evaluate=False), parts, parts),
    )  # fmt: skip


def test_a_later_process_reads_expressions_back_in_the_very_same_form(folder):
    calls = []

    def work(expression):
        calls.append(expression)
        return [expression]

    @given(st.recursive(st.sampled_from([x, y, 2 * x, y / 3 + 0.1]), _expressions, max_leaves=6))
    def check(expression):
        memoized(work)(expression)
        calls.clear()
        assert memoized(work)(expression) == [expression]
        assert not calls

    check()


def test_other_source_takes_nothing_from_the_cache(folder, monkeypatch):
    answers = iter(range(9))

    def work():
        return next(answers)

    assert [memoized(work)(), memoized(work)()] == [0, 0]
    monkeypatch.setattr(memoize, "source_digest", lambda: "another release")
    monkeypatch.setattr(memoize, "is_as_imported", lambda: False)  # and since edited: not written
    assert [memoized(work)(), memoized(work)()] == [1, 2]


def test_any_edit_of_the_source_changes_its_digest_and_is_noticed_at_once(tmp_path):
    (package := tmp_path / "mesocore").mkdir()
    (package / "caching").mkdir()
    shutil.copy(source_digest.__file__, package / "caching")
    shutil.copy(mesocore.__file__, package)
    (tmp_path / "spiking").mkdir()

    def digest(then=""):
        script = f"from mesocore.caching.source_digest import *\n{then}\nprint(source_digest())"
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip()

    before = digest()
    assert digest() == before
    assert digest("open('spiking/new.py', 'w').close()") == b"None"
    assert digest() not in (before, b"None")


def test_machine_code_is_read_back_for_its_own_processor_alone(folder, monkeypatch):
    code = build_kernel([Assign({x: x * x + 5})], {x: np.zeros(2)}).source
    plain = target.Target(target.host().triple, "generic")
    made = target._object_code(code, target.host())
    monkeypatch.setattr(target.Target, "_machine", lambda self: pytest.fail("compiled again"))
    assert target._object_code(code, target.host()) == made
    with pytest.raises(pytest.fail.Exception):
        target._object_code(code, plain)
