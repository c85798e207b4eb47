import numpy as np
import pytest
import xarray as xr
from brian2 import Hz

from mesocore.errors import InputError, MesospikeWarning
from mesospike.analysis import as_signal, comodulogram, coupling_significance, modulation_index

GRID = {"phase_frequencies": [3, 6, 9] * Hz, "amplitude_frequencies": [30, 60, 90] * Hz}


def white_noise(trials, duration=5, rate=250):
    samples = np.random.default_rng(0).normal(size=(trials, duration * rate))
    return as_signal(samples, sampling_rate=rate * Hz, dims=("trial", "time"))


@pytest.mark.parametrize("method", ["time_shift", "block_shuffle"])
@pytest.mark.parametrize("measure", ["modulation_index", "mean_vector_length"])
def test_coupling_to_a_wandering_rhythm_beats_every_surrogate(nested, measure, method):
    signal = nested(0.5, wander=3, noise=0.5)
    test = coupling_significance(signal, measure=measure, method=method, surrogates=99)
    assert test.p_value == 1 / 100
    assert test.z_score > 3
    assert test.surrogates.size == 99


def test_time_shifts_fail_on_a_periodic_signal_and_say_so_but_blocks_do_not(nested):
    with pytest.warns(MesospikeWarning, match="nearly periodic.*block_shuffle"):
        shifted = coupling_significance(nested())
    assert shifted.observed == modulation_index(nested())
    assert shifted.surrogates.min() > 0.95 * shifted.observed
    assert coupling_significance(nested(), method="block_shuffle").p_value == 1 / 201


@pytest.mark.parametrize("method", ["time_shift", "block_shuffle"])
def test_about_one_in_twenty_white_noises_is_significant(method):
    p = coupling_significance(white_noise(200), method=method, surrogates=99).p_value
    assert 3 <= (p <= 0.05).sum() <= 19  # 99% of a binomial with n = 200, p = 0.05
    assert float(p.mean()) == pytest.approx(0.505, abs=0.06)  # 3 standard errors


def test_a_seed_repeats_the_surrogates():
    a, b, c = (coupling_significance(white_noise(1), surrogates=9, seed=s) for s in (0, 0, 1))
    assert a.identical(b)
    assert not a.surrogates.equals(c.surrogates)


def test_a_silent_channel_has_no_p_value(nested):
    signal = nested(wander=3)
    test = coupling_significance(xr.concat([signal, 0 * signal], "site"), surrogates=9)
    assert list(test.p_value.isnull()) == [False, True]
    assert "silent" in test.p_value.reason


def test_a_comodulogram_peaks_at_the_coupled_pair_and_agrees_with_the_index(nested):
    signal = nested(wander=2, noise=1, duration=20)
    grid = comodulogram(signal, **GRID, surrogates=39)
    pair = grid.sel(phase_frequency=6, amplitude_frequency=60)
    assert pair == grid.max()
    assert pair == modulation_index(signal, phase_band=[5, 7] * Hz, amplitude_band=[51, 69] * Hz)
    assert pair.p_value == 1 / 40
    assert (grid.p_value.sel(amplitude_frequency=[30, 90]) > 0.05).all()


def test_the_ends_of_a_noiseless_signal_do_not_pass_for_coupling_in_its_empty_bands(sampled):
    def wave(t):
        theta = np.sin(2 * np.pi * 6 * t)
        return theta + (1 + theta) * np.sin(2 * np.pi * 60 * t)

    grid = comodulogram(sampled(wave))
    assert grid.max("phase_frequency").idxmax() == 60
    assert grid.sel(amplitude_frequency=120).isnull().all()
    assert "no power between 108 and 132 Hz" in grid.reason
    assert "no power" in modulation_index(sampled(lambda t: np.cos(2 * np.pi * 6 * t))).reason


def test_a_comodulograms_p_values_allow_for_the_size_of_its_grid():
    p = comodulogram(white_noise(100), **GRID, surrogates=19).p_value
    anywhere = (p <= 0.05).any(["phase_frequency", "amplitude_frequency"])
    assert anywhere.sum() <= 11  # 99.5% of a binomial; with no correction, 37 are expected


def test_bad_settings_are_refused(nested):
    with pytest.raises(InputError, match="too few cycles"):
        coupling_significance(nested(duration=0.1))
    with pytest.raises(InputError, match="Did you mean 'time_shift'"):
        coupling_significance(nested(), method="timeshift")
    with pytest.raises(InputError, match="unknown measure"):
        comodulogram(nested(), measure="tort")
    with pytest.raises(InputError, match="Raise amplitude_frequencies"):
        comodulogram(nested(), amplitude_frequencies=[20, 60] * Hz)
    with pytest.raises(InputError, match="must rise"):
        comodulogram(nested(), phase_frequencies=[6, 4] * Hz)
    with pytest.warns(MesospikeWarning, match="too narrow"):
        comodulogram(nested(), **GRID, amplitude_width=4 * Hz)
