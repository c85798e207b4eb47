import json

import pytest

from mesospike import Circuit, InputError, Kuramoto, Mass, Measure, PoissonSource, Sine, SpikeSource
from mesospike.units import Hz, ms, second

THETA = 2 * Hz, 15 * Hz
GAMMA = 30 * Hz, 120 * Hz
NESTED = "sin(2*pi*6*Hz*t) + (1 + sin(2*pi*6*Hz*t))*sin(2*pi*60*Hz*t)"
KNOWN = {
    "mean": (Measure("mean", "wave.value"), pytest.approx(50)),
    "rate": (Measure("mean", "cells"), pytest.approx(50, rel=0.02)),
    "speed": (Measure("phase_frequency", "clock.phase"), pytest.approx(7)),
    "peak": (Measure("peak_frequency", "cells", band=GAMMA, window=500 * ms), pytest.approx(44)),
    "fine": (Measure("oscillation_frequency", "slow.value", band=THETA), pytest.approx(6.35)),
    # Independent cells share a window by chance alone.
    "kappa": (Measure("kappa", "cells", start=1 * second), pytest.approx(0.41, abs=0.02)),
    "power": (Measure("band_power", "wave.value", band=GAMMA), pytest.approx(30**2 / 2)),
    # For the envelope 1 + sin, the index is (1 - log 2) / log 18 less a little for the bins' width.
    "index": (Measure("modulation_index", "nested.y", bins=18), pytest.approx(0.104, abs=0.004)),
    # The same envelope has the mean vector i/2, and is largest at the slow rhythm's peak.
    "vector": (Measure("mean_vector_length", "nested.y"), pytest.approx(0.5, abs=0.02)),
    "preferred": (Measure("preferred_phase", "nested.y"), pytest.approx(0, abs=0.02)),
    "count": (Measure("mean_rate", "steady"), pytest.approx(50, rel=0.02)),
    "cv": (Measure("interval_cv", "steady"), pytest.approx(1, abs=0.02)),
    "synchrony": (Measure("population_synchrony", "steady", band=GAMMA), pytest.approx(1, abs=0.2)),
}


@pytest.fixture
def circuit():
    circuit = Circuit()
    circuit.add("wave", Sine(30 * Hz, frequency=44 * Hz, offset=50 * Hz))
    circuit.add("slow", Sine(1, frequency=6.35 * Hz))
    circuit.add("cells", PoissonSource(200))
    circuit.add("steady", PoissonSource(200, 50 * Hz))
    circuit.add("clock", Kuramoto(n=3, frequency=7 * Hz))
    circuit.add("nested", Mass({"x": "0/second"}, outputs={"y": NESTED}))
    circuit.connect("wave", "cells")
    circuit.measures = {name: measure for name, (measure, _) in KNOWN.items()}
    return circuit


def test_each_kind_of_measure_finds_its_known_value(run, circuit):
    expected = {name: value for name, (_, value) in KNOWN.items()}
    assert run(circuit, 5 * second).summary()["measures"] == expected


def test_a_measure_with_its_own_start_ignores_what_the_summary_skips(run):
    circuit = Circuit(duration=100 * ms, settling=50 * ms)
    circuit.add("pair", SpikeSource(2, [0, 1, 0, 1], [5, 5, 65, 85] * ms))
    circuit.measures = {
        "whole": Measure("kappa", "pair", start=0 * ms),
        "settled": Measure("kappa", "pair"),
    }
    result = run(circuit)
    assert result.summary()["measures"] == pytest.approx({"whole": 0.5, "settled": 0})
    assert result.summary(0 * ms)["measures"] == pytest.approx({"whole": 0.5, "settled": 0.5})


def test_kappa_of_a_signal_is_refused_before_the_run(run, circuit):
    circuit.measures["kappa"] = Measure("kappa", "wave.value")
    with pytest.raises(InputError, match=r"unknown spiking node 'wave\.value'"):
        run(circuit, 1e6 * second)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("duration", [0.1 * ms, 0.2 * ms, 3 * ms, 20 * ms])
def test_too_short_a_run_leaves_measures_undefined_and_says_why(run, circuit, duration):
    summary = run(circuit, duration).summary()
    undefined = [name for name, value in summary["measures"].items() if value is None]
    assert "index" in undefined
    assert [note.split()[0] for note in summary["notes"]] == undefined


@pytest.mark.parametrize("name", KNOWN)
def test_a_measure_survives_json(name):
    data = KNOWN[name][0].as_data()
    assert Measure.from_data(json.loads(json.dumps(data))).as_data() == data


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("peak", {}, "Choose from: band_power"),
        ("kappa", {"cells": [0, 1]}, "unknown option 'cells'"),
        ("peak_frequency", {}, "needs the option band"),
        ("peak_frequency", {"bands": GAMMA}, "Did you mean 'band'"),
        ("peak_frequency", {"band": (30, 120)}, "band is without a unit"),
        ("peak_frequency", {"band": GAMMA[::-1]}, "a lower and a higher"),
        ("band_power", {"band": GAMMA, "window": 1}, "window is without a unit"),
        ("kappa", {"start": 1}, "start is without a unit"),
        ("modulation_index", {"bins": 2.5}, "whole number"),
    ],
)
def test_a_faulty_measure_is_refused_when_it_is_made(kind, options, message):
    with pytest.raises(InputError, match=message):
        Measure(kind, "cells", **options)


def test_a_measure_of_something_unrecorded_is_refused_before_the_run(run, circuit):
    circuit.measures["typo"] = Measure("mean", "clock.coherance")
    with pytest.raises(InputError, match=r"measure 'typo'.*Did you mean 'clock\.coherence'"):
        run(circuit, 1e6 * second)
