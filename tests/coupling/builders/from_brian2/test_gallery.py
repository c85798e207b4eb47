"""Models of the kinds in Brian2's gallery give, as circuits, what they give in plain Brian2."""

import numpy as np
import pytest
from brian2 import (
    NeuronGroup,
    SpikeGeneratorGroup,
    StateMonitor,
    Synapses,
    TimedArray,
)

from mesospike.units import Hz, ms, mV, nA

ENGINES = ["fast", pytest.param("brian2", marks=pytest.mark.slow)]
pytestmark = pytest.mark.parametrize("engine", ENGINES)


def trains(count, rate, duration):
    """Poisson trains that are drawn beforehand, so that both simulators get the same."""
    fired = np.random.default_rng(3).random((count, round(duration / (0.1 * ms))))
    cells, steps = np.nonzero(fired < rate * 0.1 * ms)
    return SpikeGeneratorGroup(count, cells, steps * 0.1 * ms)


def test_a_balanced_network_with_current_synapses(compare, engine):
    tau, rest = 20 * ms, -48 * mV
    cells = NeuronGroup(
        200,
        """
        dv/dt = (rest - v + excitation + inhibition)/tau : volt (unless refractory)
        dexcitation/dt = -excitation/(5*ms) : volt
        dinhibition/dt = -inhibition/(10*ms) : volt
        """,
        threshold="v > -50*mV", reset="v = -60*mV", refractory=5 * ms, method="exact",
    )  # fmt: skip
    cells.v = "-60*mV + 10*mV*rand()"
    exciting = Synapses(cells[:160], cells, on_pre="excitation += 1.62*mV")
    inhibiting = Synapses(cells[160:], cells, "w : volt", on_pre="inhibition -= w")
    exciting.connect(p=0.1)
    inhibiting.connect(p=0.1)
    inhibiting.w, inhibiting.delay = "(6 + 4*rand())*mV", "2*ms*rand()"
    trace = StateMonitor(cells, ["v", "inhibition"], record=[0, 170])
    result = compare(locals(), 80 * ms, engine)
    assert result.attrs["engine"] == engine
    assert result.attrs["synapses"] == {"exciting": len(exciting), "inhibiting": len(inhibiting)}


def test_hodgkin_huxley_cells_with_graded_inhibition(compare, engine):
    cells = NeuronGroup(
        10,
        """
        dv/dt = (drive - 10*nS*(v + 65*mV) - 3500*nS*m**3*h*(v - 55*mV)
                 - 900*nS*n**4*(v + 90*mV) - g*(v + 75*mV))/(100*pF) : volt
        m = a_m/(a_m + 4*exp(-(v + 60*mV)/(18*mV))) : 1
        a_m = 1/exprel(-(v + 35*mV)/(10*mV)) : 1
        dh/dt = 5*(0.07*exp(-(v + 58*mV)/(20*mV))*(1 - h)
                   - h/(1 + exp(-(v + 28*mV)/(10*mV))))/ms : 1
        dn/dt = 5*(0.1/exprel(-(v + 34*mV)/(10*mV))*(1 - n)
                   - 0.125*exp(-(v + 44*mV)/(80*mV))*n)/ms : 1
        drive : amp (constant)
        g : siemens
        """,
        threshold="v > -20*mV", refractory="v > -40*mV", method="rk2", dt=0.05 * ms,
    )  # fmt: skip
    cells.v, cells.h, cells.drive = "(-70 + 15*rand())*mV", 0.8, "(150 + 10*i)*pA"
    gaba = Synapses(
        cells,
        cells,
        """
        ds/dt = 12*(1 - s)/(1 + exp(-v_pre/(2*mV)))/ms - s/(10*ms) : 1 (clock-driven)
        g_post = 10*nS*s/N_incoming : siemens (summed)
        """,
        method="exponential_euler", clock=cells.clock,
    )  # fmt: skip
    gaba.connect("i != j", p=0.6)
    trace, gates = StateMonitor(cells, "v", record=True), StateMonitor(gaba, "s", record=[1, 4])
    assert compare(locals(), 30 * ms, engine, rtol=1e-7).attrs["engine"] == engine


def test_competitive_learning_by_spike_timing(compare, engine):
    inputs, top, step = trains(100, 60 * Hz, 100 * ms), 0.1, 0.01
    cell = NeuronGroup(
        2,
        """
        dv/dt = (-74*mV - v - g*v)/(10*ms) : volt
        dg/dt = -g/(5*ms) : 1
        """,
        threshold="v > -54*mV", reset="v = -60*mV", method="euler",
    )  # fmt: skip
    cell.v = -70 * mV
    learning = Synapses(
        inputs,
        cell,
        """
        w : 1
        dbefore/dt = -before/(17*ms) : 1 (event-driven)
        dafter/dt = -after/(34*ms) : 1 (event-driven)
        """,
        on_pre="g += w; before += step; w = clip(w - 0.6*after, 0, top)",
        on_post="after += step; w = clip(w + before, 0, top)",
    )
    learning.connect()
    learning.w, learning.delay, learning.post.delay = "top*rand()", "3*ms*rand()", 0.5 * ms
    weights = StateMonitor(learning, "w", record=range(5))
    result = compare(locals(), 100 * ms, engine)
    np.testing.assert_allclose(result.synapses("learning").w, learning.w[:], atol=1e-13)


def test_depressing_and_facilitating_synapses(compare, engine):
    inputs = trains(20, 90 * Hz, 80 * ms)
    cells = NeuronGroup(
        5, "dv/dt = -v/(15*ms) : volt (unless refractory)", threshold="v > 8*mV", reset="v = 0*mV",
        refractory="(2.05 + i)*ms",
    )  # fmt: skip
    dynamic = Synapses(
        inputs,
        cells,
        """
        dx/dt = (1 - x)/recovery : 1 (event-driven)
        du/dt = (0.2 - u)/(50*ms) : 1 (event-driven)
        recovery : second (constant)
        """,
        on_pre="used = u*x\nv += 9*mV*used\nx -= used\nu += 0.2*(1 - u)",
    )
    dynamic.connect(p=0.7)
    dynamic.x, dynamic.u, dynamic.recovery = 1, 0.2, "(10 + 20*j)*ms"
    trace = StateMonitor(cells, "v", record=True)
    assert compare(locals(), 80 * ms, engine).attrs["engine"] == engine


@pytest.mark.slow
def test_slow_excitation_summed_into_a_subgroup(compare, engine):
    cells = NeuronGroup(
        8,
        """
        dv/dt = (1.2 + 0.1*i - v + nmda*(3 - v) - pause)/(6*ms) : 1 (unless refractory)
        pause = exp((lastspike - t)/(2*ms)) : 1
        nmda : 1
        """,
        threshold="v > 1", reset="v = 0", refractory=1 * ms, method="rk4",
    )  # fmt: skip
    receptors = Synapses(
        cells[2:],
        cells[1:6],
        """
        ds/dt = x*(1 - s)/(2*ms) - s/(100*ms) : 1 (clock-driven)
        dx/dt = -x/(2*ms) : 1 (clock-driven)
        nmda_post = 0.02*(1 + j)*s : 1 (summed)
        """,
        on_pre="x += 1", delay=0.5 * ms, method="rk4",
    )  # fmt: skip
    receptors.connect()
    trace = StateMonitor(cells, "v", record=True)
    assert compare(locals(), 40 * ms, engine).attrs["engine"] == engine


def test_several_pathways_that_act_in_order_on_both_cells(compare, engine):
    cells = NeuronGroup(
        4, "dv/dt = (2 + 0.3*i - v)/(4*ms) : 1 (unless refractory)\nlatest : 1",
        threshold="v > 1", reset="v = 0", refractory=0.25 * ms, method="euler",
    )  # fmt: skip
    pulses = Synapses(
        cells, cells, "w : 1", multisynaptic_index="k", delay={"off": 2.04 * ms},
        on_pre={"on": "v += w + latest; latest = w", "off": "v -= w"}, on_post="v_pre *= 0.99",
    )  # fmt: skip
    pulses.connect(i=[3, 0, 1, 0], j=[2, 2, 2, 1], n=2)
    pulses.w, pulses.on.delay = "0.03*(k + 1) + 0.01*i", "(i % 2)*ms"
    trace = StateMonitor(cells, ["v", "latest"], record=True)
    assert compare(locals(), 20 * ms, engine).attrs["engine"] == engine


def test_gap_junctions(compare, engine):
    cells = NeuronGroup(
        8, "dv/dt = (1.3 + 0.1*i/N - v + gap)/(8*ms) : 1\ngap : 1", threshold="v > 1", reset="v = 0"
    )
    cells.v = "rand()"
    junctions = Synapses(cells, cells, "w : 1\ngap_post = w*(v_pre - v_post) : 1 (summed)")
    junctions.connect("abs(i - j) == 1")
    junctions.w = 0.3
    trace = StateMonitor(cells, "v", record=True)
    assert compare(locals(), 50 * ms, engine).attrs["engine"] == engine


def test_adapting_cells_under_a_timed_and_a_stepped_input(compare, engine):
    stimulus = TimedArray([0, 1.5, 0.2, 2] * nA, dt=10 * ms)
    cells = NeuronGroup(
        3,
        """
        dv/dt = (30*nS*(-70*mV - v + 2*mV*exp((v + 50*mV)/(2*mV))) - w + stimulus(t) + bias)
                /(280*pF) : volt
        dw/dt = (4*nS*(v + 70*mV) - w)/(140*ms) : amp
        bias : amp
        count : integer
        """,
        threshold="v > -40*mV", reset="v = -65*mV; w += 80*pA; count += 1",
    )  # fmt: skip
    cells.v = -70 * mV
    cells.run_regularly("bias += 50*pA*i", dt=7 * ms)
    trace = StateMonitor(cells, ["v", "w", "count"], record=True)
    assert compare(locals(), 60 * ms, engine).attrs["engine"] == engine
