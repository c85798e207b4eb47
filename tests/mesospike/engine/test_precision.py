"""The default precision gives the right value, or says that it cannot."""

import numpy as np
import pytest

from coupling.meanfield.convert_edges import convert
from mesospike import (
    Cell,
    Circuit,
    MesospikeWarning,
    Population,
    Simulation,
    SpikeSource,
    SynapseModel,
    leaky_integrate_and_fire,
    published,
)
from mesospike.engine.fast.precision import Precision, precision_of
from mesospike.engine.planner.build import PlanBuilder
from mesospike.units import Hz, amp, mM, ms, mV, pA, second, uV


def alone(cell, *recorded, n=1, dt=0.1 * ms, **parameters):
    circuit = Circuit(dt=dt)
    circuit.add("P", Population(cell, n, parameters=parameters))
    for name in recorded:
        circuit.record(f"P.{name}", cells=range(n))
    return circuit


def late(circuit, steps):
    """A simulation whose clock has run for that many steps already."""
    simulation = Simulation(circuit, seed=1, threads=1, progress=False)
    simulation._step = steps
    return simulation


HILL = ["(I/K)**4/(1 + (I/K)**4)", "I**4/(K**4 + I**4)", "1/(1 + K**4/I**4)"]


@pytest.mark.parametrize("text", HILL)
@pytest.mark.parametrize("size", [1e-15, 1e-10, 1, 1e12])
@pytest.mark.parametrize("each", [False, True], ids=["one K", "a K each"])
def test_a_ratio_does_not_depend_on_the_size_of_its_unit(run, text, size, each):
    cell = Cell(f"dx/dt = ({text} - x)/ms : 1\nI : amp\nK : amp")
    half = np.array([4, 4] if each else 4) * size * amp
    circuit = alone(cell, "x", n=2, I=np.array([3, 8]) * size * amp, K=half)
    assert run(circuit, 30 * ms)["P.x"].values[-1] == pytest.approx([81 / 337, 16 / 17], rel=1e-5)


def test_a_power_of_a_conductance_that_starts_at_zero(run):
    cell = Cell("dg/dt = (0.5*nS - g)/ms : siemens\ndx/dt = ((g/nS)**5 - x)/ms : 1")
    assert run(alone(cell, "x"), 40 * ms)["P.x"].values[-1] == pytest.approx(1 / 32, rel=1e-5)


def test_a_formula_that_cancels_has_float64(run):
    cell = Cell("dx/dt = (1e8*(sqrt(1 + y**2) - 1) - x)/ms : 1\ny : 1")
    found = run(alone(cell, "x", n=2, y=[1e-4, 2e-4]), 30 * ms)["P.x"].values[-1]
    assert found == pytest.approx([0.5, 2], rel=1e-5)


@pytest.mark.parametrize("method", ["euler", "exponential_euler", "rk4", "exact"])
def test_a_concentration_relaxes_over_minutes(run, method):
    cell = Cell(
        "dNa/dt = (18*mM - Na)/tau : mmolar\ntau : second", initial={"Na": 19 * mM}, method=method
    )
    tau = np.array([1e-2, 1, 120])
    result = run(
        alone(cell, "Na", n=3, dt=0.01 * ms, tau=tau * second),
        2.5 * second,
        sample_interval=2 * second,
    )
    assert 19 - result["P.Na"].values[-1] == pytest.approx(-np.expm1(-2 / tau), rel=2e-4)


def test_a_gate_that_is_slow_only_far_from_its_first_voltage(run):
    cell = Cell(
        """
        dv/dt = (-90*mV - v)/ms : volt
        dh/dt = (0.9 - h)/(10*ms + 1000*second*int(v < -70*mV)) : 1
        """,
        initial={"v": -69 * mV, "h": 0.6},
        method="euler",
    )
    h = run(alone(cell, "h"), 2.5 * second, sample_interval=1 * second)["P.h"].values.ravel()
    assert (0.9 - h[2]) / (0.9 - h[1]) - 1 == pytest.approx(np.expm1(-1 / 1000.01), rel=1e-3)


@pytest.mark.parametrize("dt", [0.05, 0.01, 0.001])
def test_a_small_depolarisation_is_reached_at_any_step(run, dt):
    circuit = alone(leaky_integrate_and_fire(), "v", dt=dt * ms, current=1 * pA)
    v = run(circuit, 301 * ms, sample_interval=300 * ms)["P.v"].values[-1]
    assert v + 0.07 == pytest.approx(1e-4, rel=1e-3)


def test_the_time_since_a_spike_is_as_exact_after_a_day():
    cell = Cell(
        "dv/dt = int(t - last > 1.05*ms)*(1.5 - v)/(5*ms) : 1\nlast : second",
        threshold="v > 1", reset="v = 0; last = t", method="euler",
    )  # fmt: skip
    times = late(alone(cell), 864_000_000).run(0.2 * second).spikes("P").time.values
    charging = np.ceil(np.log(1 / 3) / np.log(1 - 0.1 / 5))
    assert set(np.rint(np.diff(times) / 1e-4)) == {10 + charging}


def test_an_interval_between_two_kept_times_is_as_exact_after_a_day():
    cell = Cell(
        """
        dv/dt = (1.5 - v)/(5*ms) : 1
        dx/dt = ((last - before)/ms - x)/ms : 1
        last : second
        before : second
        """,
        threshold="v > 1", reset="v = 0; before = last; last = t", method="euler",
    )  # fmt: skip
    assert late(alone(cell, "x"), 864_000_000).run(80 * ms)["P.x"].values[-1] == pytest.approx(5.5)


def test_each_cell_keeps_its_own_rhythm_after_a_day():
    cell = Cell("dx/dt = (sin(2*pi*f*t) - x)/dt : 1\nf : Hz", method="euler")
    x = late(alone(cell, "x", n=2, f=[7.3, 40.1] * Hz), 864_000_000).run(50 * ms)["P.x"]
    right = np.sin(2 * np.pi * np.outer(x.time.values[:-1], [7.3, 40.1]))
    np.testing.assert_allclose(x.values[1:], right, atol=1e-6)


def test_a_phase_keeps_turning(run):
    cell = Cell("dphase/dt = (2 - cos(phase))/ms : 1", initial={"phase": 2e6 * np.pi})
    phase = run(alone(cell, "phase"), 1 * second)["P.phase"].values.ravel()
    assert phase[-1] - phase[0] == pytest.approx(1000 * np.sqrt(3), abs=1)


@pytest.mark.parametrize("by", ["reset", "each_step", "a synapse"])
def test_a_counter_goes_on_past_the_whole_numbers_of_float32(run, by):
    settings = {
        "reset": {"threshold": "count > 0", "trigger": "level", "reset": "count += 1"},
        "each_step": {"each_step": "count += 1"},
        "a synapse": {"threshold": "count < 0", "reset": "count = 0"},
    }
    cell = Cell("count : 1", initial={"count": 2**24}, **settings[by])
    circuit = alone(cell, "count")
    if by == "a synapse":
        circuit.add("ticks", SpikeSource(1, np.zeros(10, int), np.arange(10) * 0.1 * ms))
        circuit.connect("ticks", "P", SynapseModel("", on_pre="count_post += 1"))
    assert (np.diff(run(circuit, 1 * ms)["P.count"].values.ravel()) == 1).all()


def test_many_tiny_jumps_add_up(run):
    circuit = alone(leaky_integrate_and_fire(), "v")
    circuit.add("inputs", SpikeSource(10_000, np.arange(10_000), np.zeros(10_000) * ms))
    circuit.connect("inputs", "P.v", weight=0.003 * uV)
    assert run(circuit, 1 * ms)["P.v"].values.max() + 0.07 == pytest.approx(30e-6, rel=1e-3)


def test_a_refractory_time_of_very_many_steps_ends(run):
    cell = Cell("x : 1", threshold="x == 0", trigger="level", refractory=(2**24 + 10) * 0.1 * ms)
    times = run(alone(cell), 1700 * second).spikes("P").time.values
    assert np.rint(times / 1e-4).tolist() == [0, 2**24 + 10]


def test_what_no_trial_foresaw_is_named(run):
    cell = Cell(
        "dy/dt = (1e5 - y)/ms : 1\ndx/dt = (0.9 - x)/(ms*(1 + (y/1e3)**4)) : 1",
        initial={"x": 0.3},
        method="exponential_euler",
    )
    with pytest.warns(MesospikeWarning, match="'P': float32 cannot hold the small steps of x"):
        run(alone(cell), 20 * ms)
    cell = Cell("dy/dt = (1e6 - y)/ms : 1\ndx/dt = (1/(1 + y**7)**0.125*y - x)/ms : 1")
    with pytest.warns(MesospikeWarning, match="loses the digits of dx/dt.*precision='float64'"):
        run(alone(cell), 20 * ms)


@pytest.mark.parametrize("name", ["theta_reset", "ping", "can", "propofol"])
def test_published_circuits_still_compute_in_float32(name):
    circuit = getattr(published, name)()
    plan = PlanBuilder(
        convert(circuit.structure, float(circuit.dt)), float(circuit.dt), 1
    ).complete()
    found = {precision_of(plan, cells, 32) for cells in plan.cells if cells.voltage}
    assert {precision.bits for precision in found} == {32}
    assert name != "theta_reset" or found == {Precision(32)}
