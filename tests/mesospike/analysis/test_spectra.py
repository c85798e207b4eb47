import numpy as np
import pytest
import scipy.signal
import xarray as xr
from brian2 import Hz, ms, second
from hypothesis import given
from hypothesis import strategies as st

from mesocore.errors import InputError, UnitError
from mesospike.analysis import as_signal, band_power, peak_frequency, spectrogram, spectrum
from mesospike.analysis.filters import BandPass

NOISE = as_signal(np.random.default_rng(0).normal(3, 2, 5000), sampling_rate=1000 * Hz)


def sine(frequency):
    return lambda t: np.sin(2 * np.pi * frequency * t)


def test_spectrum_equals_scipys_welch():
    frequencies, density = scipy.signal.welch(NOISE.values, 1000, nperseg=1000, noverlap=900)
    ours = spectrum(NOISE)
    np.testing.assert_allclose(ours.frequency, frequencies)
    np.testing.assert_allclose(ours, density, rtol=1e-9)
    np.testing.assert_allclose(spectrogram(NOISE, window=1 * second).mean("time"), density)


def test_a_sine_has_half_its_squared_amplitude_at_its_frequency(sampled):
    density = spectrum(sampled(lambda t: 5 + 3 * sine(6)(t) + sine(60)(t)))
    assert peak_frequency(density, (1 * Hz, 120 * Hz)) == 6
    assert peak_frequency(density, (30 * Hz, 60 * Hz)) == 60
    power = band_power(density, (3 * Hz, 9 * Hz))
    assert float(power) == pytest.approx(3e-3**2 / 2)
    assert (density.units, power.units) == ("V^2/Hz", "V^2")


@given(st.floats(0.01, 499.99))
def test_adjacent_bands_add_up_to_the_variance(edge):
    density = spectrum(NOISE, overlap=0.5)
    total = band_power(density, [0, edge] * Hz) + band_power(density, [edge, 500] * Hz)
    assert float(total) == pytest.approx(float(density.sum()))  # the bins are 1 Hz wide
    assert float(total) == pytest.approx(4, rel=0.06)  # 3 sd of the variance of 5000 samples


def test_the_flank_of_a_slower_rhythm_is_not_a_peak(sampled):
    density = spectrum(sampled(lambda t: 100 * sine(28.5)(t) + sine(60)(t)))
    assert density.sel(frequency=30) > density.sel(frequency=60)
    assert peak_frequency(density, (30 * Hz, 120 * Hz)) == 60
    assert "no peak between 30 and 35" in peak_frequency(density, (30 * Hz, 35 * Hz)).reason


def test_a_short_signal_is_one_window_and_padding_refines_its_peak(sampled):
    short = sampled(sine(41.3), duration=0.5)
    assert spectrum(short).frequency[1] == 2
    assert peak_frequency(spectrum(short, spacing=0.05 * Hz), [30, 50] * Hz) == 41.3


def test_a_spectrogram_follows_a_chirp(sampled):
    chirp = sampled(lambda t: np.sin(2 * np.pi * (20 * t + 5 * t**2)), duration=4)
    peaks = peak_frequency(spectrogram(chirp, spacing=0.1 * Hz), [10, 100] * Hz)
    np.testing.assert_allclose(peaks, 20 + 10 * peaks.time, atol=0.051)


def test_other_dimensions_keep_their_labels_and_only_a_flat_one_is_undefined(sampled):
    both = xr.concat([sampled(sine(7)), sampled(lambda t: 0.1 + 0 * t)], "site")
    peaks = peak_frequency(spectrum(both.assign_coords(site=["a", "b"]).T), [3, 9] * Hz)
    assert peaks.sel(site="a") == 7
    assert np.isnan(peaks.sel(site="b"))
    assert "constant" in peaks.reason


def test_bad_settings_are_refused():
    for settings in ({"overlap": 90}, {"window": 1}, {"window": 1 * ms}, {"spacing": 0 * Hz}):
        with pytest.raises(InputError, match=next(iter(settings))):
            spectrum(NOISE, **settings)
    with pytest.raises(UnitError, match="band is without a unit"):
        band_power(spectrum(NOISE), (3, 9))
    with pytest.raises(InputError, match="a lower and a higher"):
        band_power(spectrum(NOISE), [9, 3] * Hz)
    with pytest.raises(InputError, match="reaches 600 Hz"):
        band_power(spectrum(NOISE), [3, 600] * Hz)
    with pytest.raises(InputError, match=r"spectrum\(signal\)"):
        peak_frequency(NOISE, [3, 9] * Hz)


@pytest.mark.parametrize(("length", "padded"), [(200, 200), (125, 125), (200, 625)])
def test_spectra_and_their_peaks_are_scipys(length, padded):
    samples = np.random.default_rng(1).normal(3, 1, 1000)
    signal = xr.DataArray(samples, {"time": np.arange(1000) / 1e3})
    found = spectrum(signal, window=length * ms, overlap=0.6, spacing=1e3 / padded * Hz)
    frequencies, expected = scipy.signal.welch(samples, 1e3, "hann", length, 0.6 * length, padded)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    peaks = scipy.signal.find_peaks(expected)[0]
    best = frequencies[peaks[expected[peaks].argmax()]]
    assert peak_frequency(found, (0 * Hz, 500 * Hz)) == pytest.approx(best)


def test_a_flat_peak_lies_at_its_middle_and_a_shelf_is_none():
    density = xr.DataArray([9.0, 8, 8, 1, 2, 2, 2, 1, 3, 3], {"frequency": np.arange(10.0)})
    assert peak_frequency(density, (0 * Hz, 9 * Hz)) == 5


def test_the_band_pass_is_scipys_butterworth_filter_run_both_ways():
    samples = np.random.default_rng(1).normal(size=4000)
    sections = scipy.signal.butter(4, (30, 80), "bandpass", fs=1e3, output="sos")
    padded = np.pad(samples - samples.mean(), 2000)
    expected = scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, padded))[2000:-2000]
    band = BandPass(30, 80, 1e-3)
    found = band.amplitude(samples) * np.exp(1j * band.phase(samples))
    inner = slice(300, -300)  # at the ends, ours takes out the baseline and not just the mean
    np.testing.assert_allclose(found[inner], expected[inner], rtol=0, atol=1e-5)
