"""Features together: each pair works, or is refused with a reason."""

import numpy as np
import pytest
from brian2 import NeuronGroup, Synapses

import mesospike as m
from bifurcation import continue_equilibria
from mesospike.units import Hz, mm, ms, mV, nA, nS

HERE = {"seed": 1, "workers": 0, "threads": 1, "progress": False}


def learning(name="loop"):
    circuit = m.Circuit(duration=30 * ms)
    cell = m.leaky_integrate_and_fire()
    circuit.add("E", m.Population(cell, 4, parameters={"current": [1, 1.5, 2, 3] * nA}))
    rule, wiring = m.STDP(w_max=2 * mV, potentiation=0.05), m.FixedInDegree(2)
    circuit.connect("E", "E.v", rule, weight=1 * mV, wiring=wiring, delay=1 * ms, name=name)
    circuit.record(f"{name or 'E -> E'}.w", cells=[0, 3])
    return circuit


def reducible():
    circuit = m.Circuit(dt=0.01 * ms, duration=20 * ms)
    eta = {"eta": m.Lorentzian(1, 0.1)}
    circuit.add("E", m.Population(m.quadratic_integrate_and_fire(), 50, parameters=eta))
    circuit.record("E.v", cells=[0])
    return circuit


@pytest.fixture(scope="module")
def swapped():
    with pytest.warns(m.MesospikeWarning, match="does not record E.v"):
        return reducible().swap("E")


def live():
    cells = NeuronGroup(
        3,
        "dv/dt = (drive - v)/ms : 1\ndrive : 1",
        threshold="v > 1",
        reset="v = 0",
        events={"never": "v > 9"},
        method="euler",
    )
    links = Synapses(cells, cells, on_pre="v += 0")
    links.connect()
    return m.Circuit.from_brian2({"E": cells, "links": links})


def test_learning_goes_on_through_a_circuit_file_a_checkpoint_and_a_stream(run, tmp_path):
    whole = run(learning())
    m.save_circuit(learning(), tmp_path / "circuit.yaml")
    simulation = m.Simulation(learning(), seed=1, threads=1)
    simulation.run(5 * ms)
    simulation.save(tmp_path / "checkpoint.nc")
    again = m.load_circuit(tmp_path / "circuit.yaml")
    rest = m.Simulation.load(tmp_path / "checkpoint.nc", again, threads=1).run(
        25 * ms, into=tmp_path / "rest.nc"
    )
    assert np.ptp(whole.synapses("loop").w.values) > 0
    np.testing.assert_array_equal(rest.synapses("loop").w, whole.synapses("loop").w)
    np.testing.assert_array_equal(rest["loop.w"], whole["loop.w"][50:])


def test_a_sweep_varies_a_learning_rule(run):
    def highest(result):
        return float(result.synapses("loop").w.max())

    vary = {"loop.STDP.potentiation": [0, 0.05]}
    found = m.sweep(learning(), vary, measures={"highest": highest}, **HERE)["highest"]
    assert found[0] <= 1e-3 < found[1] == highest(run(learning()))


@pytest.mark.parametrize("path", ["wiring", "wiring.degree", "wiring.autapses", "delay"])
def test_connections_cannot_be_drawn_again_under_their_weights(path):
    simulation = m.Simulation(learning(), seed=1, threads=1)
    simulation.run(1 * ms)
    with pytest.raises(m.InputError, match="cannot change once a run has begun"):
        simulation.set(f"loop.{path}", 1)


def test_a_parameter_called_delay_can_change_during_a_run():
    circuit = m.Circuit()
    circuit.add("a", m.Mass({"x": "1/delay"}, parameters={"delay": 1 * ms}))
    simulation = m.Simulation(circuit, threads=1)
    simulation.run(1 * ms)
    simulation.set("a.delay", 0.5 * ms)
    assert simulation.run(2 * ms)["a.x"][10] == pytest.approx(3)


def test_an_edge_needs_a_name_that_paths_and_files_can_tell_apart():
    with pytest.raises(m.InputError, match="without ':'"):
        learning("E:E")
    with pytest.raises(m.InputError, match="which a node has"):
        learning("E")
    with pytest.raises(m.InputError, match="an edge of that name"):
        learning("loop").add("loop", m.Constant(1))


@pytest.mark.parametrize(
    ("name", "recorded"), [("loop", "A/loop.w"), (None, "A/E.spikes -> A/E.v.w")]
)
def test_a_region_keeps_the_recordings_of_its_edges(name, recorded):
    brain = m.Connectome([[0, 1], [0, 0]], labels=["A", "B"])
    region = m.Region(learning(name)).sends("E").receives("E", m.AMPA, weight=1 * nS)
    circuit = m.Circuit.from_connectome(brain, region)
    assert circuit.recordings[recorded].edge in circuit.edges
    assert list(circuit.recordings[recorded].cells) == [0, 3]


def test_a_swapped_circuit_can_be_a_region_and_get_its_cells_back(swapped):
    circuit = m.Circuit.from_connectome(m.Connectome([[0]], labels=["A"]), m.Region(swapped))
    restored = circuit.unswap()
    assert "A/E.v" in restored.recordings
    assert restored.dt == 0.01 * ms


def test_cells_added_after_a_swap_get_the_step_of_cells(swapped):
    assert swapped.dt > 0.01 * ms
    circuit, chosen = swapped.copy(), swapped.copy()
    circuit.add("drive", m.Constant(1))
    assert circuit.dt == swapped.dt
    chosen.dt = 0.005 * ms
    for each in (circuit, chosen):
        each.add("input", m.PoissonSource(2, 5 * Hz))
    assert (circuit.dt, circuit.unswap().dt, chosen.dt) == (0.01 * ms, 0.01 * ms, 0.005 * ms)


def test_a_circuit_made_from_a_graph_keeps_its_step():
    assert m.Circuit.from_graph(reducible().graph).dt == 0.01 * ms


def test_a_swapped_circuit_passes_through_files_and_tables(swapped, run, tmp_path):
    m.save_circuit(swapped, tmp_path / "circuit.yaml")
    with pytest.warns(m.MesospikeWarning, match="does not record E.v"):
        loaded = m.load_circuit(tmp_path / "circuit.yaml")
    assert loaded.fingerprint() == swapped.fingerprint()
    assert loaded.unswap().dt == 0.01 * ms
    result = run(loaded)
    np.testing.assert_array_equal(result.to_pandas()["E.rate (Hz)"], result["E.rate"])
    with pytest.raises(m.InputError, match="no spikes"):
        result.to_pandas("spikes")


def test_a_swapped_circuit_becomes_a_brian2_network(swapped, run):
    network = m.to_brian2(swapped, seed=1)
    network.run(5 * ms)
    assert network.result().swapped == ["E"]
    np.testing.assert_allclose(network.result()["E.rate"], run(swapped, 5 * ms)["E.rate"], 1e-9)


def test_nothing_takes_the_place_of_a_live_group():
    with pytest.raises(m.InputError, match=r"live Brian2 object.*'never'"):
        live().swap("E", m.Mass({"rate": "-rate/ms"}, initial={"rate": 1 * Hz}))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*running on Brian2")
def test_live_objects_are_swept_in_this_process_and_in_no_other():
    circuit, vary = live(), {"E.drive": [0.5, 1000]}
    rates = m.sweep(circuit, vary, 1 * ms, **HERE)["E.rate"]
    np.testing.assert_allclose(rates, [0, 10_000])  # below threshold; above it at every step
    with pytest.raises(m.InputError, match="workers=0"):
        m.sweep(circuit, vary, 1 * ms, workers=1)


def test_a_connectome_is_swept_and_continued_to_the_same_equilibria():
    relaxing = m.Mass({"x": "(u - x)/ms"}, inputs={"u": 1})
    region, weights = m.Region(relaxing).sends("x").receives("u"), [[0, 1], [0.5, 0]]
    circuit = m.Circuit.from_connectome(m.Connectome(weights, labels=["A", "B"]), region)
    gains, path = [0.2, 0.6], "regions -> regions.gain"
    exact = [np.linalg.solve(np.eye(2) - g * np.transpose(weights), [1, 1]) for g in gains]
    last = {"x": lambda result: result["regions.x"].values[-1]}
    swept = m.sweep(circuit, {path: gains}, 40 * ms, measures=last, **HERE)
    np.testing.assert_allclose(swept["x"], exact, 1e-6)
    branch = continue_equilibria(m.as_mass(circuit), path, (0, 1.2))
    continued = [[branch.at(g)[0].state[f"regions.x[{k}]"] for k in (0, 1)] for g in gains]
    np.testing.assert_allclose(continued, exact, 1e-6)
    slow = m.Connectome(weights, lengths=np.ones((2, 2)) * mm, speed=1 * mm / ms)
    with pytest.raises(m.InputError, match="a delay cannot be continued"):
        m.as_mass(m.Circuit.from_connectome(slow, region))
