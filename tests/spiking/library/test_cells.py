"""The library's cells, against closed forms, papers and SciPy's integrator."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from mesospike import (
    Circuit,
    Conductance,
    Constant,
    InputError,
    Population,
    RunError,
    UnitError,
    adex,
    basket,
    izhikevich,
    leaky_integrate_and_fire,
    pyramidal,
    quadratic_integrate_and_fire,
)
from mesospike.units import cm, ms, mV, nA, nS, pA, second, uS, us


def alone(cell, n=1, **parameters):
    circuit = Circuit()
    circuit.add("cells", Population(cell, n, parameters=parameters))
    return circuit


def trains(result):
    spikes = result.spikes("cells")
    return [spikes.time.values[spikes.cell.values == k] for k in range(spikes.n)]


def rates(result):
    return [1 / np.diff(times).mean() if len(times) > 1 else 0 for times in trains(result)]


def scipy_spikes(slope, state, peak, reset, stop):
    """The times, in ms, at which the first state reaches `peak`."""

    def reached(t, y):
        return y[0] - peak

    reached.terminal, times = True, [0.0]
    while True:
        part = solve_ivp(slope, (times[-1], stop), state, events=reached, rtol=1e-10, atol=1e-10)
        if not len(part.t_events[0]):
            return times[1:]
        times.append(part.t[-1])
        state = reset(part.y[:, -1])


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_leaky_integrate_and_fire_cell_follows_its_f_i_curve(run, precision):
    currents = np.array([150, 199, 210, 300, 500, 2000])
    circuit = alone(leaky_integrate_and_fire(), 6, current=currents * pA)
    found = rates(run(circuit, 1 * second, dt=10 * us, precision=precision))
    goal = -70 + currents[2:] / 10  # mV; the threshold is -50 and the reset -65
    period = 2 + 20 * np.log((goal + 65) / (goal + 50))
    assert found[:2] == [0, 0]
    assert 1e3 / np.array(found[2:]) == pytest.approx(period, abs=0.011)  # one step


def test_a_quadratic_integrate_and_fire_cell_follows_its_f_i_curve(run):
    drives = np.array([-1, 0.25, 1, 4, 16])
    circuit = alone(quadratic_integrate_and_fire(), 5, current=drives)
    found = rates(run(circuit, 1 * second, dt=5 * us))
    assert found == pytest.approx(np.sqrt(drives.clip(0)) / (np.pi * 0.01), rel=2e-3)


def test_an_adex_cell_spikes_when_scipy_says(run):
    def slope(t, y):
        v, w = y
        upswing = 30 * 2 * np.exp((min(v, 0) + 50.4) / 2)
        return [(-30 * (v + 70.6) + upswing - w + 1000) / 281, (4 * (v + 70.6) - w) / 144]

    # From -20 mV, the rest of the upswing takes nanoseconds.
    expected = scipy_spikes(slope, [-70.6, 0], -20, lambda y: [-70.6, y[1] + 80.5], 200)
    result = run(alone(adex(current=1 * nA)), 200 * ms, dt=1 * us, precision="float64")
    assert len(expected) > 5
    assert trains(result)[0] * 1e3 == pytest.approx(expected, abs=0.05)


def test_an_adex_cell_does_not_overflow_at_the_usual_step(run):
    found = rates(run(alone(adex(), 3, current=[0, 1, 5] * nA), 1 * second))
    assert 0 == found[0] < found[1] < found[2]


@pytest.mark.parametrize("sharpness", [0.5, 2])
def test_an_adex_cell_under_a_strong_conductance_is_at_most_three_steps_late(run, sharpness):
    def slowness(v):
        return 281 / (-30 * (v + 70.6) + 30 * sharpness * np.exp((v + 50.4) / sharpness) - 60 * v)

    circuit = alone(adex(a=0 * nS, b=0 * pA, Delta_T=sharpness * mV))
    circuit.add("input", Constant(60 * nS))
    circuit.connect("input", "cells", Conductance(0 * mV))
    (rate,) = rates(run(circuit, 100 * ms))
    assert 0 < 1000 / rate - quad(slowness, -70.6, -20)[0] < 0.3


def test_an_izhikevich_cell_spikes_when_scipy_says(run):
    def slope(t, y):
        v, u = y
        return [0.04 * v**2 + 5 * v + 140 - u + 10, 0.02 * (0.2 * v - u)]

    expected = scipy_spikes(slope, [-65, -13], 30, lambda y: [-65, y[1] + 8], 200)
    result = run(alone(izhikevich(current=10 * pA)), 200 * ms, dt=2 * us, precision="float64")
    assert len(expected) > 3
    assert trains(result)[0] * 1e3 == pytest.approx(expected, abs=0.05)


def test_a_pyramidal_cell_keeps_firing_from_36_microsiemens_of_can(run):
    """Giovannini et al. (2017): 5 Hz at 36 µS/cm², about 6 at 38, and 56.26 at 120."""
    circuit = alone(pyramidal(), 4, g_CAN=[33, 36, 38, 120] * uS / cm**2)
    circuit.add("step", Constant(200 * pA, start=0.5 * second, stop=2.5 * second))
    circuit.connect("step", "cells")
    found = [len(x) / 10 for x in trains(run(circuit, 13.5 * second).between(3.5 * second))]
    assert found == [
        0,
        pytest.approx(5, abs=0.5),
        pytest.approx(6, abs=0.5),
        pytest.approx(56.26, rel=0.04),
    ]


def test_a_basket_cell_fires_at_43_hertz_on_100_picoamperes(run):
    """Giovannini et al. (2017)."""
    assert rates(run(alone(basket(current=100 * pA)), 2 * second)) == pytest.approx([43], abs=1)


@pytest.mark.parametrize("dt", [100 * us, 10 * us])
def test_one_action_potential_is_one_spike_without_a_refractory_time(run, dt):
    circuit = alone(basket(current=1 * nA).replace(refractory=0 * ms))
    circuit.record("cells.v")
    result = run(circuit, 200 * ms, dt=dt)
    above = result["cells.v"].values > -0.02
    crossings = np.flatnonzero(~above[:-1] & above[1:])
    assert above.sum() > 2 * len(crossings) > 40
    assert trains(result.between(stop=200 * ms - dt))[0] == pytest.approx(crossings * float(dt))


def test_a_voltage_that_overflows_ends_the_run_though_only_spikes_are_recorded(run):
    circuit = alone(basket(current=5 * nA).replace(method="euler"), 3)
    with pytest.raises(RunError, match=r"'cells': (v|[mh]_Na|n_K) stopped being finite.* t = 0\."):
        run(circuit, 1 * second, dt=0.5 * ms)


def test_a_refractory_time_of_three_steps_is_not_lost_to_rounding(run):
    cell = leaky_integrate_and_fire(refractory=0.3 * ms, current=1000 * nA)
    assert np.diff(trains(run(alone(cell), 3 * ms))[0]) == pytest.approx([3e-4] * 9)


@pytest.mark.parametrize("make", [adex, basket, izhikevich, pyramidal])
def test_a_cell_is_a_value_that_survives_pickling(make):
    cell = make()
    assert pickle.loads(pickle.dumps(cell)) == cell != cell.replace(method="midpoint")


def test_a_mistyped_parameter_is_refused_with_the_nearest():
    with pytest.raises(InputError, match=r"pyramidal: .*Did you mean 'g_CAN'"):
        pyramidal(g_can=0 * uS / cm**2)
    with pytest.raises(UnitError, match="v_reset is without a unit, but must be in V"):
        adex(v_reset=-65)
    with pytest.raises(UnitError, match="refractory is in V"):
        leaky_integrate_and_fire(refractory=2 * mV)
