import numpy as np
import pytest

from mesospike import InputError, analysis
from mesospike.units import Hz, kHz, second

THETA = 3 * Hz, 8 * Hz


def spikes_of(trains, stop=60):
    cells = np.arange(len(trains)).repeat([len(train) for train in trains])
    times = np.concatenate(trains) * second
    return analysis.as_spikes(times, cells, n=len(trains), stop=stop * second)


def wave(lag, count=4000):
    samples = np.cos(2 * np.pi * 5 * np.arange(count) / 1000 - lag)
    return analysis.as_signal(samples, sampling_rate=1 * kHz)


def test_synchrony_is_n_for_identical_cells_and_one_for_independent_ones():
    trains = list(np.random.default_rng(0).uniform(0, 60, (8, 300)))
    same = spikes_of(trains[:1] * 8)
    assert analysis.population_synchrony(same, THETA) == pytest.approx(8)
    assert analysis.population_synchrony(same, THETA, cells=[1, 4, 5]) == pytest.approx(3)
    assert analysis.synchrony_spectrum(same).values == pytest.approx(8)
    assert analysis.population_synchrony(spikes_of(trains), THETA) == pytest.approx(1, abs=0.2)


def test_cells_that_take_turns_are_synchronous_only_at_twice_their_rate():
    beats = np.arange(300) / 5
    by_frequency = analysis.synchrony_spectrum(spikes_of([beats, beats + 0.1]))
    assert by_frequency.sel(frequency=[5, 10]).values == pytest.approx([0, 2], abs=1e-6)
    assert analysis.plot(by_frequency).get_ylabel() == "Synchrony"


@pytest.mark.parametrize("lag", [-2.5, 0, 0.7])
def test_a_later_signal_has_a_positive_lag(lag):
    assert float(analysis.phase_lag(wave(lag), wave(0), THETA)) == pytest.approx(lag, abs=1e-9)
    cross = analysis.cross_spectrum(wave(lag), wave(0))
    assert float(analysis.band_power(cross, THETA)) == pytest.approx(0.5)
    drawn = analysis.plot(cross).figure.axes[-1].collections[0].get_offsets()
    assert dict(drawn.tolist())[5] == pytest.approx(lag, abs=1e-9)


def test_silence_has_no_synchrony_and_no_lag():
    silent = spikes_of([[], []], stop=4)
    assert "power" in analysis.population_synchrony(silent, THETA).reason
    assert analysis.synchrony_spectrum(silent).isnull().all()
    assert "constant" in analysis.phase_lag(0 * wave(0) + 0.1, wave(0), THETA).reason


def test_a_lag_needs_signals_at_the_same_times():
    with pytest.raises(InputError, match="same times"):
        analysis.phase_lag(wave(0), wave(0, 3000), THETA)
