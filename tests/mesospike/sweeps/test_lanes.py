"""Runs that share vector lanes, beside the same runs one at a time."""

import numpy as np
import pytest
import xarray as xr

from mesospike import (
    Circuit,
    InputError,
    Mass,
    Measure,
    MesospikeWarning,
    OrnsteinUhlenbeck,
    Pulse,
    Sine,
    Uniform,
    onslow,
    simulate,
    wilson_cowan,
)
from mesospike.parallel import worker
from mesospike.units import Hz, ms


def loop(P=1.25, gain=1.0, delay=0.5 * ms, pulses=1, duration=60 * ms):
    """Every kind of number that a run may have of its own."""
    circuit = Circuit(duration=duration)
    circuit.add("A", wilson_cowan(P=P).replace(method="midpoint", initial={"E": Uniform(0, 0.2)}))
    circuit.add("B", onslow().replace(noise={"E": "0.02/ms**0.5"}))
    circuit.add("noise", OrnsteinUhlenbeck(mean=0.3, sd=0.2, tau=5 * ms))
    circuit.add("sine", Sine(0.2, frequency=40 * P * Hz))
    circuit.add("pulse", Pulse(gain, start=[10, 25, 40][:pulses] * ms, width=2 * ms))
    circuit.connect("A.E", "B.P", gain=gain, delay=delay)
    circuit.connect("B.E", "A.Q", gain=gain, delay=2 * delay)
    circuit.connect("noise", "B.P")
    circuit.connect("B.E", "B.P", gain=0.3, delay=4 * ms)
    circuit.connect("sine", "A.Q")
    circuit.connect("pulse", "B.Q", delay=1 * ms)
    return circuit


@pytest.fixture
def alone(monkeypatch):
    """The circuits that were run by themselves."""
    made = []
    monkeypatch.setattr(worker, "simulate", lambda x, **k: made.append(x) or simulate(x, **k))
    return made


@pytest.mark.parametrize("delays", [[0.1, 0.4, 0.8, 1.7, 3.2, 7, 13], [1.7] * 7])
def test_each_lane_has_the_very_result_of_simulate(here, alone, delays):
    rng, seen = np.random.default_rng(0), []
    points = [
        {"P": rng.uniform(1, 2), "gain": rng.uniform(-1, 2), "delay": x * ms, "pulses": 1 + k % 3}
        for k, x in enumerate(delays)
    ]
    here(loop, points, seeds=2, measures={"kept": lambda result: seen.append(result) or 0})
    assert (len(seen), alone) == (14, [])
    for k, result in enumerate(seen):
        expected = simulate(loop(**points[k % 7]), seed=1 + k // 7, threads=1)
        xr.testing.assert_equal(result.data, expected.data)
        assert result.attrs | {"seconds": 0} == expected.attrs | {"seconds": 0}
        assert result.circuit.fingerprint() == expected.circuit.fingerprint()


def test_points_of_other_structure_go_their_own_ways_to_the_same_table(here, alone):
    points = [{"P": 1 + k / 8, "delay": k % 2 * ms} for k in range(8)] + [{"duration": 50 * ms}]
    measures = {"level": Measure("mean", "B.E")}
    together = here(loop, points, measures=measures)
    assert len(alone) == 1
    xr.testing.assert_identical(together.data, here(loop, points, measures=measures, lanes=1).data)
    assert len(alone) == 10


def test_a_lane_that_blows_up_fails_alone_with_its_own_time(here, runaway, last):
    poles = np.array([-4, -2, -1, -0.5, 0.25, 0.05, 0.01, 0])
    with pytest.warns(MesospikeWarning, match=r"1 of 8 runs failed.*p=0.25.*t = 0\.004"):
        found = here(runaway, {"p": poles}, measures=last)
    expected = np.where(poles == 0.25, np.nan, 1 / (1 - 9.9 * poles))
    np.testing.assert_allclose(found["last"], expected, rtol=1e-3)


def test_warnings_of_a_lane_are_heard(here):
    with pytest.warns(MesospikeWarning, match="delay"):
        here(loop, {"P": range(8)}, settings={"delay": 0.52 * ms}, measures={"none": lambda x: 0})


def test_lanes_must_be_a_count(here, leaky, last):
    with pytest.raises(InputError, match="lanes is 0"):
        here(leaky, {"a": [1]}, measures=last, lanes=0)


def test_masses_that_differ_in_a_unit_alone_are_each_checked():
    Mass({"x": "-x/tau"}, parameters={"tau": 1 * ms})
    with pytest.raises(InputError, match="time constant"):
        Mass({"x": "-x/tau"}, parameters={"tau": 1 * Hz})
