"""Real schedulers and worker processes, all started here, on loopback."""

import functools
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client

from mesospike import InputError, MesospikeWarning, Sweep, simulate, sweep, tune
from mesospike.cli import main

VARY = {"a": [10, 20, 30, 40, 50, 60]}

# It has no main guard. Its runs log themselves, and those above 35 wait while "hold" exists.
SCRIPT = """
import os, sys, time
from pathlib import Path
from mesospike import Circuit, Mass, sweep
from mesospike.units import ms

def noisy(a):
    circuit = Circuit("noisy", duration=50 * ms)
    circuit.add("m", Mass({"x": "a - x"}, parameters={"a": a}, noise={"x": 0.5}), time_unit=10 * ms)
    return circuit

def last(result):
    x = result["m.x"][-1]
    while x > 35 and Path("hold").exists():
        Path(f"held-{os.getpid()}").touch()
        time.sleep(0.05)
    Path(f"made-{round(float(x), -1):.0f}-{os.getpid()}").touch()
    return x

vary = {"a": [10, 20, 30, 40, 50, 60]}
found = sweep(noisy, vary, measures={"last": last}, seed=1, store="runs", workers=int(sys.argv[1]))
found.save("sweep.nc")
"""


def wait_until(condition, process=None):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None, process.communicate()
        time.sleep(0.02)
    return found


def is_over(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def started(folder, workers, **environment):
    (folder / "script.py").write_text(SCRIPT)
    with psutil.Popen(
        [sys.executable, "script.py", str(workers)],
        cwd=folder, env=os.environ | {"TMPDIR": str(folder)} | environment,
        stderr=subprocess.PIPE, text=True, start_new_session=True,
    ) as process:  # fmt: skip
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()


def finish(process):
    errors = process.communicate(timeout=300)[1]
    assert process.returncode == 0, errors
    return errors


@pytest.fixture(scope="module")
def undisturbed(noisy):
    return [float(simulate(noisy(a), seed=1)["m.x"][-1]) for a in VARY["a"]]


@pytest.fixture(scope="module")
def address(new_cluster):
    """A user's own cluster: two worker processes with two threads each, which are restarted."""
    with new_cluster() as cluster:
        cluster.add_worker("--nworkers=2", "--nthreads=2")
        cluster.client.wait_for_workers(2)
        yield cluster.address


@pytest.fixture
def there(address):
    return functools.partial(sweep, seed=1, scheduler=address, progress=False)


def test_the_number_of_workers_changes_nothing(here, there, noisy, last, undisturbed):
    measures = last | {"process": lambda result: os.getpid()}
    one, two = (
        run(noisy, VARY, measures=measures) for run in (functools.partial(here, workers=1), there)
    )
    assert one["last"].values.tolist() == two["last"].values.tolist() == undisturbed
    assert [len(np.unique(x["process"])) for x in (one, two)] == [1, 2]
    assert os.getpid() not in one["process"]
    assert not psutil.pid_exists(int(one["process"][0]))


def test_tuning_on_workers_takes_the_same_path(address, leaky, last):
    search = functools.partial(tune, leaky, {"a": (0, 7)}, {"last": 2.2}, measures=last, seed=1)
    with Client(address, set_as_default=False) as client:
        xr.testing.assert_identical(
            search(scheduler=client).history.data, search(workers=0).history.data
        )
        assert client.status == "running"


def test_the_command_uses_the_scheduler_that_it_is_given(address, tmp_path):
    def finished():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    words = f"sweep theta-reset-mass --vary w_ee=4,5 --duration 0.1s --scheduler {address} --out"
    with Client(address, set_as_default=False) as client:
        before = finished()
        with pytest.raises(SystemExit, match="0"):
            main([*words.split(), str(tmp_path)])
        assert finished() == before + 2
    assert Sweep.load(tmp_path / "sweep.nc")["coherence"].notnull().all()


def test_a_killed_worker_of_the_users_cluster_loses_nothing(there, noisy, undisturbed, tmp_path):
    def last(result):
        if result["m.x"][-1] > 55 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            psutil.Process().kill()
        return result["m.x"][-1]

    found = there(noisy, VARY, measures={"last": last}, seeds=2)["last"]  # enough to share lanes
    assert found.sel(seed=1).values.tolist() == undisturbed
    assert found.notnull().all()
    assert (tmp_path / "killed").exists()


def test_a_measure_that_workers_cannot_import_is_named(there, noisy, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def level(result): return 1")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"a worker cannot load .*only_here"):
        there(noisy, VARY, measures={"level": __import__("only_here").level})


def test_the_scheduler_imports_nothing_of_ours(address, there, noisy, last):
    there(noisy, {"a": [1]}, measures=last)
    with Client(address, set_as_default=False) as client:
        modules = client.run_on_scheduler(lambda: list(sys.modules))
    assert not {"mesospike", "mesocore", "brian2"} & set(modules)


def test_a_measure_that_cannot_travel_is_refused(noisy):
    lock = threading.Lock()
    with pytest.raises(InputError, match="measure 'held': it cannot be sent to a worker"):
        sweep(noisy, VARY, measures={"held": lambda result: lock.locked()})


def test_a_run_that_kills_every_worker_fails_alone(here, noisy, undisturbed, tmp_path):
    def last(result):
        if result["m.x"][-1] < 15:
            psutil.Process().kill()
        return result["m.x"][-1]

    environment, how = dict(os.environ), "by SIGKILL" if os.name == "posix" else "with exit code"
    with pytest.warns(MesospikeWarning, match=f"at a=10, seed=1: its worker died 3 times, {how}"):
        found = here(noisy, VARY, measures={"last": last}, workers=2, store=tmp_path)
    assert found["last"].values.tolist()[1:] == undisturbed[1:]
    assert len(list(tmp_path.glob("run-*"))) == 5
    assert dict(os.environ) == environment


def test_a_killed_sweep_goes_on_with_what_is_missing(undisturbed, tmp_path):
    (tmp_path / "hold").touch()
    with started(tmp_path, workers=2) as process:
        wait_until(lambda: len(list(tmp_path.glob("held-*"))) == 2, process)
        wait_until(lambda: len(list(tmp_path.glob("runs/run-*"))) == 3, process)
        family = [process, *process.children(recursive=True)]
        listening = [
            x.laddr.ip
            for member in family
            for x in member.net_connections()
            if x.status == "LISTEN"
        ]
        process.kill()
    assert len(listening) >= 3  # the scheduler and both workers
    assert set(listening) == {"127.0.0.1"}
    wait_until(lambda: all(map(is_over, family)))
    stored = {json.loads(x.read_text())["point"] for x in tmp_path.glob("runs/run-*")}
    assert stored == {"a=10", "a=20", "a=30"}

    for path in [tmp_path / "hold", *tmp_path.glob("made-*")]:
        path.unlink()
    with started(tmp_path, workers=2) as process:
        assert finish(process) == "Going on from 3 runs in runs.\n"
    assert sorted(x.name.split("-")[1] for x in tmp_path.glob("made-*")) == ["40", "50", "60"]
    assert Sweep.load(tmp_path / "sweep.nc")["last"].values.tolist() == undisturbed


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
def test_ctrl_c_ends_busy_workers(tmp_path):
    (tmp_path / "hold").touch()
    with started(tmp_path, workers=1) as process:
        wait_until(lambda: list(tmp_path.glob("held-*")), process)
        family = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=300)[1]
    assert "Interrupted: interrupted after 3 of 6 runs" in errors
    assert "distributed" not in errors
    wait_until(lambda: all(map(is_over, family)))


def test_four_workers_share_an_empty_compile_cache_though_one_is_killed(undisturbed, tmp_path):
    cache = tmp_path / "cache"
    with started(tmp_path, workers=4, NUMBA_CACHE_DIR=str(cache)) as process:
        wait_until(lambda: list(cache.rglob("*.nbi")), process)
        assert not list(tmp_path.glob("made-*"))  # so all are still building
        max(process.children(), key=lambda worker: worker.cpu_times().user).kill()
        assert finish(process) == ""
    assert Sweep.load(tmp_path / "sweep.nc")["last"].values.tolist() == undisturbed
    assert not list(tmp_path.rglob("*lock*"))
