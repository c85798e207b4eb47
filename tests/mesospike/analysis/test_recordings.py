import numpy as np
import pytest
from brian2 import Hz, kHz, ms, mV, second

from mesocore.errors import InputError
from mesospike.analysis import as_signal, as_spikes, read_signal, read_spikes, spectrum

SIGNAL = as_signal(np.arange(100.0), sampling_rate=1 * kHz)


def test_a_recording_is_held_in_si_with_its_axes_named():
    signal = as_signal([[1, 2, 3], [4, 5, 6]] * mV, sampling_rate=2 * Hz, dims=("site", "time"))
    assert signal.sel(time=1.0).values == pytest.approx([3e-3, 6e-3])
    assert signal.units == "V"


def test_spikes_are_sorted_with_their_cells():
    spikes = as_spikes([3 * ms, 1 * ms, 0.002 * second], [0, 1, 2], n=5, stop=1 * second)
    assert spikes.time.values == pytest.approx([1e-3, 2e-3, 3e-3])
    assert list(spikes.cell) == [1, 2, 0]
    assert spikes.attrs == {"n": 5, "start": 0, "stop": 1}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: as_signal([1, 2]), "either sampling_rate"),
        (lambda: as_signal([1, 2], sampling_rate=1000), "sampling_rate is without a unit"),
        (lambda: as_signal(np.ones((2, 9)), sampling_rate=1 * Hz), "Name each axis"),
        (lambda: as_signal([1, 2], times=[1, 2, 3] * ms), "there are 2 samples"),
        (lambda: as_signal([1, np.nan], sampling_rate=1 * Hz), "must be finite"),
        (lambda: as_spikes([1, 2], stop=1 * second), "times is without a unit"),
        (lambda: as_spikes([1] * ms, [3], stop=1 * second), "give n"),
        (lambda: as_spikes([1] * ms, [3], n=3, stop=1 * second), "from 0 to 2"),
        (lambda: as_spikes([1] * ms, [0, 1], n=3, stop=1 * second), "one entry for each"),
        (lambda: as_spikes([0, 1] * second, stop=1 * second), "spike 1: time is 1 s"),
        (lambda: as_spikes([], stop=0 * second), "later than start"),
    ],
)
def test_bad_recordings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        (SIGNAL.values, "as_signal"),
        (SIGNAL.drop_vars("time"), "without labelled times"),
        (SIGNAL[:1], "at least 2 samples"),
        (SIGNAL.drop_isel(time=50), r"0\.051 s, which follows 0\.049 s"),
        (SIGNAL[::-1], "must rise"),
        (SIGNAL.assign_coords(time=np.cumsum(np.linspace(1, 1.1, 100))), "even steps"),
        (SIGNAL.assign_coords(time=SIGNAL.time.assign_attrs(units="ms")), "times in ms"),
        (SIGNAL.where(SIGNAL != 7), r"not finite at 0\.007 s"),
        (SIGNAL * 1j, "real numbers"),
    ],
)
def test_what_is_no_signal_is_refused(signal, message):
    with pytest.raises(InputError, match=message):
        spectrum(signal)


def test_a_signal_is_read_from_a_file_with_rounded_times(tmp_path):
    path = tmp_path / "lfp.csv"
    path.write_text("Time (ms);LFP (µV)\n0;1,5\n0,033;2\n0,067;3\n0,1;4\n", encoding="utf-16")
    signal = read_signal(path)
    assert (signal.name, signal.units) == ("LFP", "V")
    assert signal.values * 1e6 == pytest.approx([1.5, 2, 3, 4])
    assert spectrum(signal).frequency[-1] == pytest.approx(15_000)


def test_a_file_with_a_gap_or_several_signals_says_so(tmp_path):
    path = tmp_path / "lfp.csv"
    path.write_text("time (ms),a,b\n0,1,1\n1,1,1\n2,1,1\n4,1,1\n")
    with pytest.raises(InputError, match="Choose one with column"):
        read_signal(path)
    with pytest.raises(InputError, match="line 5: times must rise in even steps"):
        read_signal(path, "b")


def test_spikes_are_read_from_a_file(tmp_path):
    path = tmp_path / "spikes.csv"
    path.write_text("cell,time (ms)\n0,20\n2,10\n")
    spikes = read_spikes(path, n=3, stop=1 * second)
    assert spikes.identical(as_spikes([10, 20] * ms, [2, 0], n=3, stop=1 * second))
    with pytest.raises(InputError, match="line 3: cell is 2"):
        read_spikes(path, n=1, stop=1 * second)
    path.write_text("time (ms)\n20\n")
    assert list(read_spikes(path, n=1, stop=1 * second).cell) == [0]
