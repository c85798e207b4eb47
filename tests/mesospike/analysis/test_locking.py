import numpy as np
import pytest
import xarray as xr
from brian2 import Hz, second
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import i0, i1

from mesocore.errors import InputError, UnitError
from mesospike.analysis import as_signal, as_spikes, band_phase, phase_locking, spike_locking

TIMES = np.arange(20_000) / 1000


def wrapped(radians):
    return as_signal(np.angle(np.exp(1j * radians)), sampling_rate=1000 * Hz)


THETA = wrapped(2 * np.pi * 6 * TIMES)


def test_a_leading_rhythm_is_locked_and_one_of_another_frequency_is_not(sampled):
    def phase(frequency, lead=0):
        return band_phase(sampled(lambda t: np.cos(2 * np.pi * frequency * t + lead)), [3, 9] * Hz)

    summary = phase_locking(xr.concat([phase(6, lead=1), phase(7)], "site"), phase(6))
    assert summary.locking.values == pytest.approx([1, 0], abs=0.01)
    assert float(summary.mean_phase[0]) == pytest.approx(1, abs=0.01)
    assert summary.histogram.sum("phase").values == pytest.approx([1, 1])


def test_gaussian_jitter_lowers_locking_as_theory_says():
    jittered = wrapped(THETA.values + np.random.default_rng(0).normal(0, 0.8, TIMES.size))
    locking = phase_locking(jittered, THETA).locking
    assert float(locking) == pytest.approx(np.exp(-(0.8**2) / 2), abs=0.01)


def test_von_mises_spikes_lock_by_the_ratio_of_bessel_functions(poisson):
    spikes = poisson(60, lambda t: 60 * np.exp(2 * (np.cos(2 * np.pi * 6 * t - 3) - 1)))
    summary = spike_locking(spikes, THETA)
    assert float(summary.locking) == pytest.approx(i1(2) / i0(2), abs=0.01)
    assert float(summary.mean_phase) == pytest.approx(3, abs=0.02)


@given(st.lists(st.floats(0, 19.9), min_size=2, max_size=12))
def test_consistency_is_the_mean_cosine_between_pairs_of_spikes(times):
    summary = spike_locking(as_spikes(times * second, stop=20 * second), THETA)
    cosines = np.cos(2 * np.pi * 6 * np.subtract.outer(times, times))
    pairs = cosines[np.triu_indices(len(times), 1)]
    assert float(summary.consistency) == pytest.approx(pairs.mean(), abs=1e-9)


def test_only_spikes_that_the_phase_covers_count():
    spikes = as_spikes([0.5, 1, 1.5, 2, 2.1] * second, stop=3 * second)
    assert spike_locking(spikes, THETA.sel(time=slice(1, 2))).spike_count == 3


def test_mismatched_inputs_are_refused(sampled):
    with pytest.raises(InputError, match="same times"):
        phase_locking(THETA[1:], THETA[:-1])
    with pytest.raises(InputError, match="different labels"):
        phase_locking(THETA.expand_dims(site=["a"]), THETA.expand_dims(site=["b"]))
    with pytest.raises(UnitError, match="reference is in V"):
        phase_locking(THETA, sampled(np.sin, duration=20))
    with pytest.raises(InputError, match="must overlap"):
        spike_locking(as_spikes([], start=30 * second, stop=31 * second), THETA)
