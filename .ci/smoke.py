"""A few minutes' check of an installation, on a platform where the whole suite would take hours."""

import math
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mesospike import (
    AMPA,
    Circuit,
    Mass,
    Population,
    Random,
    Result,
    Sweep,
    leaky_integrate_and_fire,
    save_circuit,
    simulate,
    sweep,
)
from mesospike.units import ms, nA, nS


def cells(current=0.3 * nA):
    circuit = Circuit("smoke", duration=1000 * ms)
    circuit.add("E", Population(leaky_integrate_and_fire(current=current), 2000))
    circuit.add("F", Population(leaky_integrate_and_fire(), 2000))
    circuit.add("m", Mass({"x": "1 - x"}), time_unit=500 * ms)
    circuit.connect("E", "F", AMPA, weight=0.5 * nS, wiring=Random(0.1), delay=1 * ms)
    return circuit


def rate(current):
    """In Hz, of the library's leaky cell under so many nA."""
    return 1 / (0.002 + 0.02 * math.log((current - 0.05) / (current - 0.2)))


def passed(what):
    print(f"ok: {what}", flush=True)


print(platform.system(), platform.machine(), platform.python_version(), flush=True)
one, two = (simulate(cells(), seed=1, threads=n, progress=False) for n in (1, 2))
np.testing.assert_allclose(one.summary()["rates"]["E"], rate(0.3), atol=1.5)
np.testing.assert_allclose(one["m.x"], 1 - np.exp(-2 * one["m.x"].time), atol=1e-3)
passed("cells and a mass follow theory")
assert one.summary()["rates"]["F"] > 0
np.testing.assert_array_equal(one["F.rate"], two["F.rate"])
passed("two threads give the spikes of one")

with tempfile.TemporaryDirectory(prefix="résultats ") as name:
    folder = Path(name)
    one.save(folder / "result.nc")
    np.testing.assert_array_equal(Result.load(folder / "result.nc")["m.x"], one["m.x"])
    passed("a result is saved and loaded")

    vary, store = {"current": [0.3, 0.4, 0.5] * nA}, folder / "runs"
    found = sweep(cells, vary, seed=1, workers=2, store=store, progress=False)
    np.testing.assert_allclose(found["E.rate"], [rate(x) for x in (0.3, 0.4, 0.5)], atol=1.5)
    np.testing.assert_allclose(found["F.rate"][0], one.summary()["rates"]["F"])
    passed("a sweep on two workers follows theory")
    again = sweep(cells, vary, seed=1, workers=2, store=store, progress=False)
    np.testing.assert_array_equal(again["F.rate"], found["F.rate"])
    passed("its store is read back")

    save_circuit(cells(), folder / "cells.yaml")
    words = ["sweep", "cells.yaml", "--vary", "E.current=0.4nA", "--seed", "1", "--out", "out"]
    subprocess.run([sys.executable, "-m", "mesospike", *words], cwd=folder, check=True)
    np.testing.assert_allclose(
        Sweep.load(folder / "out" / "sweep.nc")["E.rate"], rate(0.4), atol=1.5
    )
    passed("the command sweeps a circuit file")
