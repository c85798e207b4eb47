"""Circuits on connectomes, against theory and against the same circuits wired by hand."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

from mesospike import (
    AMPA,
    Circuit,
    Connectome,
    Constant,
    ExponentialRate,
    InputError,
    Kuramoto,
    Mass,
    PoissonSpikes,
    Population,
    Pulse,
    Random,
    Region,
    Result,
    leaky_integrate_and_fire,
)
from mesospike.units import Hz, metre, mm, ms, nA, nS, second

WEIGHTS = np.array([[0.1, 0.5, 2], [0, 0, 1.25], [0.3, 0.2, 0]])
LENGTHS = np.array([[0, 6, 3], [0, 0, 1.2], [2.1, 0.9, 0]]) * mm
BRAIN = Connectome(WEIGHTS, lengths=LENGTHS, labels=["A", "B", "L.C"], speed=3 * metre / second)
LEAKY = Mass({"x": "u - x"}, inputs={"u": 0})
MASS = Region(LEAKY.replace({"u": 1}), time_unit=5 * ms).sends("x").receives("u")
CELLS = Population(leaky_integrate_and_fire(), 5, initial={"v": "E_L + 15*mV*rand()"})
RATE = ExponentialRate(5 * ms)


def test_a_linear_brain_follows_its_matrix_exponential_and_keeps_its_baseline(run, tmp_path):
    circuit = Circuit.from_connectome(BRAIN.replace(lengths=None), MASS, gain=0.5)
    run(circuit, 10.1 * ms).save(tmp_path / "brain.nc")
    last = Result.load(tmp_path / "brain.nc")["regions.x"][-1]
    flow = 0.5 * WEIGHTS.T - np.eye(3)  # dx/dt = flow x + 1, from 0
    expected = np.linalg.solve(flow, (scipy.linalg.expm(2 * flow) - np.eye(3)) @ np.ones(3))
    assert [float(last.sel(label=x)) for x in BRAIN.labels] == pytest.approx(expected, rel=1e-7)


def test_a_tract_runs_one_way_and_takes_its_length_over_the_speed(run):
    pair = Connectome([[0, 1], [0, 0]], lengths=[[0, 6.01], [21, 0]] * mm, speed=BRAIN.speed)
    region = Region(LEAKY, time_unit=1 * ms).sends("x").receives("u")
    circuit = Circuit.from_connectome(pair, region)
    for k, start in enumerate([1, 30] * ms):
        circuit.add(f"pulse {k}", Pulse(1, start=start, width=1 * ms))
        circuit.connect(f"pulse {k}", "regions", cells=[k])
    a, b = run(circuit, 50 * ms)["regions.x"].values.T
    assert np.flatnonzero(b)[0] - np.flatnonzero(a)[0] == 20
    assert (np.diff(a[20:]) < 0).all()


def test_a_region_is_the_same_as_a_copy_as_a_node_and_as_a_circuit(run):
    inner = Circuit()
    inner.add("mass", MASS.contents, time_unit=5 * ms)
    special = {"A": MASS, "L.C": Region(inner).sends("mass.x").receives("mass")}
    whole = run(Circuit.from_connectome(BRAIN, MASS), 20 * ms)["regions.x"].values
    mixed = run(Circuit.from_connectome(BRAIN, MASS, special), 20 * ms)
    parts = mixed["A.x"], mixed["regions.x"], mixed["L_C/mass.x"]
    assert np.column_stack(parts) == pytest.approx(whole, rel=1e-12)


@pytest.mark.parametrize("engine", ["fast", "brian2"])
def test_a_spiking_region_among_masses_is_the_circuit_wired_by_hand(run, engine):
    column = Circuit()
    column.add("E", replace(CELLS, parameters={"current": 0.1 * nA}))
    column.connect("E", "E", AMPA, weight=1 * nS)
    column.record("E.v", mean=True)
    spiking = Region(column).sends("E", RATE, gain=0.01 / Hz).receives("E", gain=0.2 * nA)
    built = Circuit.from_connectome(BRAIN, MASS, {"B": spiking})

    hand = Circuit()
    hand.add("one", Constant(1))
    hand.add("B/E", CELLS)
    hand.connect("B/E", "B/E", AMPA, weight=1 * nS)
    hand.connect("one", "B/E", gain=0.1 * nA)
    for name in "AC":
        hand.add(name, LEAKY, time_unit=5 * ms)
        hand.connect("one", name)
    for source, target, gain, delay in (("A", "A", 0.1, 0), ("A", "C", 2, 1), ("C", "A", 0.3, 0.7)):
        hand.connect(source, target, gain=gain, delay=delay * ms)
    hand.connect("A", "B/E", gain=0.5 * 0.2 * nA, delay=2 * ms)
    hand.connect("C", "B/E", gain=0.2 * 0.2 * nA, delay=0.3 * ms)
    hand.connect("B/E", "C", RATE, gain=1.25 * 0.01 / Hz, delay=0.4 * ms)

    ours = run(built, 30 * ms, engine=engine, precision="float64")
    theirs = run(hand, 30 * ms, precision="float64")
    assert ours.spikes("B/E").sizes["spike"] > 10
    assert ours.spikes("B/E").equals(theirs.spikes("B/E"))
    assert ours["regions.x"].sel(label="L.C").values == pytest.approx(theirs["C.x"].values)
    assert "B/E.v.mean" in ours


def test_spikes_travel_tracts_with_their_weights_scaled():
    wiring = Random(0.5)
    region = Region(CELLS).sends("spikes").receives("current", AMPA, weight=2 * nS, wiring=wiring)
    edge = Circuit.from_connectome(BRAIN, region, gain=3).edges["B.spikes -> L_C.current"]
    assert (edge.weight / nS, edge.delay / ms) == pytest.approx((7.5, 0.4))
    assert edge.wiring == wiring


def test_cells_filter_their_spikes_once_and_draw_from_the_sum_of_their_tracts():
    region = Region(CELLS).sends("spikes", RATE)
    circuit = Circuit.from_connectome(
        BRAIN, region.receives("current", PoissonSpikes(), AMPA, weight=1 * nS)
    )
    for kind in (ExponentialRate, PoissonSpikes):
        assert sum(edge.converter(kind) is not None for edge in circuit.edges.values()) == 3
    assert circuit.edges["from B.value -> to L_C.signal"].gain == 1.25


def test_oscillators_among_masses_get_the_sum_of_their_tracts(run):
    steady = Region(Mass({"x": "0"}, initial={"x": 1}, inputs={"u": 0}), time_unit=1 * ms)
    ensemble = Region(Kuramoto(n=3, frequency=5 * Hz)).sends("rhythm").receives("drive", gain=Hz)
    circuit = Circuit.from_connectome(BRAIN, steady.sends("x").receives("u"), {"B": ensemble})
    phase = np.unwrap(run(circuit, 10 * ms)["B.phase"].values)
    assert np.diff(phase) / 1e-4 == pytest.approx(2 * np.pi * 5 + 0.5 + 0.2)


def test_a_gain_of_zero_leaves_each_region_alone(run):
    last = run(Circuit.from_connectome(BRAIN, MASS, gain=0), 5.1 * ms)["regions.x"][-1]
    assert last.values == pytest.approx(1 - np.exp(-1))


@pytest.mark.parametrize(
    ("region", "special", "message"),
    [
        (LEAKY, {}, "region 'A' needs a Region"),
        (None, {"A": MASS}, "region 'B' needs a Region"),
        (MASS, {"LC": MASS}, "Did you mean 'L.C'"),
        (Region(LEAKY).receives("u"), {}, "Say what it sends"),
        (Region(LEAKY).sends("x"), {}, "Say where"),
        (MASS.sends("y"), {}, "unknown port"),
        (MASS, {"B": Region(CELLS).sends("spikes", RATE).receives("current")}, "same thing"),
        (
            MASS,
            {"B": Region(CELLS).sends("spikes", RATE, gain=1 / Hz).receives("current")},
            r"region 'B'.* such as gain=2 \* nA",
        ),
    ],
)
def test_a_faulty_region_is_refused_with_its_cause(region, special, message):
    with pytest.raises(InputError, match=message):
        Circuit.from_connectome(BRAIN, region, special)
