"""The hippocampus of Vardalakis et al. (2024), swapped, at settings that no training run had."""

import bisect
import functools
import time

import numpy as np
import pytest

from mesospike import Surrogates, check_surrogates, simulate
from mesospike.published import theta_reset
from mesospike.published.catalog import SHIPPED
from mesospike.published.recipes import theta_reset_surrogates
from mesospike.units import ms, nA, second

AREAS = ["EC", "DG", "CA3", "CA1"]
GAINS = [(0.16, 0), (0.16, 6), (0.18, 4), (0.3, 0), (0.3, 6)]  # theta_gain in nA, and reset_gain
SEED = 1
# Of the spiking circuit, in nA, by another implementation of it.
EDGES = {"lower": 0.09, "upper": 0.13}

# These tests judge what a surrogate does, in or out of its fitted range.
pytestmark = pytest.mark.filterwarnings("ignore:the input .* reaches")


@functools.cache
def shipped():
    return Surrogates.load(SHIPPED / "theta-reset.nc")


def at(theta_gain, reset_gain=4, **others):
    return theta_reset(theta_gain=theta_gain * nA, reset_gain=reset_gain, **others)


@functools.cache
def report(gains):
    return check_surrogates(at(*gains), shipped(), scan={}, seed=SEED, progress=False).data.isel(
        setting=0
    )


@functools.cache
def summaries(gains, swapped):
    """Of the spiking circuit and of the swapped one, over 2 to 6 s."""
    spiking, whole = (
        {
            **dict(zip(x.population.values, x.rate.values, strict=True)),
            **dict(zip(x.measure.values, x.value.values, strict=True)),
        }
        for x in (report(gains).sel(model=model) for model in ("spiking", "swapped"))
    )
    if swapped == "all four":
        return spiking, whole
    partly = simulate(at(*gains).swap(["DG", "CA3"], shipped()), seed=SEED).summary()
    return spiking, partly["rates"] | partly["measures"]


def test_the_shipped_surrogates_nest_gamma_in_theta_and_rest_under_a_weak_drive(run):
    circuit = at(0.18).swap(AREAS, shipped())
    measures = run(circuit).summary()["measures"]
    assert 4.0 < measures["theta_frequency"] < 4.6
    assert 48 <= measures["gamma_frequency"] <= 68
    assert measures["modulation_index"] > 0.1
    for kind in "EI":
        circuit.set(f"septum -> EC/{kind}.gain", 0.05 * nA)
    rates = run(circuit).summary()["rates"]
    assert max(rates[f"{area}/E"] for area in AREAS) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("gains", GAINS, ids=str)
def test_each_surrogate_explains_its_cells_rate(gains):
    assert report(gains).r2.values.min() >= 0.95


TOLERANCES = {
    "rates": {"rel": 0.1},
    "theta_frequency": {"rel": 0.05},
    "gamma_frequency": {"abs": 8},
    "modulation_index": {"rel": 0.2},
}
MISSES = {}


def known(misses, *case):
    marks = [pytest.mark.xfail(reason=misses[case], strict=True)] if case in misses else []
    return pytest.param(*case, marks=marks, id="-".join(map(str, case)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gains", "swapped", "what"),
    [known(MISSES, x, y, z) for x in GAINS for y in ("DG and CA3", "all four") for z in TOLERANCES],
)
def test_the_swapped_circuit_does_what_the_spiking_one_does(gains, swapped, what):
    names = list(shipped()) if what == "rates" else [what]
    spiking, ours = ({name: x[name] for name in names} for x in summaries(gains, swapped))
    assert ours == pytest.approx(spiking, **TOLERANCES[what])


@pytest.mark.slow
@pytest.mark.parametrize("swapped", [["DG", "CA3"], AREAS], ids=str)
def test_the_swapped_circuit_is_silent_under_a_weak_drive(swapped):
    rates = simulate(at(0.05).swap(swapped, shipped()), seed=SEED).summary()["rates"]
    assert max(rates[f"{area}/E"] for area in AREAS) < 0.1


def edge(surrogates, which):
    """The lowest theta_gain, in steps of 0.01 nA, that has a rhythm.

    For the lower edge, 10 s into a run with a pulse at the peak of theta; else after 60 s unaided.
    """

    def result(gain, seconds, **pulse):
        circuit = at(gain, **pulse).swap(AREAS, surrogates)
        circuit.measures = {}
        return simulate(circuit, seconds * second, seed=SEED, sample_interval=1 * ms, threads=1)

    def has_a_rhythm(gain):
        seconds, pulse = 60, {}
        if which == "lower":
            phase = result(gain, 2).between(1.5 * second)["septum.phase"]
            angles = np.angle(np.exp(1j * phase.values))
            peak = phase.time.values[1:][(angles[:-1] < 0) & (angles[1:] >= 0)][0]
            seconds, pulse = 10, {"pulse_times": [peak * second]}
        return result(gain, seconds, **pulse).summary((seconds - 1) * second)["rates"]["CA1/E"] > 2

    return bisect.bisect(range(20), False, 4, key=lambda k: has_a_rhythm(k / 100)) / 100


@pytest.fixture(scope="module")
def refitted(tmp_path_factory):
    """A fit for each seed, with its CPU seconds. The first makes the runs that all share."""
    store = tmp_path_factory.mktemp("runs")

    @functools.cache
    def fit(seed):
        began = time.process_time()
        surrogates = theta_reset_surrogates(seed, store=store, checks=0, threads=1)
        return surrogates, time.process_time() - began

    return fit


@pytest.mark.slow
def test_all_eight_populations_are_fitted_in_45_minutes_of_a_single_core(refitted):
    assert refitted(0)[1] < 45 * 60


EDGE_MISSES = {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "which"), [known(EDGE_MISSES, seed, which) for seed in range(3) for which in EDGES]
)
def test_the_bistable_window_keeps_its_edges(refitted, seed, which):
    assert edge(refitted(seed)[0], which) == pytest.approx(EDGES[which], abs=0.02 + 1e-9)
