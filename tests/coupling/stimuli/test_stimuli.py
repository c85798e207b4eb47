import numpy as np
import pytest

from mesospike import (
    Circuit,
    Constant,
    InputError,
    Mass,
    OrnsteinUhlenbeck,
    Pulse,
    Ramp,
    Sampled,
    Sine,
    Train,
)
from mesospike.units import Hz, ms, nA, pA, second

K = np.arange(300)  # steps of 0.1 ms


def during(first, last):
    return 1.0 * ((first <= K) & (last > K))


SHAPES = {
    "constant": (Constant(2), 2 + 0 * K),
    "window": (Constant(2 * nA, start=0.3 * ms, stop=0.7 * ms), 2e-9 * during(3, 7)),
    "pulse": (Pulse(2, start=0 * ms, width=0.3 * ms), 2 * during(0, 3)),
    "pulses": (
        Pulse(2, start=[20 * ms, 1 * ms, 2 * ms, 4 * ms], width=2 * ms),
        2 * (during(10, 30) + during(20, 40) + during(40, 60) + during(200, 220)),
    ),
    "no pulses": (Pulse(2, start=[], width=1 * ms), 0 * K),
    "train": (
        Train(1, frequency=150 * Hz, width=1 * ms, start=2 * ms),
        sum(during(k, k + 10) for k in (20, 87, 153, 220, 287)),
    ),
    "burst": (
        Train(1, frequency=200 * Hz, width=0.1 * ms, count=3),
        during(0, 1) + during(50, 51) + during(100, 101),
    ),
    "ramp": (Ramp(1, -3, start=5 * ms, stop=25 * ms), np.interp(K, [50, 250], [1, -3])),
    "sine": (
        Sine(2, frequency=100 * Hz, phase=1, offset=5, start=3 * ms, stop=20 * ms),
        during(30, 200) * (5 + 2 * np.sin(2 * np.pi * (K - 30) / 100 + 1)),
    ),
    "samples": (Sampled([1, 2, 3] * nA, interval=10 * ms), 1e-9 * (1 + K // 100)),
    "held": (
        Sampled([1, 2], times=[0.3, 5] * ms, after="hold"),
        during(3, 50) + 2 * during(50, 300),
    ),
    "repeated": (Sampled([1, 2, 3], interval=0.3 * ms, after="repeat"), 1 + K // 3 % 3),
    "fine": (Sampled(np.arange(900), interval=0.1 / 3 * ms), 3 * K + 1),
}


def playing(stimulus):
    circuit = Circuit()
    circuit.add("signal", stimulus)
    return circuit


@pytest.fixture(scope="module")
def played(run):
    circuit = Circuit()
    for name, (stimulus, _) in SHAPES.items():
        circuit.add(name, stimulus)
    return run(circuit, 30 * ms)


@pytest.mark.parametrize("name", SHAPES)
def test_a_stimulus_has_its_shape_to_the_step(played, name):
    assert played[f"{name}.value"].values == pytest.approx(SHAPES[name][1], rel=1e-9, abs=1e-20)


def test_no_method_steps_over_a_brief_pulse(run):
    circuit = playing(Pulse(20, start=1 * second, width=50 * ms))
    methods = "rk4", "midpoint", "exponential_euler"
    for method in methods:
        mass = Mass({"x": "-x + u"}, inputs={"u": 0}, method=method)
        circuit.add(method, mass, time_unit=1 * second)
        circuit.connect("signal", method)
    result = run(circuit, 1.1 * second, dt=10 * ms)
    for method in methods:
        assert result[f"{method}.x"].values[[100, 105]] == pytest.approx([0, 0.9754], abs=1e-4)


@pytest.mark.parametrize("dt", [1 * ms, 0.1 * ms, 0.01 * ms])
def test_ornstein_uhlenbeck_noise_has_its_size_and_memory_at_any_step(run, dt):
    circuit = playing(OrnsteinUhlenbeck(sd=1, tau=10 * ms, mean=3))
    x = run(circuit, 100 * second, dt=dt, sample_interval=1 * ms)["signal.value"].values
    assert (x.mean(), x.std()) == (pytest.approx(3, abs=0.05), pytest.approx(1, rel=0.03))
    assert np.corrcoef(x[:-10], x[10:])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_many_ornstein_uhlenbeck_signals_are_independent_and_stationary_from_the_start(run):
    circuit = playing(OrnsteinUhlenbeck(sd=2 * pA, tau=1 * ms, n=5000))
    circuit.record("signal")
    x = run(circuit, 10 * ms)["signal.value"].values * 1e12
    assert x[[0, -1]].std(axis=1) == pytest.approx(2, rel=0.04)


def test_a_run_past_the_end_of_the_samples_is_refused(run):
    with pytest.raises(InputError, match=r"'signal': the samples end at 0\.03 s.*after='hold'"):
        run(playing(SHAPES["samples"][0]), 30.1 * ms)


@pytest.mark.parametrize(
    "content",
    [
        b"time (ms),current (nA)\n0,0.1\n1,0.25\n2,-1e-1\n",
        b"\xef\xbb\xbfTime (s);Current (pA)\r\n0;100\r\n0,001;250\r\n0,002;-100\r\n\r\n",
        "current (nA)\ttime (µs)\n0.1\t0\n0.25\t1000\n-0.1\t2000".encode("utf-16"),
    ],
)
def test_a_csv_file_is_played_in_the_units_of_its_header(run, tmp_path, content):
    (tmp_path / "drive.csv").write_bytes(content)
    signal = run(playing(Sampled.from_csv(tmp_path / "drive.csv")), 3 * ms)["signal.value"]
    assert signal.values * 1e9 == pytest.approx(np.repeat([0.1, 0.25, -0.1], 10))
    assert signal.units == "A"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time (ms),a,b\n0,1,2\n1,1,2\n", "Choose one with column="),
        ("time,a\n0,1\n1,1\n", "unit"),
        ("time (ms),a\n0,1\n0,1\n", "line 3"),
        ("time (ms),a\n0,1\n1,\n2,1\n", "line 3"),
        ("time (ms),a\n0,1\n", "two or more samples"),
        ("", "drive.csv"),
    ],
)
def test_a_faulty_csv_file_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "drive.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        Sampled.from_csv(tmp_path / "drive.csv")


def test_a_pulse_shorter_than_a_step_is_refused_rather_than_lost(run):
    with pytest.raises(InputError, match="Lower dt"):
        run(playing(Pulse(1, start=0 * ms, width=0.01 * ms)), 1 * ms)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Constant([1, 2]), "must be a single one"),
        (lambda: Constant("1 nA"), "must be a number"),
        (lambda: Constant(1, start=2 * ms, stop=1 * ms), "not after start"),
        (lambda: Pulse(1, start=5, width=1 * ms), "Pulse: start is without a unit"),
        (lambda: Pulse(1, start=-1 * ms, width=1 * ms), "zero or more"),
        (lambda: Train(1, frequency=1000 * Hz, width=2 * ms), "would overlap"),
        (lambda: Ramp(1, 2 * nA, stop=1 * ms), "low is without a unit"),
        (lambda: Ramp(1, 2, stop=None), "stop is None"),
        (lambda: Sine(1 * nA, frequency=5 * Hz, offset=1), "offset is without a unit"),
        (lambda: OrnsteinUhlenbeck(sd=1, tau=5), "tau is without a unit"),
        (lambda: Sampled([1, 2]), "either an interval"),
        (lambda: Sampled([1, np.nan], interval=1 * ms), "finite"),
        (lambda: Sampled([1, 2], times=[2, 1] * ms), "times must rise"),
        (lambda: Sampled([1], interval=1 * ms, after="loop"), "Choose from: error, hold, repeat"),
        (lambda: Sampled.from_csv("nowhere.csv"), "nowhere.csv"),
    ],
)
def test_a_faulty_stimulus_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
