"""Each command that writes is killed, interrupted, starved of disk and doubled up, at many moments.

Afterwards its files are all the earlier ones or all the new ones, each whole. Then the command is
resumed or repeated, and must leave what an undisturbed one leaves, and nothing else.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="it forks")]

MOST = int(os.environ.get("MOMENTS", 10))  # for each command and mishap; `run` gets thrice as many
CELLS = """
mesospike: 1
duration: 100 ms
parameters: {rate: 100 Hz}
nodes:
  S: {type: PoissonSource, n: 300, rate: $rate}
  P: {type: Population, cell: leaky_integrate_and_fire, n: 3}
edges:
  - {source: S, target: P, via: AMPA, weight: {file: weights.npy, unit: nS}}
record: [P.v]
"""
SWITCH = """
mesospike: 1
nodes:
  m:
    type: Mass
    derivatives: {x: bias + gain*x - x**3}
    parameters: {bias: -2, gain: 1}
    initial: {x: -1.5}
    time_unit: 1 ms
"""
# With {} = 1 each makes the earlier files, and with 2 the new ones.
COMMANDS = {
    "run": "run cells.yaml --threads 1 --seed {} --out out",
    "run on brian2": "run switch.yaml --engine brian2 --duration {}ms --seed 1 --out out",
    "sweep": "sweep cells.yaml --vary rate=50Hz,90Hz --workers 0 --threads 1 --seed {} --out out",
    "bifurcate": "bifurcate switch.yaml --range m.bias=-2,{} --out out",
    "fit": "fit cells.yaml --seed {} --out out",
    "reproduce": "reproduce toy --seed {} --workers 1 --out out",
    "export": "export cells.yaml --set rate={}Hz --out out/circuit.yaml",
    "schema": "schema --out out/schema.json",
    "plot": "plot saved-{} --out out/picture.png",
    "convert to csv": "convert saved-{} --out out/table.csv",
    "convert to nwb": "convert saved-{} --out out/session.nwb",
}


@pytest.fixture(scope="module")
def ask():
    script, pipe = Path(__file__).with_name("stage.py"), subprocess.PIPE
    with subprocess.Popen([sys.executable, script], stdin=pipe, stdout=pipe, text=True) as stage:

        def answer(words, folder, seed=2, **more):
            request = {"words": words, "folder": str(folder), "seed": seed, **more}
            print(json.dumps(request), file=stage.stdin, flush=True)
            return json.loads(stage.stdout.readline())

        yield answer


@pytest.fixture(scope="module")
def home(ask, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mishaps")
    (folder / "cells.yaml").write_text(CELLS)
    (folder / "switch.yaml").write_text(SWITCH)
    np.save(folder / "weights.npy", np.random.default_rng(1).random((300, 3)) / 10)
    for seed in (1, 2):
        words = f"run cells.yaml --threads 1 --seed {seed} --out saved-{seed}"
        assert ask(words, folder, warm_up=True)["status"] == 0
    return folder


def content(path):
    """What a file says, without dates and wall times. Reading fails if it is not whole."""
    if path.name == "summary.json":
        return json.loads(path.read_text()) | {"seconds": None}
    digest = hashlib.sha256()
    if path.suffix not in (".nc", ".nwb", ".npz"):
        digest.update(path.read_bytes())
    elif path.suffix == ".npz":
        with np.load(path) as arrays:
            digest.update(b"".join(x.tobytes() for x in arrays.values()))
    else:
        with h5py.File(path) as file:
            file.visit((names := []).append)
            for array in (file[x] for x in names if isinstance(file[x], h5py.Dataset)):
                digest.update(array[()].tobytes() if array.dtype.kind in "fiu" else b"")
    return digest.hexdigest()


class Trial:
    """A command, and what its folder holds before and after it when nothing goes wrong."""

    def __init__(self, name, ask, home):
        self.name, self.ask, self.home, self.out = name, ask, home, home / "out"
        self.earlier_words, self.words = (COMMANDS[name].format(k) for k in (1, 2))
        for folder in (self.out, home / "earlier"):
            shutil.rmtree(folder, ignore_errors=True)
        # Warming up is for speed. It would leave a cluster's threads in what is to be forked.
        self.succeed(self.earlier_words, seed=1, warm_up=name != "reproduce")
        self.earlier = self.shown()
        shutil.copytree(self.out, home / "earlier")
        self.moments = {}
        for force in (True, False):
            self.moments[force] = self.start(force)["moments"]
        self.new, self.listing = self.shown(), self.everything()
        assert self.new.keys() == self.earlier.keys()
        assert self.new != self.earlier or name == "schema"
        self.largest = max(x.stat().st_size for x in self.out.rglob("*") if x.is_file())

    def succeed(self, words, **more):
        answer = self.ask(words, self.home, **more)
        assert answer["status"] == 0, answer

    def start(self, force, **mishap):
        shutil.rmtree(self.out, ignore_errors=True)
        if force:
            shutil.copytree(self.home / "earlier", self.out)
        return self.ask(self.words + " --force" * force, self.home, **mishap)

    def mishaps(self, mishap):
        """Its arguments at moments from first to last, with earlier files and without in turn."""
        every = [(k, force) for force, seen in self.moments.items() for k in range(len(seen))]
        count = min(len(every), MOST * (3 if self.name == "run" else 1))
        random = np.random.default_rng(list(mishap.encode()))
        for stretch in np.array_split(np.arange(len(every)), count):
            moment, force = sorted(every)[random.choice(stretch)]
            room = int(self.largest ** random.random()) - 1
            yield {"force": force, "mishap": mishap, "moment": moment, "room": room}

    def shown(self):
        return {x.name: content(x) for x in self.out.glob("[!.]*") if x.is_file()}

    def everything(self):
        return sorted(x.relative_to(self.out) for x in self.out.rglob("*"))

    def check_what_is_left(self, force):
        left = self.shown()
        assert any(all(x[k] == left[k] for k in left) for x in (self.earlier, self.new))
        assert left or not force

    def recover(self, force):
        if self.name.startswith("run"):
            unreported = self.shown().get("result.nc") == self.new["result.nc"]
            begun = any(self.out.glob("*/goal.json")) or (unreported and self.shown() != self.new)
            answer = self.ask(f"{self.words} --resume", self.home)
            assert answer["status"] == (0 if begun else 2), answer
            if not begun:
                self.succeed(f"{self.words} --force")
        else:  # a sweep goes on by the very same command
            self.succeed(self.words + " --force" * (force or self.name != "sweep"))
        self.check_whole()

    def check_whole(self):
        assert (self.shown(), self.everything()) == (self.new, self.listing)


@pytest.fixture(scope="module", params=COMMANDS)
def trial(request, ask, home):
    return Trial(request.param, ask, home)


@pytest.mark.parametrize(
    ("mishap", "ending"), [("killed", "SIGKILL"), ("killed in mid-write", "SIGXFSZ"), ("full", 1)]
)
def test_what_is_left_is_whole_and_the_work_can_be_finished(trial, mishap, ending):
    struck = 0
    for how in trial.mishaps(mishap):
        answer = trial.start(**how)
        print(how, answer["status"], answer["said"])
        if answer["status"] == 0:  # nothing so large was left to write
            trial.check_whole()
            continue
        assert answer["status"] == ending
        if mishap == "full":
            assert "Error: there is no room on the disk for out/" in answer["said"]
            assert not list(trial.out.rglob(".*"))
        trial.check_what_is_left(how["force"])
        trial.recover(how["force"])
        struck += 1
    assert struck


def test_the_work_can_be_finished_after_ctrl_c(trial):
    for how in trial.mishaps("interrupted"):
        answer = trial.start(**how)
        print(how, answer["status"], answer["said"])
        assert answer["status"] in (0, 130)
        trial.shown()  # which may be the part that was done
        if answer["status"]:
            trial.recover(how["force"])
        trial.check_whole()


def test_a_second_command_is_refused_or_leaves_one_whole_set_of_files(trial):
    """A command with a folder holds it. Of two that each replace one file, the later wins."""
    rivals = [f"{trial.earlier_words} --force"]
    rivals += [f"{trial.words} --resume"] * trial.name.startswith("run")
    refusals = 0
    for how in trial.mishaps("doubled"):
        answer = trial.start(**how, rivals=rivals if trial.words.endswith(" out") else rivals[:1])
        print(how, answer)
        assert answer["rivals"]
        for each in (answer, *answer["rivals"]):
            clear = ("is in use by", "exists already", "nothing to resume", "different settings")
            assert each["status"] == 0 or (
                each["status"] == 2 and any(x in each["said"] for x in clear)
            )
        refused = all("is in use by" in x["said"] for x in answer["rivals"])
        refusals += refused
        assert trial.everything() == trial.listing
        if refused:
            assert answer["status"] == 0
            trial.check_whole()
        else:
            assert trial.shown() in (trial.earlier, trial.new)
    assert refusals or not trial.words.endswith(" out")
