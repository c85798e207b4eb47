"""Bursts and single spikes, return maps, impedance and correlograms."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from brian2 import amp, kHz, ms, second, volt

from mesocore.errors import InputError, UnitError
from mesospike import analysis as a

SPIKES = a.as_spikes(
    [0, 4, 14, 100, 200, 205, 2, 300] * ms, [0, 0, 0, 0, 0, 0, 1, 1], n=4, stop=0.5 * second
)
NOISE = np.random.default_rng(1).normal(size=20_000)


def signal(values, **keywords):
    return a.as_signal(values, sampling_rate=1 * kHz, **keywords)


def test_each_spike_is_single_or_in_one_burst():
    assert (a.burst_rate(SPIKES), a.single_rate(SPIKES)) == (1, 1.5)
    assert (a.burst_rate(SPIKES, cells=[1]), a.single_rate(SPIKES, cells=[1])) == (0, 4)
    wide = {"max_interval": 100 * ms, "cells": [0]}
    assert (a.burst_rate(SPIKES, **wide), a.single_rate(SPIKES, **wide)) == (2, 0)


def test_a_return_map_pairs_the_intervals_of_one_cell():
    pairs = a.return_map(SPIKES)
    assert 1e3 * pairs["interval"].values == pytest.approx([4, 10, 86, 100])
    assert 1e3 * pairs["next_interval"].values == pytest.approx([10, 86, 100, 5])
    assert "3 spikes" in a.return_map(SPIKES, cells=[1]).attrs["reason"]


def test_a_leaky_membrane_has_the_impedance_of_its_filter():
    kept, resistance = np.exp(-1 / 10), 1e8
    taps = [0, resistance * (1 - kept)], [1, -kept]
    voltage = signal(scipy.signal.lfilter(*taps, 1e-10 * NOISE) * volt)
    found = a.impedance(voltage, signal(1e-10 * NOISE * amp))
    _, expected = scipy.signal.freqz(*taps, found["frequency"].values, fs=1000)
    assert found.values == pytest.approx(np.abs(expected), rel=0.05)
    assert found.attrs == {"units": "ohm"}


def test_impedance_needs_a_voltage_and_a_varying_current_at_the_same_times():
    voltage, current = signal(NOISE * volt), signal(NOISE * amp)
    with pytest.raises(UnitError, match="must be in V"):
        a.impedance(current, voltage)
    with pytest.raises(InputError, match="different times"):
        a.impedance(voltage, current[1:])
    assert "no power" in a.impedance(voltage, signal(np.ones(NOISE.size) * amp)).attrs["reason"]


def test_a_correlogram_is_pearsons_at_each_lag_and_peaks_where_the_spikes_follow():
    counts = np.roll(NOISE > 1, 7)
    spikes = a.as_spikes(np.flatnonzero(counts) * ms, stop=20 * second)
    found = a.correlogram(signal(NOISE), spikes, max_lag=20 * ms)
    assert found.idxmax() == 0.007
    assert found.sel(lag=0.007) == pytest.approx(np.corrcoef(NOISE[:-7], counts[7:])[0, 1])
    assert found.sel(lag=-0.02) == pytest.approx(np.corrcoef(NOISE[20:], counts[:-20])[0, 1])
    backwards = a.correlogram(spikes, signal(NOISE), max_lag=20 * ms)
    assert backwards.values == pytest.approx(found.values[::-1])


def test_signals_are_averaged_in_windows_over_the_period_that_both_cover():
    channels = signal([NOISE, -NOISE], dims=("site", "time")).assign_coords(site=["a", "b"])
    found = a.correlogram(signal(NOISE)[1003:9000], channels, window=5 * ms)
    assert found.sel(lag=0, site=["a", "b"]).values == pytest.approx([1, -1])
    assert abs(found.drop_sel(lag=0)).max() < 0.1


def test_cells_are_chosen_on_each_side():
    found = a.correlogram(SPIKES, SPIKES, reference_cells=[1], cells=[0], max_lag=3 * ms)
    assert set(found["lag"].values[found > 0]) == {-0.002, 0.002}
    assert "silent" in a.correlogram(SPIKES, SPIKES, cells=[3]).attrs["reason"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_lag": 1 * second}, "twice max_lag"),
        ({"max_lag": 0.5 * ms}, "at least one window"),
        ({"window": 0.5 * ms}, "only every 1 ms"),
        ({"reference_cells": [0]}, "is a signal"),
    ],
)
def test_a_correlogram_refuses_what_the_data_cannot_give(options, words):
    with pytest.raises(InputError, match=words):
        a.correlogram(signal(NOISE), SPIKES, **options)


def test_each_is_drawn_with_its_names_and_units():
    voltages = xr.concat([signal(NOISE * volt)] * 2, "site")
    pictures = {
        ("Interval (ms)", "Next interval (ms)"): a.return_map(SPIKES),
        ("Frequency (Hz)", "Impedance (Ω)"): a.impedance(voltages, signal(NOISE * amp)),
        ("Lag (ms)", "Correlation"): a.correlogram(SPIKES, SPIKES),
    }
    for labels, measure in pictures.items():
        ax = a.plot(measure)
        assert ax.has_data()
        assert (ax.get_xlabel(), ax.get_ylabel()) == labels
    assert "3 spikes" in a.plot(a.return_map(SPIKES, cells=[1])).texts[0].get_text()
    plt.close("all")
