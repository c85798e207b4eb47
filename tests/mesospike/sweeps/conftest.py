import functools
import json
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
from distributed import Client

from mesospike import Circuit, Mass, Population, leaky_integrate_and_fire, sweep
from mesospike.units import ms, nA


@pytest.fixture(scope="session")
def leaky():
    """tau dx/dt = a b - x from 0, so that x = a b (1 - exp(-t / tau))."""

    def build(a=1.0, b=1.0, tau=10 * ms):
        circuit = Circuit("leaky", duration=300 * ms, settling=250 * ms)
        circuit.add("m", Mass({"x": "(a*b - x)/tau"}, parameters={"a": a, "b": b, "tau": tau}))
        return circuit

    return build


@pytest.fixture(scope="session")
def noisy():
    def build(a=1.0):
        circuit = Circuit("noisy", duration=50 * ms)
        mass = Mass({"x": "a - x"}, parameters={"a": a}, noise={"x": 0.5})
        circuit.add("m", mass, time_unit=10 * ms)
        return circuit

    return build


@pytest.fixture(scope="session")
def runaway():
    """dx/dt = p x² from 1, in ms: x = 1 / (1 - p t), which for p > 0 has a pole at 1 / p."""

    def build(p=-1.0):
        circuit = Circuit("runaway", duration=10 * ms)
        mass = Mass({"x": "p*x**2"}, parameters={"p": p}, initial={"x": 1})
        circuit.add("m", mass, time_unit=1 * ms)
        return circuit

    return build


@pytest.fixture(scope="session")
def driven_cell():
    """Silent up to 0.2 nA; above, its period is 2 ms + 20 ms ln((I - 0.05) / (I - 0.2))."""

    def build(current=0 * nA):
        circuit = Circuit("cell", duration=2000 * ms)
        circuit.add("E", Population(leaky_integrate_and_fire(current=current), 1))
        return circuit

    return build


@pytest.fixture(scope="session")
def last():
    return {"last": lambda result: result["m.x"][-1]}


@pytest.fixture(scope="session")
def here():
    """`sweep`, seeded and in this process."""
    return functools.partial(sweep, seed=1, workers=0, threads=1, progress=False)


class Cluster(ExitStack):
    """`dask scheduler` and `dask worker`, as a user starts them, on loopback."""

    def __init__(self, folder):
        super().__init__()
        self.folder, file = folder, folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port=0", f"--scheduler-file={file}")
        self.address = None
        while self.address is None:
            assert self.scheduler.poll() is None
            time.sleep(0.05)
            with suppress(OSError, ValueError):
                self.address = json.loads(file.read_text())["address"]
        self.client = self.enter_context(Client(self.address, set_as_default=False))

    def add_worker(self, *flags):
        return self._start("worker", self.address, f"--local-directory={self.folder}", *flags)

    def _start(self, *words):
        loopback = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *words, *loopback]
        process = self.enter_context(psutil.Popen(command, stderr=subprocess.DEVNULL))
        self.callback(self._end, process)
        return process

    @staticmethod
    def _end(process):
        with suppress(psutil.NoSuchProcess):
            for member in [process, *process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()


@pytest.fixture(scope="session")
def new_cluster(tmp_path_factory):
    return lambda: Cluster(tmp_path_factory.mktemp("cluster"))
