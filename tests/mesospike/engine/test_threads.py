import os
import pickle
import platform
import subprocess
import sys

import numpy as np
import pytest

from mesocore.codegen.target import host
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
def test_narrower_vectors_give_the_same_run_to_rounding(cpu, every_kind, tmp_path):
    (tmp_path / "circuit").write_bytes(pickle.dumps(every_kind))
    script = (
        "import pickle, mesospike as m; circuit = pickle.load(open('circuit', 'rb'));"
        "m.simulate(circuit, 30 * m.units.ms, seed=3).save('narrow.nc')"
    )
    narrow = {
        "NUMBA_CPU_NAME": cpu,
        "NUMBA_CPU_FEATURES": OTHER_PROCESSORS[cpu],
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | narrow, check=True
    )
    ours, theirs = simulate(every_kind, 30 * ms, seed=3), Result.load(tmp_path / "narrow.nc")
    assert ours.spikes("HH/E").sizes["spike"] > 30
    for node in ours.populations:
        assert ours.spikes(node).equals(theirs.spikes(node)), node
    for name in ("septum.coherence", "wc.E", "lif.v"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-4, atol=1e-7, err_msg=name)
