import numpy as np
import pytest

from mesospike import (
    AMPA,
    Circuit,
    Constant,
    InputError,
    Kuramoto,
    Mass,
    Normal,
    OrnsteinUhlenbeck,
    PoissonSource,
    PoissonSpikes,
    Population,
    Random,
    basket,
)
from mesospike.units import Hz, kHz, ms, mV, nS, pA, second

CELLS = Population(basket(noise=mV / ms**0.5), 20, initial={"v": Normal(-65 * mV, 2 * mV)})
NODES = {
    "cells": CELLS,
    "twins": CELLS,
    "sources": PoissonSource(30, 50 * Hz),
    "phases": Kuramoto(n=9, frequency=6 * Hz, spread=1 * Hz, diffusion=1 / second),
    "mass": Mass({"x": "-x/ms"}, noise={"x": "ms**-0.5"}),
    "noise": OrnsteinUhlenbeck(sd=20 * pA, tau=5 * ms),
    "rate": Constant(1 * kHz),
}
RANDOM = "cells.rate", "twins.rate", "sources.rate", "phases.phase", "mass.x", "noise.value"


def noisy(order=1):
    circuit = Circuit(duration=50 * ms)
    for name in list(NODES)[::order]:
        circuit.add(name, NODES[name])
    for name in ("cells", "twins")[::order]:
        circuit.connect("sources", name, AMPA, weight=1 * nS, wiring=Random(0.3))
        circuit.connect("rate", name, PoissonSpikes(), AMPA, weight=1 * nS)
        circuit.connect("noise", name)
    return circuit


def alike(first, second):
    return {np.array_equal(first[name], second[name]) for name in RANDOM}


def test_equal_seeds_match_zero_included_and_different_seeds_share_nothing(run):
    a, b, c, d = (run(noisy(), seed=seed) for seed in (42, 42, 0, 0))
    assert (alike(a, b), alike(c, d), alike(a, c)) == ({True}, {True}, {False})
    assert not np.array_equal(a["cells.rate"], a["twins.rate"])


def test_unseeded_runs_differ_and_record_the_seed_that_repeats_them(run):
    a, b = (run(noisy(), seed=None) for _ in range(2))
    assert alike(a, b) == {False}
    assert alike(a, run(noisy(), seed=a.attrs["seed"])) == {True}


def test_order_recordings_unrelated_nodes_and_threads_change_nothing(run):
    other = noisy(order=-1)
    other.add("another", CELLS)
    other.record("cells.v")
    assert alike(run(noisy()), run(other, threads=2)) == {True}


@pytest.mark.parametrize("seed", [-1, 1.5, "1", 2**63])
def test_a_seed_that_cannot_be_kept_is_refused(run, seed):
    with pytest.raises(InputError, match="seed is"):
        run(noisy(), seed=seed)


def test_a_duration_of_three_steps_is_not_lost_to_rounding(run):
    assert run(noisy(), 0.3 * ms).data.sizes["time"] == 3
