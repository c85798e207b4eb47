import ctypes
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numba
import numpy as np
import pytest

from mesospike import Result
from mesospike.cli import main

FILES = ["figure.png", "result.nc", "summary.json"]
MASS = "run theta-reset-mass --threads 1"
SMALL = "run theta-reset --set length=0.15mm --threads 1 --seed 1 --out out"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, for its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def call(words):
        with pytest.raises(SystemExit) as ending:
            main(words.split())
        return ending.value.code, "".join(capsys.readouterr())

    yield call
    plt.close("all")


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def test_list_shows_each_circuit_with_its_keys(command):
    status, text = command("list")
    assert status == 0
    assert {"theta-reset", "theta-reset-mass", "ping", "theta_gain=0.18nA"} <= set(text.split())


def test_run_writes_three_files_and_prints_its_summary(command):
    status, text = command(
        f"{MASS} --seed 3 --duration 3s --skip 1500ms --set reset_gain=0/s "
        "--set pulse_times=[0.5s,600ms] --out out"
    )
    found, result = summary(), Result.load("out/result.nc")
    assert (status, sorted(os.listdir("out"))) == (0, FILES)
    assert (found["seed"], found["engine"], found["window"]) == (3, "fast", pytest.approx([1.5, 3]))
    assert found["measures"]["theta_frequency"] == pytest.approx(
        4, abs=0.15
    )  # the natural frequency
    assert f"{found['measures']['theta_frequency']:.3g}" in text
    assert found["settings"]["pulse_times"] == "[500ms,600ms]"
    assert list(np.flatnonzero(np.diff(result["pulses.value"]) > 0) + 1) == [5000, 6000]
    assert plt.imread("out/figure.png").std() > 0


def test_uncoupled_ping_with_a_ramp_on_e_alone_leaves_i_silent(command):
    words = "run ping --set coupled=false --set ramp_targets=[E] --duration 2s --threads 1"
    assert command(f"{words} --out out")[0] == 0
    assert summary()["rates"]["E"] > summary()["rates"]["I"] == 0
    assert Result.load("out/result.nc").attrs["synapses"] == {}


def test_a_csv_file_plays_in_place_of_the_septum(command):
    rows = "".join(f"{t},{0.4 * (t % 200 < 100)}\n" for t in range(1000))
    Path("drive.csv").write_text(f"time (ms),current (nA)\n{rows}")
    status, text = command(f"{SMALL} --set drive=drive.csv")
    assert (status, "the samples end at 1 s" in text) == (2, True)
    assert command(f"{SMALL} --set drive=drive.csv --duration 1s")[0] == 0
    assert summary()["measures"]["theta_frequency"] == pytest.approx(5)
    assert summary()["measures"]["coherence"] is None
    assert summary()["rates"]["EC/I"] > 10


@pytest.mark.parametrize("duration", ["0.1ms", "0.3ms", "10ms"])
def test_a_very_short_run_is_saved_with_notes(command, duration):
    status, text = command(f"{MASS} --duration {duration} --out out")
    assert (status, summary()["measures"]["modulation_index"]) == (0, None)
    assert "too short" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("theta-rest", "Did you mean 'theta-reset'"),
        ("nowhere.yaml", "no file nowhere.yaml"),
        ("theta-reset --set theta_gian=1nA", "Did you mean 'theta_gain'"),
        ("theta-reset --set theta_gain=1mV", "theta_gain is in V, but must be in A"),
        ("theta-reset --set theta_gain=0.13", "without a unit"),
        ("theta-reset --set theta_gain=1nAA", "Did you mean 'nA'"),
        ("theta-reset --set theta_gain=__import__('os')", "cannot read"),
        ("theta-reset --set theta_gain=nan", "cannot read"),
        ("theta-reset --set theta_gain", "KEY=VALUE"),
        ("theta-reset --set reset_gain=1 --set reset_gain=2", "set twice"),
        ("theta-reset --set pulse_times=[1,2]", "without a unit"),
        ("theta-reset --set pulse_times=[1s,2s", "cannot read"),
        ("theta-reset --set pulse_times=[-1s]", "zero or more"),
        ("theta-reset --set length=-1mm", "length is"),
        ("theta-reset --set length=0mm", "must be positive"),
        ("theta-reset --set drive=nowhere.csv", "nowhere.csv"),
        ("theta-reset --set length=15000m", r"needs about [\d,.]+ GB"),
        ("theta-reset --duration 1e9s", r"recordings need about [\d,.]+ GB"),
        ("ping --set coupled=maybe", "neither true nor false"),
        ("ping --set ramp_targets=[X]", "only E and I"),
        ("ping --duration -1s", "--duration"),
        ("ping --duration 0", "positive"),
        ("ping --duration 5", "without a unit"),
        ("ping --duration 1us", "at least one step"),
        ("ping --duration 1e300s", "too many"),
        ("ping --skip 5s", "leaves nothing"),
        ("ping --seed -1", "seed is -1"),
        ("ping --seed one", "--seed"),
        ("ping --threads 0", "threads is 0"),
        ("ping --engine brian", "Did you mean 'brian2'"),
        ("ping --durration 1s", "--duration"),
        (f"ping --out {os.devnull}/out", "cannot write"),
    ],
)
def test_bad_input_exits_with_2_before_anything_is_built(command, monkeypatch, words, message):
    monkeypatch.setattr("mesospike.engine.planner.build.Plan", None)
    status, text = command(f"run {words}")
    assert (status, os.listdir()) == (2, [])
    assert re.search(message, text), text


def test_an_earlier_result_is_replaced_only_with_force(command):
    words = f"{MASS} --duration 5ms --out out"
    assert command(f"{words} --seed 1")[0] == 0
    status, text = command(f"{words} --seed 2")
    assert (status, "--force" in text, summary()["seed"]) == (2, True, 1)
    assert (command(f"{words} --seed 2 --force")[0], summary()["seed"]) == (0, 2)


def test_without_a_folder_each_run_gets_a_new_one(command):
    for seed in (1, 2):
        command(f"{MASS} --duration 0.1ms --seed {seed}")
    assert sorted(summary(folder)["seed"] for folder in Path("results").iterdir()) == [1, 2]


def test_a_state_that_overflows_exits_with_1_and_saves_what_came_before(command):
    status, text = command(f"{SMALL} --set pulse_times=[20ms] --set pulse_amplitude=-1e40nA")
    assert (status, sorted(os.listdir("out"))) == (1, FILES)
    assert re.search(r"'CA1/[EI]': \w+ stopped being finite.* at t = 0\.02", text)
    assert summary()["window"] == pytest.approx([0, 0.02], abs=2e-3)


def test_ctrl_c_inside_compiled_code_of_the_build_is_no_crash(command, monkeypatch):
    send = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))

    @numba.njit
    def interrupted():
        send(signal.SIGINT.value)
        return np.zeros(1), np.zeros(1)

    monkeypatch.setattr("mesospike.simulation.simulation.plan_builder", lambda *_: interrupted())
    assert (command(MASS)[0], os.listdir()) == (130, [])


def test_a_fresh_process_words_its_notes_and_errors_without_brian2s_logger(tmp_path):
    script = f"""
import contextlib, mesospike.cli
with contextlib.suppress(SystemExit):
    mesospike.cli.main("{MASS} --duration 0.12ms".split())
mesospike.Random(2)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stderr.startswith(b"Note: duration is rounded")
    assert done.stderr.endswith(b"cannot be above 1.\n")
    assert b"Brian 2" not in done.stderr


def test_a_terminal_shows_progress_and_ctrl_c_saves_what_was_recorded(tmp_path):
    screen, terminal = pytest.importorskip("pty").openpty()
    words = "-m mesospike run ping --duration 400s --threads 1 --out out"
    with subprocess.Popen(
        [sys.executable, *words.split()],
        cwd=tmp_path,
        stderr=terminal,
        stdout=subprocess.DEVNULL,
        env={"TERM": "xterm", "HOME": str(Path.home())},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Running" not in shown:
            shown += os.read(screen, 4096)
        # On a busy machine the bar can appear before anything is recorded.
        while not any((tmp_path / "out").glob("*.unfinished/[0-9]*.nc")):
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
    shown += os.read(screen, 1 << 16)
    os.close(screen)
    assert (process.returncode, b"Traceback" in shown) == (130, False)
    assert set(FILES) <= set(os.listdir(tmp_path / "out"))
    assert summary(tmp_path / "out")["status"].startswith("interrupted")
    assert 0 < Result.load(tmp_path / "out/result.nc").attrs["stop"] < 400


def test_a_run_that_was_killed_is_resumed_to_the_result_of_an_undisturbed_one(command):
    words = "run ping --duration 12s --threads 1 --seed 4"
    with subprocess.Popen(
        [sys.executable, "-m", "mesospike", *words.split(), "--out", "out"]
    ) as run:
        while run.poll() is None and len(list(Path("out").glob("*.unfinished/0*.nc"))) < 2:
            time.sleep(0.01)
        run.kill()
    for more, message in (
        ("", "Add --resume"),
        ("--resume --seed 5", "had --seed 4"),
        ("--resume --duration 1s", "had --duration 12s"),
        ("--resume --set coupled=false", "different circuit.*coupled=true"),
    ):
        status, text = command(f"{words} --out out {more}")
        assert (status, bool(re.search(message, text))) == (2, True), text
    assert command("run ping --threads 1 --out out --resume")[0] == 0
    assert command(f"{words} --out whole")[0] == 0
    assert sorted(os.listdir("out")) == FILES
    assert Result.load("out/result.nc").data.equals(Result.load("whole/result.nc").data)
    status, text = command(f"{words} --out out --resume")
    assert (status, "is finished" in text) == (2, True)
