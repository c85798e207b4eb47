import numpy as np
import pytest
from brian2 import Hz
from scipy.stats import entropy

from mesocore.errors import InputError, MesospikeWarning
from mesospike.analysis import (
    amplitude_by_phase,
    mean_vector_length,
    modulation_index,
    preferred_phase,
)

MEASURES = [modulation_index, mean_vector_length, preferred_phase, amplitude_by_phase]


def binned_envelope(depth, bins):
    """The mean of 1 + depth cos φ over each bin."""
    edges = np.linspace(-np.pi, np.pi, bins + 1)
    return 1 + depth * np.diff(np.sin(edges)) / np.diff(edges)


@pytest.mark.parametrize("bins", [18, 72])
@pytest.mark.parametrize("depth", [0, 0.5, 1])
def test_measures_of_a_cosine_envelope_follow_their_closed_forms(nested, depth, bins):
    signal, envelope = nested(depth, duration=30), binned_envelope(depth, bins)
    index = 1 - entropy(envelope) / np.log(bins)
    assert float(modulation_index(signal, bins=bins)) == pytest.approx(index, rel=0.02, abs=1e-5)
    assert float(mean_vector_length(signal)) == pytest.approx(depth / 2, abs=0.005)
    np.testing.assert_allclose(amplitude_by_phase(signal, bins=bins) * 1e3, envelope, atol=0.02)


@pytest.mark.parametrize("lag", [-2.5, 0, 1])
def test_the_preferred_phase_is_where_the_envelope_peaks(nested, lag):
    assert float(preferred_phase(nested(lag=lag))) == pytest.approx(lag, abs=0.02)


def test_a_band_too_narrow_for_the_side_bands_warns(nested):
    assert float(modulation_index(nested())) == pytest.approx(0.104, abs=0.002)
    with pytest.warns(MesospikeWarning, match="4 Hz wide.*at least 12 Hz"):
        assert modulation_index(nested(), amplitude_band=[58, 62] * Hz) < 0.01
    with pytest.warns(MesospikeWarning, match="too narrow"):
        modulation_index(nested(), amplitude_band=[54.1, 66] * Hz)
    modulation_index(nested(), amplitude_band=[54, 66] * Hz)  # a warning would fail the test


def test_added_noise_is_seeded_and_lowers_the_index(nested):
    first, again, other = (modulation_index(nested(), noise=1, seed=seed) for seed in (0, 0, 1))
    assert first == again != other
    assert first < 0.9 * modulation_index(nested())


@pytest.mark.parametrize("measure", MEASURES)
def test_too_few_cycles_are_refused(nested, measure):
    with pytest.raises(InputError, match=r"lasts 0\.1 s, too few cycles"):
        measure(nested(duration=0.1))


@pytest.mark.parametrize(("level", "reason"), [(0, "silent"), (-65.1, "constant")])
def test_a_flat_signal_has_no_coupling_even_with_noise_added(sampled, level, reason):
    flat = sampled(lambda t: level + 0 * t)
    for value in [*(measure(flat) for measure in MEASURES), modulation_index(flat, noise=0.2)]:
        assert value.isnull().all()
        assert reason in value.reason


def test_bins_that_the_phase_never_visits_leave_the_index_undefined(nested):
    assert "use fewer" in modulation_index(nested(duration=1), bins=2000).reason


@pytest.mark.parametrize(
    "settings",
    [
        {"phase_band": (3, 9)},
        {"phase_band": [0, 9] * Hz},
        {"amplitude_band": [5, 80] * Hz},
        {"amplitude_band": [400, 500] * Hz},
        {"bins": 1},
        {"noise": -0.2},
        {"seed": -1},
    ],
)
def test_bad_settings_are_refused_by_name(nested, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        modulation_index(nested(), **settings)
