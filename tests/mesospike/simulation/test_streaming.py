"""Pieces, joined in memory or streamed to disk, are the whole run or are refused."""

import errno
import shutil
from pathlib import Path

import numpy as np
import pytest

from mesocore.files.hdf5 import ShelteredFile
from mesospike import (
    Cell,
    Circuit,
    InputError,
    Points,
    PoissonSource,
    Population,
    Result,
    Simulation,
    SpikeSource,
    simulate,
)
from mesospike.results.joining import join_files
from mesospike.simulation import streaming as spool
from mesospike.simulation.streaming import StreamingWriter
from mesospike.units import Hz, mm, ms

HERE = Path(__file__).parent
NAMES = [f"{step:016}.nc" for step in (0, 200, 400)]


def ramps(cells=(0,), **more):
    """In cell k, x = (k + 1) t / ms."""
    circuit = Circuit()
    cell = Cell("dx/dt = k/ms : 1\nk : 1 (constant)", threshold="x > 1000")
    circuit.add("P", Population(cell, 3, parameters={"k": [1, 2, 3]}))
    circuit.record("P.x", cells=cells, **more)
    return circuit


def assert_whole(result):
    np.testing.assert_allclose(result["P.x"][:, 0], np.arange(800) / 10, rtol=1e-4)
    assert result.attrs["status"] == "complete"


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr("mesospike.simulation.simulation.next_length", lambda *_: 200)


@pytest.fixture
def killed(tmp_path, monkeypatch, short_pieces):
    """A run of 80 ms that died as it began its last copy."""
    with monkeypatch.context() as patch:
        patch.setattr(spool, "join_files", lambda *_: pytest.exit("killed"))
        with pytest.raises(pytest.exit.Exception):
            Simulation(ramps()).run(80 * ms, into=tmp_path / "run.nc")
    return tmp_path / "run.nc"


def test_a_rate_counts_the_spikes_on_both_sides_of_a_seam():
    circuit = Circuit()
    circuit.add("S", SpikeSource(1, [0, 0], [2, 17] * ms))
    run = Simulation(circuit, sample_interval=10 * ms)
    pieces = [run.run(15 * ms), run.run(15 * ms)]
    assert Result.join(pieces)["S.rate"].values == pytest.approx([100, 100, 0])
    assert pieces[0]["S.rate"].values == pytest.approx([100, 0])


@pytest.mark.parametrize("seed", range(4))
def test_pieces_that_end_anywhere_equal_the_whole_run(seed, assert_identical):
    random, circuit = np.random.default_rng(seed), Circuit()
    circuit.add("S", PoissonSource(20, 300 * Hz))
    circuit.add("own", Population(Cell("drate/dt = Hz/ms : Hz", threshold="rate > 3*Hz"), 1))
    circuit.record("own.rate")
    options = {"seed": seed, "sample_interval": random.integers(2, 40) * 0.1 * ms}
    steps, run = random.integers(1, 30, 12), Simulation(circuit, **options)
    pieces = [run.run(x * 0.1 * ms) for x in steps]
    whole = simulate(circuit, steps.sum() * 0.1 * ms, **options)
    assert_identical(Result.join(pieces), whole)
    assert_identical(Result.join([Result.join(pieces[:5]), Result.join(pieces[5:])]), whole)
    assert_identical(Result.join([whole.between(stop=2.1 * ms), whole.between(2.1 * ms)]), whole)


@pytest.mark.parametrize("mean", [False, True])
def test_pieces_that_recorded_other_cells_are_not_joined(tmp_path, mean):
    run = Simulation(ramps([0], mean=mean))
    first = run.run(1 * ms)
    run.save(tmp_path / "state.nc")
    second = Simulation.load(tmp_path / "state.nc", ramps([1], mean=mean)).run(1 * ms)
    with pytest.raises(InputError, match=r"same signals: they differ in P\.x"):
        Result.join([first, second])


def test_a_run_is_not_resumed_with_other_recordings(killed):
    more = ramps()
    more.record("P.x", mean=True)
    for other in (ramps([1]), ramps([0, 1]), ramps(mean=True), more):
        with pytest.raises(InputError, match=r"other recordings: they differ in P\.x"):
            Simulation.resume(killed, other)
    assert_whole(Simulation.resume(killed, ramps()))
    assert [x.name for x in killed.parent.iterdir()] == ["run.nc"]


@pytest.mark.parametrize("name", [*NAMES, "checkpoint.nc", "goal.json"])
def test_a_missing_or_truncated_file_is_named_and_can_be_restored(killed, name):
    path = StreamingWriter(killed).folder / name
    content = path.read_bytes()
    path.unlink()
    with pytest.raises(InputError, match=f"{name} is missing"):
        Simulation.resume(killed, ramps())
    for length in (0, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match=f"{name} is .*damaged"):
            Simulation.resume(killed, ramps())
    assert not killed.exists()
    path.write_bytes(content)
    assert_whole(Simulation.resume(killed, ramps()))


def test_a_piece_that_goes_missing_during_the_run_is_named(tmp_path, monkeypatch, short_pieces):
    add = StreamingWriter.add

    def losing(spool, start, piece):
        add(spool, start, piece)
        (spool.folder / NAMES[0]).unlink(missing_ok=True)

    monkeypatch.setattr(StreamingWriter, "add", losing)
    with pytest.raises(InputError, match=f"{NAMES[0]} is missing"):
        Simulation(ramps()).run(80 * ms, into=tmp_path / "run.nc")


def test_a_piece_in_float64_is_not_rounded_to_an_earlier_one_in_float32(tmp_path):
    run, paths = Simulation(ramps()), [tmp_path / "1.nc", tmp_path / "2.nc"]
    for path, value in zip(paths, (np.float32(1), np.float64(2**24 + 1)), strict=True):
        data = run.run(0.1 * ms).data
        Result(data.assign({"P.x": (data["P.x"].dims, [[value]])})).save(path)
    join_files(paths, tmp_path / "whole.nc", {})
    assert Result.load(tmp_path / "whole.nc")["P.x"].values.tolist() == [[1], [2**24 + 1]]


def test_a_streamed_run_keeps_its_layout_and_the_names_of_its_axes(tmp_path, short_pieces):
    circuit = Circuit()
    circuit.add("P", PoissonSource(2, layout=Points([[3, 1], [1, 2]] * mm)))
    position = Simulation(circuit).run(80 * ms, into=tmp_path / "run.nc").data["P.layout.position"]
    assert position.sel(axis="y").values == pytest.approx([1e-3, 2e-3])


def test_a_live_run_is_neither_resumed_nor_started_again(tmp_path, monkeypatch, short_pieces):
    add, path = StreamingWriter.add, tmp_path / "run.nc"

    def doubled(spool, start, piece):
        add(spool, start, piece)
        with pytest.raises(InputError, match=r"run\.nc is in use by process"):
            Simulation.resume(path, ramps())
        with pytest.raises(InputError, match=r"run\.nc is in use by process"):
            Simulation(ramps()).run(1 * ms, into=path, overwrite=True)

    monkeypatch.setattr(StreamingWriter, "add", doubled)
    assert_whole(Simulation(ramps()).run(80 * ms, into=path))


def test_a_run_that_died_while_it_removed_its_pieces_is_whole(killed, monkeypatch):
    def dying(folder, **_):
        if folder.exists():
            (folder / NAMES[0]).unlink()
            raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", dying)
        with pytest.raises(SystemExit):
            Simulation.resume(killed, ramps())
    assert_whole(Simulation.resume(killed, ramps()))
    assert [x.name for x in killed.parent.iterdir()] == ["run.nc"]


def test_a_run_that_filled_the_disk_says_so_and_is_resumed(tmp_path, monkeypatch, short_pieces):
    def full(file):
        if NAMES[2][:-3] in str(file.name):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(ShelteredFile, "require_sound", full)
        with pytest.raises(OSError, match=r"no room on the disk.*can be resumed"):
            Simulation(ramps()).run(80 * ms, into=tmp_path / "run.nc")
    assert_whole(Simulation.resume(tmp_path / "run.nc", ramps()))


@pytest.mark.parametrize("version", [1, 2])
def test_an_unfinished_run_of_each_format_version_is_finished(tmp_path, version):
    """Each died after the first 20 of its 80 ms."""
    shutil.copytree(HERE / f"unfinished-v{version}", tmp_path / "run.nc.unfinished")
    with pytest.raises(InputError, match=r"record.*differ in P\.x"):
        Simulation.resume(tmp_path / "run.nc", ramps([1]))
    assert_whole(Simulation.resume(tmp_path / "run.nc", ramps()))
