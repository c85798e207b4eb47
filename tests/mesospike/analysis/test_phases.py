import numpy as np
import pytest
from brian2 import Hz
from hypothesis import given
from hypothesis import strategies as st

from mesocore.errors import UnitError
from mesospike.analysis import as_signal, band_phase, phase_frequency


@given(st.floats(-400, 400), st.sampled_from([0, -np.pi]))
def test_a_phase_has_the_same_frequency_wrapped_or_not(frequency, lowest):
    radians = 1 + 2 * np.pi * frequency * np.arange(500) / 1000
    for values in (radians, (radians - lowest) % (2 * np.pi) + lowest):
        phase = as_signal(values, sampling_rate=1000 * Hz)
        assert float(phase_frequency(phase)) == pytest.approx(frequency, abs=1e-9)


def test_an_unwrapped_phase_may_turn_faster_than_it_is_sampled():
    phase = as_signal(2 * np.pi * 6 * np.arange(10), sampling_rate=1 * Hz)
    assert float(phase_frequency(phase)) == pytest.approx(6)


def test_the_phase_of_a_cosine_is_its_argument(sampled):
    signal = sampled(lambda t: 4 + np.cos(2 * np.pi * 6 * t + 1) + np.cos(2 * np.pi * 40 * t))
    phase = band_phase(signal, [3, 9] * Hz).sel(time=slice(1, 9))
    assert np.abs(np.angle(np.exp(1j * (phase - 2 * np.pi * 6 * phase.time - 1)))).max() < 0.01


def test_a_voltage_is_not_taken_for_a_phase(sampled):
    with pytest.raises(UnitError, match="band_phase"):
        phase_frequency(sampled(np.sin))


def test_an_undefined_phase_passes_its_reason_on(sampled):
    frequency = phase_frequency(band_phase(sampled(np.zeros_like), [3, 9] * Hz))
    assert np.isnan(frequency)
    assert "silent" in frequency.reason
