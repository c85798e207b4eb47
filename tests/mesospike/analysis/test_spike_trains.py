from itertools import combinations

import numpy as np
import pytest
from brian2 import Hz, ms, second
from hypothesis import given
from hypothesis import strategies as st

from mesospike import analysis
from mesospike.analysis import as_spikes, bursts, interval_cv, kappa, pairwise_kappa


def test_intervals_never_span_two_cells():
    spikes = as_spikes([1, 2, 4, 7, 8] * ms, [0, 2, 0, 2, 0], n=3, stop=10 * ms)
    intervals = analysis.spike_intervals(spikes)
    assert intervals.values == pytest.approx([3e-3, 4e-3, 5e-3])
    assert list(intervals.cell) == [0, 0, 2]
    assert list(analysis.spike_intervals(spikes, cells=[2]).cell) == [2]
    cv = interval_cv(spikes)
    assert float(cv.sel(cell=0)) == pytest.approx(0.5**0.5 / 3.5)
    assert list(cv.isnull()) == [False, True, True]
    assert cv.reason.startswith("2 of 3 cells")


@pytest.mark.parametrize("order", [1, 4])
def test_gamma_intervals_have_a_cv_of_one_over_root_order(order):
    times = np.random.default_rng(0).gamma(order, 1, 20_000).cumsum() * ms
    cv = interval_cv(as_spikes(times, stop=100 * second))
    assert cv.item() == pytest.approx(order**-0.5, rel=0.025)


def test_bursts_are_runs_of_close_spikes_of_one_cell():
    times = [100, 110, 120, 131, 500, 505, 20, 24, 506] * ms
    spikes = as_spikes(times, [0, 0, 0, 0, 0, 0, 1, 1, 1], n=2, stop=1 * second)
    found = bursts(spikes)
    assert list(found.cell) == [1, 0, 0]
    assert found["start"].values == pytest.approx([0.02, 0.1, 0.5])
    assert found.duration.values == pytest.approx([0.004, 0.02, 0.005])
    assert list(found.spike_count) == [2, 3, 2]
    assert list(bursts(spikes, max_interval=11 * ms, min_spikes=3).spike_count) == [4]


@given(st.sets(st.tuples(st.integers(0, 4), st.integers(0, 64)), min_size=1), st.integers(0, 10**6))
def test_kappa_equals_its_definition_worked_in_whole_steps(events, first):
    cells, steps = np.array([(0, 0), *events]).T
    dt = 0.1 * ms
    spikes = as_spikes((first + steps) * dt, cells, n=5, start=first * dt, stop=(first + 65) * dt)
    windows = [set(steps[(cells == cell) & (steps < 63)] // 3) for cell in range(5)]
    pairs = [len(a & b) / max(1, len(a) * len(b)) ** 0.5 for a, b in combinations(windows, 2)]
    assert float(kappa(spikes, window=3 * dt)) == pytest.approx(np.mean(pairs), abs=1e-12)
    matrix = pairwise_kappa(spikes, window=3 * dt).values
    assert matrix[np.triu_indices(5, 1)] == pytest.approx(pairs)


def test_independent_cells_coincide_by_chance_alone(poisson):
    assert float(kappa(poisson(20))) == pytest.approx(1 - np.exp(-20 * 0.01), rel=0.03)


def test_a_population_with_no_spikes_has_rate_zero_and_says_why_the_rest_is_undefined():
    silence = as_spikes([], [], n=10, stop=2 * second)
    rate = analysis.population_rate(silence)
    assert analysis.mean_rate(silence) == 0
    assert not rate.any()
    assert bursts(silence).sizes["burst"] == analysis.spike_intervals(silence).size == 0
    theta = analysis.as_signal(np.arange(200) / 3, sampling_rate=100 * Hz)
    for measure, reason in [
        (interval_cv(silence), "fewer than 3 spikes"),
        (kappa(silence), "no spikes"),
        (analysis.modulation_index(rate, noise=0.2), "silent"),
        (analysis.comodulogram(rate), "silent"),
        (analysis.coupling_significance(rate).p_value, "silent"),
        (analysis.peak_frequency(analysis.spectrum(rate), [30, 120] * Hz), "constant"),
        (analysis.spike_locking(silence, theta).consistency, "at least 2 spikes"),
    ]:
        assert measure.isnull().all()
        assert reason in measure.reason
