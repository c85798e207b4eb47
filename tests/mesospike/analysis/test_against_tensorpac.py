"""tensorpac makes the signal, filters it with its own filters, and scores it."""

import numpy as np
import pytest
from brian2 import Hz
from tensorpac import Pac, methods
from tensorpac.signals import pac_signals_tort

from mesospike import analysis

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:tensorpac")

RATE = 1000


@pytest.fixture(scope="module", params=[0.0, 0.3, 0.6])
def both(request):
    """A signal for us, and its phase and amplitude according to tensorpac."""
    samples, _ = pac_signals_tort(
        f_pha=6, f_amp=60, sf=RATE, n_times=30 * RATE, n_epochs=1, chi=request.param, noise=0.5
    )
    pac = Pac(f_pha=[3, 9], f_amp=[40, 80], verbose=False)
    phase, amplitude = (pac.filter(RATE, samples, of, n_jobs=1) for of in ("phase", "amplitude"))
    return analysis.as_signal(samples[0], sampling_rate=RATE * Hz), phase, amplitude


# Its filters are FIR and ours Butterworth, so side bands and noise pass a little differently.
def test_modulation_index(both):
    signal, phase, amplitude = both
    theirs = methods.modulation_index(phase, amplitude).item()
    assert float(analysis.modulation_index(signal)) == pytest.approx(theirs, rel=0.05)


def test_mean_vector_length(both):
    signal, phase, amplitude = both
    theirs = methods.mean_vector_length(phase, amplitude).item() / amplitude.mean()
    assert float(analysis.mean_vector_length(signal)) == pytest.approx(theirs, rel=0.025)


def test_amplitude_by_phase_and_preferred_phase(both):
    signal, phase, amplitude = both
    shares, highest_bin, _ = methods.preferred_phase(phase, amplitude)
    ours = analysis.amplitude_by_phase(signal)
    np.testing.assert_allclose(ours / ours.sum(), shares.ravel(), atol=0.002)
    assert float(analysis.preferred_phase(signal)) == pytest.approx(
        highest_bin.item(), abs=2 * np.pi / 18
    )
