import os
import platform
import subprocess
import sys

import pytest

from mesocore.native.target import host
from mesospike import Population, Result, adex, simulate
from mesospike.units import ms


@pytest.fixture(scope="module")
def alone(noisy):
    return simulate(noisy, 150 * ms, seed=5, threads=1)


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_change_no_spike_and_no_sample(noisy, alone, threads, assert_identical):
    shared = simulate(noisy, 150 * ms, seed=5, threads=threads)
    assert shared.attrs["threads"] == threads
    assert_identical(alone, shared)


def test_recordings_and_unrelated_nodes_change_no_spike(noisy, alone):
    busier = noisy.copy()
    busier.add("aside", Population(adex(), 50))
    busier.record("E.I_Na", cells=[0])
    result = simulate(busier, 150 * ms, seed=5, sample_interval=5 * ms)
    for node in alone.populations:
        assert result.spikes(node).equals(alone.spikes(node))


OTHER_PROCESSORS = {"generic": ""}
if platform.machine() == "x86_64" and "+avx2" in host().features:
    OTHER_PROCESSORS["haswell"] = "+avx2,+fma"


@pytest.mark.slow
@pytest.mark.parametrize("cpu", OTHER_PROCESSORS)
def test_narrower_vectors_give_the_same_rates(cpu, tmp_path):
    command = [sys.executable, "-m", "mesospike", "run", "ping", "--seed", "1", "--duration", "3s"]
    narrow = {
        "NUMBA_CPU_NAME": cpu,
        "NUMBA_CPU_FEATURES": OTHER_PROCESSORS[cpu],
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }
    rates = []
    for name, settings in (("host", {}), ("narrow", narrow)):
        subprocess.run([*command, "--out", tmp_path / name], env=os.environ | settings, check=True)
        rates.append(Result.load(tmp_path / name / "result.nc").summary()["rates"])
    assert rates[0]["E"] > 1
    assert rates[1] == pytest.approx(rates[0], rel=0.02)
