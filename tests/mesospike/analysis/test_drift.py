"""What is slower than both bands makes no coupling, hides none, and turns no phase."""

import numpy as np
import pytest
import scipy.signal

from mesospike import analysis
from mesospike.units import Hz, kHz

T = np.arange(5000) / 1000
THETA = np.cos(2 * np.pi * 6.1 * T)
DRIFTS = {
    "a line": 40 * T,
    "a parabola": 4 * T**2,
    "settling": 50 * np.exp(-T / 0.3),
    "a late rise": 50 * np.exp((T - 5) / 0.5),
    "breathing": 20 * np.sin(2 * np.pi * 0.3 * T + 1),
    "a slow wave": 5 * np.sin(2 * np.pi * 0.9 * T + 2),
}


def recording(drift, depth=0.0):
    gamma = 0.1 * (1 + depth * THETA) * np.sin(2 * np.pi * 60 * T)
    noise = 0.005 * np.random.default_rng(0).normal(size=T.size)
    return analysis.as_signal(THETA + gamma + noise + drift, sampling_rate=1 * kHz)


@pytest.mark.parametrize("drift", [*DRIFTS.values(), 10 * THETA], ids=[*DRIFTS, "strong theta"])
def test_drift_makes_no_coupling(drift):
    signal = recording(drift)
    assert analysis.modulation_index(signal) < 1e-4
    assert analysis.mean_vector_length(signal) < 0.02  # the odd half cycle gives 1 / (30.5 π)


@pytest.mark.parametrize("name", DRIFTS)
def test_drift_hides_no_coupling(name):
    signal = recording(DRIFTS[name], depth=0.8)  # the mean of (1 + d cos φ) exp(iφ) is d / 2
    assert float(analysis.mean_vector_length(signal)) == pytest.approx(0.4, abs=0.02)
    assert abs(analysis.preferred_phase(signal)) < 0.05


@pytest.mark.parametrize("name", DRIFTS)
def test_drift_turns_the_phase_less_than_in_scipys_filter(name):
    def worst(radians):  # but for two cycles at each end
        return np.abs(np.angle(np.exp(1j * (radians - 2 * np.pi * 6.1 * T))))[330:-330].max()

    signal = recording(DRIFTS[name])
    sections = scipy.signal.butter(4, (3, 9), "bandpass", fs=1000, output="sos")
    theirs = np.angle(scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, signal.values)))
    assert worst(analysis.band_phase(signal, (3 * Hz, 9 * Hz)).values) < worst(theirs)


def test_a_line_changes_no_part_of_a_comodulogram():
    level, tilted = (analysis.comodulogram(recording(x)) for x in (0, DRIFTS["a line"]))
    np.testing.assert_allclose(tilted, level, atol=1e-6)


@pytest.mark.parametrize("name", DRIFTS)
def test_drift_alone_has_no_coupling_to_measure(name):
    index = analysis.modulation_index(analysis.as_signal(DRIFTS[name], sampling_rate=1 * kHz))
    assert np.isnan(index)
    assert index.attrs["reason"]
