import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from brian2 import Hz, ms, second

from mesocore.errors import InputError
from mesospike import analysis as a

PICTURES = [
    (lambda x, s: s, "Time (s)", "Cell"),
    (lambda x, s: a.bursts(s), "Time (s)", "Cell"),
    (lambda x, s: a.population_rate(s), "Time (s)", "Rate (Hz)"),
    (lambda x, s: a.spike_intervals(s), "Spike interval (ms)", "Intervals"),
    (lambda x, s: a.interval_cv(s), "Interval CV", "Cells"),
    (lambda x, s: a.pairwise_kappa(s), "Other cell", "Cell"),
    (lambda x, s: a.spectrum(x), "Frequency (Hz)", "Power density (V²/Hz)"),
    (lambda x, s: a.spectrogram(x), "Time (s)", "Frequency (Hz)"),
    (lambda x, s: a.amplitude_by_phase(x), "Phase (rad)", "Amplitude (mV)"),
    (lambda x, s: a.coupling_significance(x, method="block_shuffle"), "Modulation index", "Count"),
    (lambda x, s: a.comodulogram(x), "Phase frequency (Hz)", "Amplitude frequency (Hz)"),
    (
        lambda x, s: a.spike_locking(s, a.band_phase(x, [3, 9] * Hz)),
        "Phase (rad)",
        "Fraction of spikes",
    ),
    (lambda x, s: xr.concat([x] * 12, "site"), "Time (s)", "Site"),
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(("measure", "x", "y"), PICTURES)
def test_each_measure_is_drawn_with_its_names_and_units(nested, poisson, measure, x, y):
    ax = a.plot(measure(nested(duration=2), poisson(30, n=5, duration=2)))
    ax.figure.canvas.draw()
    assert ax.has_data()
    assert (ax.get_xlabel(), ax.get_ylabel()) == (x, y)


def test_panels_that_share_their_time_name_it_once(nested):
    _, axes = plt.subplots(3, sharex=True)
    assert [a.plot(nested(duration=1), ax=ax).get_xlabel() for ax in axes] == ["", "", "Time (s)"]


@pytest.mark.parametrize("measure", [measure for measure, _, _ in PICTURES])
def test_silence_is_drawn_or_explained(sampled, measure):
    ax = a.plot(measure(sampled(np.zeros_like, 2), a.as_spikes([], [], n=5, stop=2 * second)))
    ax.figure.canvas.draw()
    assert ax.get_xlabel() or ax.texts[0].get_text().startswith("Undefined: ")


def test_channels_become_labelled_lines_on_the_given_axes():
    signal = a.as_signal([[1, 2], [3, 4]] * ms, sampling_rate=1 * Hz, dims=("site", "time"))
    _, ax = plt.subplots()
    assert a.plot(signal.assign_coords(site=["EC", "CA1"]), ax=ax) is ax
    drawn = {line.get_label(): list(line.get_ydata()) for line in ax.lines}
    assert drawn == {"EC": pytest.approx([1, 2]), "CA1": pytest.approx([3, 4])}
    assert ax.get_ylabel() == "Signal (ms)"


def test_spectra_are_overlaid_with_a_legend_and_both_stay_in_view(sampled):
    signal = sampled(lambda t: np.sin(2 * np.pi * 6 * t), 2)
    strong = a.spectrum(signal)
    ax = a.plot(strong, label="before", color="red")
    a.plot(strong.copy(data=strong.values / 100), ax=ax, label="after")
    assert [text.get_text() for text in ax.legend().get_texts()] == ["before", "after"]
    assert ax.lines[0].get_color() == "red"
    assert ax.get_ylim()[1] > strong.max()
    with pytest.raises(InputError, match="color can be given only"):
        a.plot(a.spectrogram(signal), color="red")


def test_labelled_copies_are_named_in_the_legend():
    signal = a.as_signal([[1, 2], [3, 4]], sampling_rate=1 * Hz, dims=("cell", "time"))
    ax = a.plot(signal.assign_coords(label=("cell", ["V1", "EC"])))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["V1", "EC"]


def test_a_port_keeps_its_spelling():
    signal = a.as_signal([1, 2], sampling_rate=1 * Hz).rename("cortex.w_ee")
    assert a.plot(signal).get_ylabel() == "cortex.w_ee"


def test_what_has_no_picture_is_refused_with_advice(nested):
    with pytest.raises(InputError, match="amplitude_by_phase"):
        a.plot(a.modulation_index(nested()))
    with pytest.raises(InputError, match=r"\.sel"):
        a.plot(a.spectrogram(nested()).expand_dims(site=2))
    with pytest.raises(InputError, match="as_signal"):
        a.plot([1, 2])
