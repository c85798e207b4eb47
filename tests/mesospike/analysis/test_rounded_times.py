import numpy as np
import pytest

from mesospike import InputError, Sampled, analysis
from mesospike.units import Hz, second

WRITTEN = [
    (256, "%.3f"), (128, "%.3f"), (300, "%.3f"), (512, "%.3f"), (60, "%.2f"), (2048, "%.4f"),
    (1017.25, "%.4f"), (30_000, "%.5f"), (24414.0625, "%.5f"), (256, "%.4g"), (3000, "%.5g"),
]  # fmt: skip


def saved(folder, times, form):
    path = folder / "recording.csv"
    rows = np.c_[times, np.arange(len(times))]
    np.savetxt(path, rows, fmt=[form, "%d"], delimiter=",", header="time (s),lfp (uV)", comments="")
    return path


@pytest.mark.parametrize(("rate", "form"), WRITTEN)
def test_rounded_times_are_put_back_on_their_grid(tmp_path, rate, form):
    times = np.arange(4000 if rate > 300 else 2000) / rate
    signal = analysis.read_signal(saved(tmp_path, times, form))
    np.testing.assert_allclose(signal.time, times, rtol=0, atol=0.01 / rate)


@pytest.mark.parametrize(("rate", "form"), [*WRITTEN, (1000, "%.3f"), (500, "%.3f")])
def test_a_lost_or_repeated_sample_is_never_taken_for_rounding(tmp_path, rate, form):
    times, rng = np.arange(600) / rate, np.random.default_rng(1)
    for row in rng.integers(20, 580, 3):
        for faulty in (np.delete(times, row), np.insert(times, row, times[row])):
            for given in (None, rate * Hz):
                with pytest.raises(InputError, match=r"recording.csv, line \d+"):
                    analysis.read_signal(saved(tmp_path, faulty, form), sampling_rate=given)


def test_any_rate_and_start_are_recovered_to_within_the_last_digit():
    rng = np.random.default_rng(2)
    for _ in range(200):
        decimals = int(rng.integers(2, 7))
        digit = 10.0**-decimals
        step, start = digit * rng.uniform(1.6, 9), rng.choice([0, rng.uniform(-10, 1000)])
        times = start + step * np.arange(rng.integers(200, 3000))
        for written in (times.round(decimals), np.floor(times / digit + 1e-6) * digit):
            found = analysis.as_signal(times, times=written * second).time
            np.testing.assert_allclose(found, times, rtol=0, atol=1.5 * digit)


def test_times_in_single_precision_are_recovered():
    times = 1000 + np.arange(5000) / 5000
    found = analysis.as_signal(times, times=times.astype("f4").astype(float) * second).time
    np.testing.assert_allclose(np.diff(found), 1 / 5000, rtol=1e-6)


def test_a_gap_is_blamed_on_its_own_line(tmp_path):
    path = saved(tmp_path, np.delete(np.arange(1000) / 256, 700), "%.3f")
    with pytest.raises(InputError, match=r"line 702: .*unbroken stretch"):
        analysis.read_signal(path)


@pytest.mark.parametrize("rate", [900, 1024, 2000, 30_000])
def test_coarsely_rounded_times_need_the_rate(tmp_path, rate):
    path = saved(tmp_path, times := np.arange(3000) / rate, "%.3f")
    with pytest.raises(InputError, match="give the sampling_rate"):
        analysis.read_signal(path)
    np.testing.assert_allclose(analysis.read_signal(path, sampling_rate=rate * Hz).time, times)
    np.testing.assert_allclose(
        Sampled.from_csv(path, sampling_rate=rate * Hz).times / second, times
    )
    with pytest.raises(InputError, match="Check that the rate is"):
        analysis.read_signal(path, sampling_rate=1.05 * rate * Hz)


def test_with_the_rate_a_file_needs_no_times(tmp_path):
    (path := tmp_path / "lfp.csv").write_text("lfp (mV)\n1\n2\n4\n")
    signal = analysis.read_signal(path, sampling_rate=4 * Hz)
    np.testing.assert_allclose([signal, signal.time], [[1e-3, 2e-3, 4e-3], [0, 0.25, 0.5]])
