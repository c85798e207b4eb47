import numpy as np
import pytest
import scipy.stats

from mesospike import (
    Cell,
    Circuit,
    Conductance,
    Constant,
    ExponentialRate,
    InputError,
    Kuramoto,
    Mass,
    OneToOne,
    PhaseResponse,
    PoissonSpikes,
    Population,
    SpikeSource,
    Synapse,
    leaky_integrate_and_fire,
)
from mesospike.units import Hz, kHz, ms, mV, nS, pA, second

METER = Mass({"area": "rate"}, inputs={"rate": 0 * Hz})
COUNTER = Cell("dcount/dt = 0/second : 1\ncurrent : amp")


def metered(source, kernel, meter=METER, **options):
    circuit = Circuit()
    circuit.add("source", source)
    circuit.add("meter", meter)
    circuit.connect("source", "meter", kernel, **options)
    circuit.record("meter.rate")
    return circuit


@pytest.mark.parametrize("dt", [1 * ms, 0.1 * ms, 0.01 * ms])
def test_the_rate_kernel_is_causal_and_has_unit_area_at_any_step(run, dt):
    circuit = metered(SpikeSource(1, [0], [1] * second), ExponentialRate(5 * ms))
    result = run(circuit, 1.2 * second, dt=dt)
    rate, spike, later = result["meter.rate"].values, round(second / dt), round(5 * ms / dt)
    assert not rate[: spike + 1].any()
    assert rate[[spike + 1, spike + 1 + later]] == pytest.approx([200, 73.6], rel=dt / (5 * ms))
    assert float(result["meter.area"][-1]) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(("cells", "spikes"), [([2, 3], 0), ([0, 1], 1.5), (None, 0.75)])
def test_the_rate_of_some_cells_counts_their_spikes_alone(run, cells, spikes):
    source = SpikeSource(4, [0, 1, 1], [1, 1, 2] * ms)
    result = run(metered(source, ExponentialRate(1 * ms, cells=cells)), 40 * ms)
    assert float(result["meter.area"][-1]) == pytest.approx(spikes)


def test_with_wiring_each_cell_keeps_a_rate_of_its_own(run):
    source = SpikeSource(3, [0, 1, 1], [1, 1, 2] * ms)
    circuit = metered(source, ExponentialRate(1 * ms), METER.replace(n=3), wiring=OneToOne())
    circuit.record("meter.area")
    assert run(circuit, 40 * ms)["meter.area"].values[-1] == pytest.approx([1, 2, 0])


@pytest.mark.parametrize(
    ("response", "tolerance"),
    [
        (PhaseResponse("-sin(theta - shift)", gain=4, parameters={"shift": 0.5}), 1e-9),
        (PhaseResponse(-4 * np.sin(np.arange(32) * np.pi / 16 - 0.5)), 1e-4),
    ],
)
def test_a_phase_response_pulls_phases_as_adlers_equation_says(run, response, tolerance):
    start = np.array([-2, -0.3, 1, 3])
    turns = 2 * np.pi * np.array([-3, 0, 0, 5])
    circuit = Circuit()
    circuit.add("pull", Constant(5 * Hz))
    circuit.add("phases", Kuramoto(n=4, frequency=0 * Hz, initial=start + turns))
    circuit.connect("pull", "phases", response)
    circuit.record("phases.theta")
    theta = run(circuit, 200 * ms)["phases.theta"]
    fading = np.exp(-20 * theta.time.values[:, None])
    expected = turns + 0.5 + 2 * np.arctan(np.tan((start - 0.5) / 2) * fading)
    np.testing.assert_allclose(theta, expected, atol=tolerance)


def test_a_signal_may_be_a_current_or_a_conductance(run):
    circuit = Circuit()
    circuit.add("signal", Constant(2))
    for name, via, gain in (("current", (), 25 * pA), ("shunt", (Conductance(-80 * mV),), 15 * nS)):
        circuit.add(name, Population(leaky_integrate_and_fire(), 1))
        circuit.connect("signal", name, *via, gain=gain)
        circuit.record(f"{name}.v")
    result = run(circuit, 50 * ms, precision="float64")
    t = result.data.time.values * 1e3  # the cell has 10 nS to -70 mV, and 200 pF
    assert result["current.v"].values * 1e3 == pytest.approx(-65 - 5 * np.exp(-t / 20))
    assert result["shunt.v"].values * 1e3 == pytest.approx(-77.5 + 7.5 * np.exp(-t / 5))


@pytest.mark.parametrize("rate", [-5 * kHz, 0.1 * kHz, 20 * kHz, 1000 * kHz])
def test_poisson_spikes_are_not_capped_at_one_a_step_and_a_negative_rate_gives_none(run, rate):
    circuit = Circuit()
    circuit.add("rate", Constant(rate))
    circuit.add("cells", Population(COUNTER, 2000))
    circuit.connect("rate", "cells.count", PoissonSpikes(), weight=1)
    circuit.record("cells.count")
    counts = np.diff(run(circuit, 5.1 * ms)["cells.count"].values, axis=0)
    mean = max(0, float(rate * 0.1 * ms))
    assert counts.mean() == pytest.approx(mean, abs=4 * (mean / counts.size) ** 0.5)
    assert counts.sum(axis=0).var() == pytest.approx(50 * mean, rel=0.15)
    assert (counts == int(mean)).mean() == pytest.approx(
        scipy.stats.poisson.pmf(int(mean), mean), abs=0.005
    )


def test_poisson_spikes_through_a_synapse_obey_campbells_theorem(run):
    circuit = Circuit()
    circuit.add("rate", Constant(1))
    circuit.add("cells", Population(COUNTER, 4000))
    via = PoissonSpikes(), Synapse(decay=10 * ms)
    circuit.connect("rate", "cells", *via, gain=2 * kHz, weight=3 * pA)
    circuit.record("cells.current")
    current = run(circuit, 101 * ms, sample_interval=100 * ms)["cells.current"].values[-1] * 1e12
    assert current.mean() == pytest.approx(2 * 3 * 10, rel=0.02)
    assert current.var() == pytest.approx(2 * 3**2 * 10 / 2, rel=0.08)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ExponentialRate(5), "tau is without a unit"),
        (lambda: ExponentialRate(5 * ms, cells=[]), "cells is empty"),
        (lambda: PhaseResponse("sin(thet)"), "Did you mean 'theta'"),
        (lambda: PhaseResponse(np.sin), "must be a number"),
        (lambda: PhaseResponse([1, 2]), "3 or more samples"),
        (lambda: PhaseResponse("sin(theta)", gain="4"), "PhaseResponse: gain is '4'"),
        (lambda: Conductance(-80), "reversal is without a unit"),
    ],
)
def test_a_faulty_converter_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
