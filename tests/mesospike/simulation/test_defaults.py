import networkx as nx
import pytest

from mesospike import (
    Circuit,
    Conductance,
    Constant,
    GapJunction,
    InputError,
    Mass,
    Measure,
    MesospikeWarning,
    PoissonSource,
    Population,
    SpikeSource,
    Synapse,
    as_mass,
    leaky_integrate_and_fire,
    simulate,
    sweep,
)
from mesospike.units import Hz, ms, mV, nS, pA

LEAKY = Mass({"x": "u - x"}, inputs={"u": 2})


def biased():
    circuit = Circuit()
    circuit.add("cell", Population(leaky_integrate_and_fire(current=50 * pA), 1))
    circuit.record("cell.current")
    return circuit


def test_synapses_and_conductances_add_to_a_bias_current():
    circuit = biased()
    circuit.add("spike", SpikeSource(1, [0], [0] * ms))
    circuit.add("shunt", Constant(1 * nS, stop=0.1 * ms))
    circuit.connect("spike", "cell", Synapse(decay=5 * ms), weight=7 * pA)
    circuit.connect("shunt", "cell", Conductance(-80 * mV))
    current = simulate(circuit, 0.2 * ms)["cell.current"]
    assert list(current.values * 1e12) == pytest.approx([50 - 10, 50 + 7], rel=1e-5)


def test_a_signal_replaces_a_bias_current_but_not_silently():
    circuit = biased()
    circuit.add("step", Constant(3 * pA))
    circuit.connect("step", "cell")
    with pytest.warns(MesospikeWarning, match=r"'cell\.current', so the value .* is not used"):
        assert float(simulate(circuit, 0.1 * ms)["cell.current"][0]) * 1e12 == pytest.approx(3)


def driven(model, step, **options):
    circuit = Circuit(duration=1 * ms)
    circuit.add("node", model, **options)
    circuit.add("step", Constant(step))
    circuit.connect("step", "node")
    return circuit


@pytest.mark.parametrize("use", [simulate, as_mass])
def test_a_mass_whose_input_loses_its_value_says_so(use):
    with pytest.warns(MesospikeWarning, match=r"drives 'node\.u'"):
        use(driven(LEAKY, 1, time_unit=ms))


def test_a_poisson_source_that_loses_its_rate_says_so():
    with pytest.warns(MesospikeWarning, match=r"drives 'node\.rate'"):
        simulate(driven(PoissonSource(5, 10 * Hz), 1 * Hz))


def test_a_value_that_a_signal_would_replace_cannot_be_set_or_swept():
    circuit = driven(LEAKY, 1, time_unit=ms)
    circuit.set("node.u", 0)
    with pytest.raises(InputError, match=r"would not be used.*'step.value -> node.u.gain'"):
        circuit.set("node.u", 3)
    with pytest.raises(InputError, match="would not be used"):
        sweep(circuit, {"node.u": [0, 1]}, measures={"x": Measure("mean", "node.x")}, workers=0)


def test_a_gap_junction_leaves_a_bias_current_free_to_be_set():
    circuit = biased()
    circuit.add("other", circuit.nodes["cell"])
    circuit.connect("other", "cell", GapJunction(), gain=1 * nS)
    circuit.set("cell.current", 20 * pA)
    assert float(simulate(circuit, 0.1 * ms)["cell.current"][0]) * 1e12 == pytest.approx(20)


def test_nodes_of_a_graph_keep_their_baseline_whether_or_not_edges_reach_them():
    graph = nx.DiGraph([("a", "b")])
    circuit = Circuit.from_graph(graph, LEAKY, gain=0.5, time_unit=ms, duration=30 * ms)
    for same in (circuit, Circuit.from_graph(circuit.graph, duration=30 * ms)):
        result = simulate(same)
        assert [float(result[x][-1]) for x in ("a.x", "b.x")] == pytest.approx([2, 2 + 0.5 * 2])
    with pytest.raises(InputError, match="'baseline' is needed"):
        Circuit.from_graph(nx.DiGraph([("baseline", "b")]), LEAKY, time_unit=ms)
