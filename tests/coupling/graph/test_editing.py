"""Changing a circuit and its parts, and what is refused on the way."""

import networkx as nx
import numpy as np
import pytest

import mesospike as m
from mesospike import AMPA, GABA_A, Circuit, InputError
from mesospike.units import Hz, kHz, ms, nA, nS, pA, um


@pytest.fixture
def circuit():
    circuit = Circuit(duration=1 * ms)
    circuit.add("input", m.PoissonSource(20, 10 * Hz, layout=m.Box(100 * um)))
    circuit.add("rate", m.Constant(10 * Hz))
    for name in ("CA1/E", "CA1/I", "CA11"):
        circuit.add(name, m.Population(m.leaky_integrate_and_fire(), 20, layout=m.Box(100 * um)))
    return circuit


def test_a_region_is_removed_with_its_edges_and_recordings(circuit):
    for node in ("CA1/E", "CA11"):
        circuit.connect("input", node, AMPA, weight=1 * nS)
        circuit.record(f"{node}.v")
    circuit.remove("CA1")
    assert list(circuit.nodes) == ["input", "rate", "CA11"]
    assert [*circuit.edges, *circuit.recordings] == ["input.spikes -> CA11.current", "CA11.v"]


def test_an_edge_goes_by_its_two_nodes_unless_another_joins_them(circuit, run):
    circuit.connect("input", "CA1/E", m.STDP(w_max=2 * nS), AMPA, weight=1 * nS)
    circuit.record("input -> CA1/E.w", mean=True)
    assert run(circuit).synapses("input -> CA1/E").sizes["synapse"] == 20 * 20
    doubled = circuit.copy()
    doubled.connect("input", "CA1/E", GABA_A, weight=1 * nS)
    with pytest.raises(InputError, match="more than one edge"):
        doubled.remove("input -> CA1/E")
    circuit.remove("input -> CA1/E")
    assert [*circuit.edges, *circuit.recordings] == []


def test_named_edges_between_two_ports_give_the_same_spikes_in_any_order(circuit, run):
    circuit.set("input.rate", 200 * Hz)
    spikes = []
    for order in ((AMPA, GABA_A), (GABA_A, AMPA)):
        own = circuit.copy()
        for x in order:
            weight = 5 * nS if x is AMPA else 1 * nS
            own.connect("input", "CA1/E", x, weight=weight, wiring=m.Random(0.5), name=x.name)
        spikes.append(run(own, 50 * ms).spikes("CA1/E"))
    assert spikes[0].sizes["spike"] > 20
    assert spikes[0].equals(spikes[1])


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("setling", 100 * ms, "Did you mean 'settling'"),
        ("dt", 0.05, "dt .*without a unit"),
        ("duration", -1 * ms, "duration"),
        ("measures", [m.Measure("mean", "CA11")], "must be a dict"),
    ],
)
def test_a_faulty_attribute_is_refused_when_it_is_assigned(circuit, name, value, message):
    with pytest.raises(InputError, match=message):
        setattr(circuit, name, value)


@pytest.mark.parametrize(
    ("source", "via", "weight"),
    [
        ("input", [], m.Normal(1 * nS, 1 * nS)),
        ("input", [], "1*nS - distance*nS/(10*um)"),
        ("input", [m.STDP(w_max=9 * nS)], m.Uniform(-1 * nS, 1 * nS)),
        ("rate", [m.PoissonSpikes()], m.Uniform(-1 * nS, 1 * nS)),
    ],
)
def test_a_conductance_that_comes_out_negative_is_refused(circuit, run, source, via, weight):
    circuit.connect(source, "CA1/E", *via, GABA_A, weight=weight)
    with pytest.raises(InputError, match=r"edge .* came out negative"):
        run(circuit)


def test_a_current_may_be_drawn_with_either_sign(circuit, run):
    circuit.connect("input", "CA1/E", m.Synapse(decay=5 * ms), weight=m.Normal(0 * pA, 1 * pA))
    assert list(run(circuit).attrs["synapses"].values()) == [20 * 20]


def test_independent_noises_are_not_averaged_away(circuit):
    circuit.add("noise", m.OrnsteinUhlenbeck(sd=100 * pA, tau=5 * ms, n=20))
    with pytest.raises(InputError, match=r"mean of these 20 noises.*OneToOne"):
        circuit.connect("noise", "CA1/E")


def test_a_sine_that_the_step_cannot_follow_is_refused(circuit, run):
    circuit.add("wave", m.Sine(1 * nA, frequency=5 * kHz))
    with pytest.raises(InputError, match=r"'wave': a step of 0\.1 ms cannot follow 5000 Hz"):
        run(circuit)


def test_graphs_and_matrices_take_the_circuits_own_options():
    options = {"name": "ring", "dt": 0.5 * ms, "duration": 5 * ms, "settling": 1 * ms}
    edges = {"source": "E", "target": "P"}
    for built in (
        Circuit.from_graph(nx.cycle_graph(3), m.onslow(), **edges, **options),
        Circuit.from_matrices(np.ones((3, 3)), m.onslow(), **edges, **options),
    ):
        assert {name: getattr(built, name) for name in options} == options


def test_replace_needs_only_the_entries_that_change():
    assert m.wilson_cowan().replace(parameters={"tau_e": 5 * ms}) == m.wilson_cowan(tau_e=5 * ms)
    assert m.onslow().replace({"Q": 1}, inputs={"P": 2}) == m.onslow(P=2, Q=1)
    assert m.adex().replace({"a": 1 * nS}, parameters={"b": 1 * nA}) == m.adex(a=1 * nS, b=1 * nA)
    fast = m.Synapse(rise=AMPA.rise, decay=3 * ms, reversal=AMPA.reversal, name="AMPA")
    assert AMPA.replace(decay=3 * ms) == fast
    with pytest.raises(InputError, match="Did you mean 'decay'"):
        AMPA.replace(decai=3 * ms)
