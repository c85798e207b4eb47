"""Making circuits, by hand and from graphs, and choosing what they record."""

import pickle

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from matplotlib.patches import FancyArrowPatch

from mesospike import (
    AMPA,
    GABA_A,
    Cell,
    Circuit,
    Conductance,
    Constant,
    ExponentialRate,
    InputError,
    Kuramoto,
    Mass,
    Matrix,
    Normal,
    PhaseResponse,
    PoissonSource,
    Population,
    Pulse,
    Random,
    leaky_integrate_and_fire,
    quadratic_integrate_and_fire,
    wilson_cowan,
)
from mesospike.units import Hz, ms, mV, nA, nS, second

LEAKY = Mass({"x": "-x + u"}, inputs={"u": 0})
CELLS = Population(leaky_integrate_and_fire(), 4)


@pytest.fixture
def circuit():
    circuit = Circuit()
    circuit.add("septum", Kuramoto(n=5, frequency=6 * Hz, spread=1 * Hz))
    circuit.add("CA1/E", CELLS)
    circuit.add("CA1/I", CELLS)
    circuit.add("cortex", wilson_cowan())
    circuit.add("step", Constant(1 * nA))
    circuit.add("qif", Population(quadratic_integrate_and_fire(), 2))
    circuit.connect("step", "CA1/E")
    circuit.connect("CA1/E", "CA1/I", AMPA, weight=20 * nS, wiring=Random(0.5))
    circuit.connect("CA1/I", "CA1/E", GABA_A, weight=1 * nS, delay=1 * ms)
    circuit.connect("CA1/E", "septum", ExponentialRate(10 * ms), PhaseResponse("-sin(theta)"))
    circuit.connect("septum.rhythm", "cortex.P")
    return circuit


def test_a_circuit_rebuilt_from_its_graph_or_a_pickle_runs_alike(run, circuit):
    assert isinstance(circuit.graph, nx.MultiDiGraph)
    assert nx.has_path(circuit.graph, "step", "cortex")
    original = run(circuit, 50 * ms).data
    for twin in (Circuit.from_graph(circuit.graph), pickle.loads(pickle.dumps(circuit))):
        assert (twin.nodes, twin.edges) == (circuit.nodes, circuit.edges)
        assert run(twin, 50 * ms).data.equals(original)


def test_removing_a_node_from_a_copy_takes_its_edges_and_leaves_the_original(circuit):
    circuit.record("CA1/E.v")
    lesioned = circuit.copy()
    lesioned.remove("CA1/E")
    assert (list(lesioned.edges), dict(lesioned.recordings)) == (["septum.rhythm -> cortex.P"], {})
    assert (len(circuit.edges), len(circuit.recordings)) == (5, 1)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_weights_and_delays_of_matrices_both_run_from_row_to_column(run, form):
    weights, delays = form([[0, 1], [0, 0]]), [[0, 2], [7, 0]] * ms
    circuit = Circuit.from_matrices(weights, LEAKY, delays=delays, labels="AB", time_unit=1 * ms)
    for name, start in (("A", 1 * ms), ("B", 30 * ms)):
        circuit.add(f"pulse {name}", Pulse(1, start=start, width=1 * ms))
        circuit.connect(f"pulse {name}", name)
    result = run(circuit, 50 * ms)
    a, b = result["A.x"].values, result["B.x"].values
    assert np.flatnonzero(b)[0] - np.flatnonzero(a)[0] == 20
    assert (np.diff(a[20:]) < 0).all()


def test_a_linear_circuit_on_a_graph_follows_its_matrix_exponential(run):
    graph = nx.grid_2d_graph(2, 2)
    graph.edges[(0, 0), (0, 1)]["weight"] = -3
    graph.nodes[0, 0]["model"] = LEAKY.replace(initial={"x": 1})
    circuit = Circuit.from_graph(graph, LEAKY, gain=0.5, time_unit=10 * ms)
    result = run(circuit, 10.1 * ms)
    expected = scipy.linalg.expm(0.5 * nx.to_numpy_array(graph) - np.eye(4))[0]
    assert list(circuit.nodes) == ["0_0", "0_1", "1_0", "1_1"]
    assert [float(result[f"{x}.x"][-1]) for x in circuit.nodes] == pytest.approx(expected, abs=1e-8)


def test_a_graph_may_mix_kinds_of_node_and_draw_its_weights():
    graph = nx.DiGraph([("step", "mass")])
    graph.nodes["step"]["model"] = Constant(1)
    assert len(Circuit.from_graph(graph, LEAKY, time_unit=1 * ms).edges) == 1
    drawn = Normal(1 * nS, 0.1 * nS)
    circuit = Circuit.from_graph(nx.path_graph(2), CELLS, AMPA, weight=drawn)
    assert [edge.weight for edge in circuit.edges.values()] == [drawn] * 2
    scaled = Circuit.from_matrices([[0, 3], [0, 0]], CELLS, AMPA, weight=2 * nS)
    assert [edge.weight / nS for edge in scaled.edges.values()] == pytest.approx([6])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Circuit.from_graph(np.eye(2), CELLS), "from_matrices"),
        (lambda: Circuit.from_graph(nx.path_graph(2)), "no attribute 'model'"),
        (lambda: Circuit.from_graph(nx.path_graph(2), LEAKY), "time_unit"),
        (lambda: Circuit.from_graph(nx.empty_graph(2), CELLS, time_unit=ms), "time_unit"),
        (lambda: Circuit.from_graph(nx.path_graph(2), CELLS, AMPA, wieght=nS), "mean 'weight'"),
        (lambda: Circuit.from_matrices(np.ones((2, 3)), CELLS), "must be square"),
        (lambda: Circuit.from_matrices(np.eye(2), CELLS, delays=np.eye(2)), "without a unit"),
        (lambda: Circuit.from_matrices(np.eye(2), CELLS, delays=[1] * ms), "delays has shape"),
        (lambda: Circuit.from_matrices(np.eye(2), CELLS, labels="AA"), "2 different ones"),
        (
            lambda: Circuit.from_matrices([[2]], CELLS, AMPA, weight=Normal(nS, nS)),
            "cannot scale",
        ),
    ],
)
def test_a_faulty_graph_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("septun.rhythm", "cortex.P"), {}, "Did you mean 'septum'"),
        (("septum.rythm", "cortex.P"), {}, "Did you mean 'rhythm'"),
        (("septum", "cortex.P"), {}, "say which port"),
        (("septum.rhythm", "cortex"), {}, "say which input.*P, Q"),
        (("septum.rhythm", "step"), {}, "nothing can drive it"),
        (("septum.rhythm", "CA1/E"), {}, r"needs one in A.*gain=2 \* nA"),
        (("septum.rhythm", "CA1/E"), {"weight": 1 * nA}, "Use gain"),
        (("septum.rhythm", "CA1/E", AMPA), {}, "a signal cannot pass through Synapse"),
        (("septum.rhythm", "cortex.P", PhaseResponse("1")), {}, "needs a Kuramoto"),
        (("septum.rhythm", "qif", Conductance(0 * mV)), {}, "a state in volts"),
        (("step", "CA1/E"), {"gain": [1, 2]}, "Give a single one, or 4"),
        (("step", "CA1/E"), {"delay": 2}, "delay is without a unit"),
        (("step", "CA1/E"), {"delay": -1 * ms}, "zero or more"),
        (("step", "CA1/E"), {"delay": [1, 2, 3, 4] * ms}, "a single delay"),
        (("CA1/E", "cortex.P"), {}, "ExponentialRate"),
        (("CA1/E.rate", "cortex.P"), {}, "ExponentialRate"),
        (("CA1/E", "CA1/I"), {"weight": 1 * nS}, "need a Synapse"),
        (("CA1/E", "CA1/I", AMPA), {}, r"weight=2 \* nS"),
        (("CA1/E", "CA1/I", AMPA), {"weight": 1 * nA}, "weight is in A, but must be in S"),
        (("CA1/I", "CA1/E", GABA_A), {"weight": -1 * nS}, "cannot be negative"),
        (("CA1/I", "CA1/E", GABA_A), {"weight": nS, "wiring": Matrix(-np.eye(4))}, "negative"),
        (("CA1/E", "CA1/I", AMPA), {"weight": 1 * nS, "gain": 2}, "Use weight alone"),
        (("CA1/E", "CA1/I", AMPA, Random(0.1)), {"weight": 1 * nS}, "Pass it as wiring="),
        (("CA1/E", "CA1/I", AMPA), {"weight": 1 * nS, "wiring": 0.1}, "must be a rule"),
        (("CA1/E", "CA1/I", AMPA), {"weight": [1, 2] * nS}, "each of the 16 connections"),
        (("CA1/E", "CA1/I", AMPA), {"weight": "nS*distance/mm"}, "needs a layout"),
        (("CA1/E", "cortex.P", ExponentialRate(ms, cells=[4])), {"gain": ms}, "from 0 to 3"),
        ((CELLS, "CA1/I"), {}, "give its name here"),
    ],
)
def test_a_faulty_edge_is_refused_with_its_cause_and_not_added(
    circuit, arguments, options, message
):
    with pytest.raises(InputError, match=message):
        circuit.connect(*arguments, **options)
    assert len(circuit.edges) == 5


@pytest.mark.parametrize(
    ("name", "model", "message"),
    [
        ("septum", CELLS, "one of that name already"),
        ("CA1", CELLS, "both a node and a region"),
        ("a.b", CELLS, "without '.'"),
        ("cell", CELLS.cell, "Give a Population"),
        ("mass", LEAKY, "time_unit=1"),
    ],
)
def test_a_faulty_node_is_refused_with_its_cause(circuit, name, model, message):
    with pytest.raises(InputError, match=message):
        circuit.add(name, model)


def test_a_state_called_spikes_is_not_taken_for_spikes(circuit):
    circuit.add("count", Mass({"spikes": "1/ms"}))
    with pytest.raises(InputError, match="Rename that variable"):
        circuit.connect("count", "cortex.P")


def test_any_variable_may_be_recorded_for_chosen_cells_or_as_a_mean(run):
    cell = Cell("dv/dt = slope : volt\nsquare = v**2/volt : volt\nslope : volt/second")
    circuit = Circuit()
    circuit.add("cells", Population(cell, 4, parameters={"slope": [1, 2, 3, 4] * mV / ms}))
    circuit.record("cells.v", cells=[3, 1])
    circuit.record("cells.v", mean=True)
    circuit.record("cells.square", cells=range(2), mean=True)
    result = run(circuit, 1 * second, sample_interval=100 * ms, precision="float64")
    t, v = np.arange(10) / 10, result["cells.v"]
    assert (v.dims, list(v.cell), v.units) == (("time", "cell"), [3, 1], "V")
    assert v.values == pytest.approx(np.outer(t, [4, 2]))
    assert result["cells.v.mean"].values == pytest.approx(2.5 * t)
    assert result["cells.square.mean"].values == pytest.approx(2.5 * t**2)


def test_the_recorded_rate_counts_every_spike_at_any_sample_interval(run):
    circuit = Circuit()
    circuit.add("cells", PoissonSource(10, 10_000 * Hz))
    assert run(circuit, 1 * ms, sample_interval=0.3 * ms)["cells.rate"].values == pytest.approx(
        [1e4] * 4
    )


@pytest.mark.parametrize(
    ("port", "options", "message"),
    [
        ("CA1/E.V", {}, "Did you mean 'v'"),
        ("CA1/E.v", {"cells": [4]}, "from 0 to 3"),
        ("CA1/E.v", {"cells": [1, 1]}, "different members"),
        ("CA1/I.v", {"cells": [1]}, "recorded already"),
    ],
)
def test_a_faulty_recording_is_refused_with_its_cause(circuit, port, options, message):
    circuit.record("CA1/I.v", cells=[0])
    with pytest.raises(InputError, match=message):
        circuit.record(port, **options)


def test_the_drawing_names_every_node_and_marks_the_inhibitory_edge(circuit):
    ax = circuit.plot()
    ax.figure.canvas.draw()
    arrows = [x for x in ax.patches if isinstance(x, FancyArrowPatch)]
    colors = [x.get_edgecolor() for x in arrows]
    assert [x.get_text().split("\n")[0] for x in ax.texts] == list(circuit.nodes)
    assert sorted(map(colors.count, set(colors))) == [1, 4]
    plt.close(ax.figure)
