import networkx as nx
import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from scipy.special import ive

from mesospike import Circuit, Constant, InputError, Kuramoto, PhaseResponse, ott_antonsen
from mesospike.units import Hz, ms, second

WIDTH = 2 * np.pi  # of 1 Hz, in radians a second


def of(**nodes):
    circuit = Circuit(dt=1 * ms)
    for name, model in nodes.items():
        circuit.add(name, model)
    return circuit


def settled_coherence(run, **settings):
    result = run(of(k=Kuramoto(n=4000, frequency=6 * Hz, **settings)), 5 * second)
    return float(result.between(3 * second)["k.coherence"].mean())


@pytest.mark.parametrize("ratio", [0.5, 2, 4])
def test_lorentzian_coherence_is_the_root_of_one_minus_critical_over_actual_coupling(run, ratio):
    coupling = ratio * 2 * WIDTH / second
    found = settled_coherence(run, spread=1 * Hz, distribution="lorentzian", coupling=coupling)
    assert found == pytest.approx(
        np.sqrt(max(0, 1 - 1 / ratio)), abs=0.03
    )  # finite size: n ** -0.5


def test_gaussian_coherence_solves_kuramotos_self_consistency(run):
    def excess(r):
        a = (15 * r / WIDTH) ** 2 / 4
        return np.sqrt(np.pi / 8) * 15 / WIDTH * (ive(0, a) + ive(1, a)) - 1

    found = settled_coherence(run, spread=1 * Hz, coupling=15 / second)
    assert found == pytest.approx(scipy.optimize.brentq(excess, 0.1, 1), abs=0.02)


def test_noisy_identical_oscillators_settle_into_a_von_mises_distribution(run):
    expected = scipy.optimize.brentq(lambda r: ive(1, 4 * r) / ive(0, 4 * r) - r, 0.1, 1)
    found = settled_coherence(run, coupling=20 / second, diffusion=5 / second)
    assert found == pytest.approx(expected, abs=0.01)


def test_a_forced_ensemble_with_lag_follows_the_ott_antonsen_mass(run):
    shared = {"coupling": 25 / second, "lag": 0.4}
    quantiles = scipy.stats.cauchy(6, 1).ppf((np.arange(10_000) + 0.5) / 10_000)
    circuit = of(
        k=Kuramoto(n=10_000, frequency=quantiles * Hz, initial=0, **shared),
        mass=ott_antonsen(frequency=6 * Hz, spread=1 * Hz, **shared).replace(initial={"x": 1}),
        push=Constant(20 * Hz, start=0.3 * second, stop=0.5 * second),
    )
    circuit.connect("push", "k", PhaseResponse("-sin(theta)"))
    circuit.connect("push", "mass.field_x")
    result = run(circuit, 1 * second, dt=0.1 * ms)
    for port in ("coherence", "rhythm"):
        np.testing.assert_allclose(result[f"k.{port}"], result[f"mass.{port}"], atol=0.01)
    assert np.abs(np.sin((result["k.phase"] - result["mass.phase"]) / 2)).max() < 0.01


def test_a_complete_graph_with_loops_is_all_to_all(run):
    shared = {"n": 4, "frequency": [5, 6, 7, 8] * Hz, "coupling": 9 / second, "lag": 0.3}
    shared["initial"] = [0, 1, 2, 4]
    circuit = of(all=Kuramoto(**shared), graph=Kuramoto(graph=np.ones((4, 4)), **shared))
    result = run(circuit, 1 * second)
    np.testing.assert_allclose(result["graph.rhythm"], result["all.rhythm"], atol=1e-10)


def test_an_oscillator_with_no_incoming_edge_runs_freely_and_leads_the_others(run):
    graph = nx.DiGraph([(0, 1), (1, 2)])
    circuit = of(
        k=Kuramoto(n=3, frequency=6 * Hz, coupling=5 / second, graph=graph, initial=[0, 1, 2])
    )
    circuit.record("k.theta")
    theta = run(circuit, 1 * second)["k.theta"]
    t = theta.time.values
    assert theta.values[:, 0] == pytest.approx(12 * np.pi * t)
    behind = 2 * np.arctan(np.tan(0.5) * np.exp(-5 * t))
    assert theta.values[:, 1] - theta.values[:, 0] == pytest.approx(behind)
    assert np.isfinite(theta).all()


def test_a_graph_whose_nodes_are_numbers_means_those_oscillators_in_any_order():
    graph = nx.DiGraph([(2, 0), (1, 2)])
    found = Kuramoto(n=3, frequency=6 * Hz, graph=graph).graph.toarray()
    assert found.tolist() == [[0, 0, 0], [0, 0, 1], [1, 0, 0]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frequency": 6}, "frequency is without a unit"),
        ({"frequency": [5, 6] * Hz}, "Give a single one, or 3"),
        ({"frequency": [5, 6, 7] * Hz, "spread": 1 * Hz}, "leave out spread"),
        ({"coupling": 15}, "coupling is without a unit"),
        ({"distribution": "cauchy"}, "Choose from: gaussian, lorentzian"),
        ({"graph": nx.path_graph(4)}, "but n is 3"),
        ({"graph": nx.Graph()}, "but n is 3"),
    ],
)
def test_a_faulty_ensemble_is_refused_with_its_cause(settings, message):
    with pytest.raises(InputError, match=message):
        Kuramoto(**{"n": 3, "frequency": 6 * Hz} | settings)
