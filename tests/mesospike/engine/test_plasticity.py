"""Connections with variables of their own, against sums over pairs of spikes."""

import numpy as np
import pytest

from mesospike import (
    AMPA,
    STDP,
    Cell,
    Circuit,
    Constant,
    InputError,
    Pairs,
    PoissonSource,
    Population,
    Result,
    Simulation,
    SpikeSource,
    Synapse,
    SynapseModel,
    Uniform,
    leaky_integrate_and_fire,
)
from mesospike.simulation.streaming import next_length
from mesospike.units import Hz, ms, mV, nA, nS, pA

ENGINES = "fast", pytest.param("brian2", marks=pytest.mark.slow)
TOLD = Cell(
    "kick : 1\ndq/dt = current/(pA*ms) : 1\ncurrent : amp\ndopamine : 1",
    threshold="kick > 0",
    reset="kick = 0",
)


def paired(rule, pre, post, *after, target="cell.q", weight=0.5, delay=0):
    """One connection, between cells that spike at the given times in ms."""
    circuit = Circuit(dt=1 * ms)
    circuit.add("pre", SpikeSource(1, [0] * len(pre), pre * ms))
    circuit.add("teacher", SpikeSource(1, [0] * len(post), (np.array(post) - 1) * ms))
    circuit.add("cell", Population(TOLD, 1))
    circuit.connect("teacher", "cell.kick", weight=1)
    circuit.connect("pre", target, rule, *after, weight=weight, delay=delay * ms, name="edge")
    return circuit


def final(result, name="w"):
    return result.synapses("edge")[name].values


@pytest.mark.parametrize("engine", ["fast", "brian2"])
@pytest.mark.parametrize("pairing", ["all", "nearest"])
def test_the_weight_changes_by_the_window_summed_over_pairs(run, engine, pairing):
    pre, post, delay = np.array([2, 9, 27, 30, 50]), np.array([7, 15, 30, 41]), 3
    rule = STDP(
        w_max=2, potentiation=0.02, depression=0.03, tau_plus=10 * ms, tau_minus=25 * ms,
        pairing=pairing,
    )  # fmt: skip
    lags = post[:, None] - (pre + delay)
    ups, downs = (
        np.where(lags >= 0, np.exp(-lags / 10), 0),
        np.where(lags < 0, np.exp(lags / 25), 0),
    )
    if pairing == "nearest":
        ups, downs = ups.max(axis=1), downs.max(axis=0)
    result = run(paired(rule, pre, post, delay=delay), 60 * ms, engine=engine)
    assert final(result) == pytest.approx(0.5 + 2 * (0.02 * ups.sum() - 0.03 * downs.sum()), 1e-12)


def test_a_multiplicative_rule_scales_with_the_room_left_and_an_additive_one_stops(run):
    rule = STDP(w_min=-1, w_max=2, potentiation=0.9, depression=0.9, mu=1)
    assert final(run(paired(rule, [5], [15]), 20 * ms)) == pytest.approx(0.5 + 1.35 * np.exp(-0.5))
    assert final(run(paired(rule, [15], [5]), 20 * ms)) == pytest.approx(0.5 - 1.35 * np.exp(-0.5))
    rule = STDP(w_max=1, potentiation=2, depression=2)
    assert final(run(paired(rule, [5], [6]), 20 * ms)) == 1
    assert final(run(paired(rule, [6], [5]), 20 * ms)) == 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rule_that_learns_nothing_leaves_an_ordinary_synapse(run, engine):
    synapse, traces = Synapse(rise=2 * ms, decay=6 * ms), []
    for via in [(synapse,), (STDP(w_max=9 * pA, potentiation=0, depression=0), synapse)]:
        circuit = paired(via[0], [2, 5], [9], *via[1:], target="cell", weight=3 * pA, delay=2)
        circuit.record("cell.q")
        traces.append(run(circuit, 20 * ms, engine=engine, precision="float64")["cell.q"])
    assert traces[0][-1] > 30
    np.testing.assert_allclose(*traces, 1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_signal_gates_learning_through_an_input_of_the_target(run, engine):
    rule = SynapseModel(
        "dtag/dt = -tag/(10*ms) : 1\ndgained/dt = dopamine*tag/ms : 1",
        on_pre="tag += w",
        method="exact",
    )
    circuit = paired(rule, [4], [2], target="cell")
    circuit.add("reward", Constant(2, start=15 * ms, stop=25 * ms))
    circuit.connect("reward", "cell.dopamine")
    circuit.record("edge.tag")
    result = run(circuit, 30 * ms, engine=engine)
    np.testing.assert_allclose(result["edge.tag"][5:, 0], 0.5 * np.exp(-np.arange(25) / 10), 1e-12)
    assert final(result, "gained") == pytest.approx(10 * (np.exp(-1) - np.exp(-2)), 1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_each_connection_draws_its_own_number_at_each_spike(run, engine):
    rule = SynapseModel("n : 1", on_pre="passed = rand() < 0.3; n += passed; q += passed")
    circuit = Circuit(dt=1 * ms)
    circuit.add("pre", SpikeSource(1, [0] * 20, np.arange(20) * ms))
    circuit.add("cell", Population(TOLD, 2000))
    circuit.connect("pre", "cell", rule, name="edge")
    circuit.record("cell.q")
    result = run(circuit, 21 * ms, engine=engine)
    counts = final(result, "n")
    assert (counts.mean(), counts.var()) == pytest.approx((6, 4.2), abs=0.45)  # binomial
    np.testing.assert_array_equal(result["cell.q"][-1], counts)


@pytest.fixture(scope="module")
def learning():
    circuit = Circuit()
    circuit.add("in", PoissonSource(60, 80 * Hz))
    circuit.add("out", Population(leaky_integrate_and_fire(), 4))
    circuit.connect(
        "in", "out", STDP(w_max=3 * nS, potentiation=0.05), AMPA,
        weight=Uniform(0 * nS, 3 * nS), delay=Uniform(0 * ms, 5 * ms), name="edge",
    )  # fmt: skip
    circuit.record("in -> out.w", mean=True)
    return circuit


def test_learning_goes_on_exactly_from_a_checkpoint(run, learning, tmp_path):
    whole, simulation = run(learning, 100 * ms), Simulation(learning, seed=1)
    first = simulation.run(50 * ms)
    with pytest.raises(InputError, match="only where these connections start"):
        simulation.set("edge.weight", 1 * nS)
    simulation.save(tmp_path / "half.nc")
    Result.join([first, Simulation.load(tmp_path / "half.nc", learning).run(50 * ms)]).save(
        tmp_path / "joined.nc"
    )
    assert final(whole).mean() > 1.05 * whole["edge.w.mean"][0]
    assert Result.load(tmp_path / "joined.nc").synapses("edge").identical(whole.synapses("edge"))


def test_many_weights_do_not_shorten_the_pieces_of_a_streamed_run(run, learning, tmp_path):
    whole = run(learning, 30 * ms)
    streamed = Simulation(learning, seed=1).run(30 * ms, into=tmp_path / "run.nc")
    assert streamed.synapses("edge").identical(whole.synapses("edge"))
    larger = Result(whole.data.assign({"other.synapses.final.w": ("other", np.zeros(10**7))}))
    assert next_length(300, 0.01, larger) == next_length(300, 0.01, whole)


def test_connections_keep_the_order_in_which_they_were_listed(run):
    circuit = Circuit(dt=1 * ms)
    circuit.add("pre", SpikeSource(3, [2], [0] * ms))
    circuit.add("cell", Population(TOLD, 2))
    rule = SynapseModel(on_pre="w *= factor", parameters={"factor": [2, 3, 5, 7]})
    wiring = Pairs([2, 0, 2, 2], [1, 1, 0, 1])
    circuit.connect("pre", "cell", rule, wiring=wiring, weight=[1, 2, 3, 4], name="edge")
    circuit.set("edge.SynapseModel.factor", [2, 3, 5, 10])
    found = run(circuit, 2 * ms).synapses("edge")
    assert found.w.values.tolist() == [2, 2, 15, 40]
    assert found.target.values.tolist() == [1, 1, 0, 1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SynapseModel(on_pre="q += __import__('os').getpid()"), "not arithmetic"),
        (lambda: SynapseModel(on_pre={"a;b": "q += 1"}), "is no name"),
        (lambda: SynapseModel(on_pre="q += 1", delays={"post": 1 * ms}), "unknown pathway"),
        (lambda: SynapseModel(on_pre="q += 1*mV"), "units agree"),
        (lambda: SynapseModel(on_pre="dopamine = 1"), "unknown state 'dopamine'"),
        (lambda: SynapseModel(on_pre="q += v_pre"), "unknown name 'v_pre'"),
        (lambda: SynapseModel("w : 1"), "declares w itself"),
        (lambda: SynapseModel("dx/dt = -x**2/ms : 1 (event-driven)"), "not linear"),
        (lambda: SynapseModel("q_post = w : 1 (summed)"), "unknown input to sum into"),
        (lambda: SynapseModel(on_pre="output += w"), "need a Synapse"),
        (lambda: STDP(w_max=1 * nS, w_min=2 * nS), "must be above"),
        (lambda: STDP(w_max=1 * nS, w_min=0 * mV), "w_min is in V"),
    ],
)
def test_a_faulty_model_is_refused_when_it_is_made_or_connected(make, message):
    with pytest.raises(InputError, match=message):
        paired(make(), [1], [2], target="cell")


def test_weights_must_fit_the_bounds(run):
    with pytest.raises(InputError, match="w_max is in A, but must be without a unit"):
        paired(STDP(w_max=1 * nA), [1], [2])
    with pytest.raises(InputError, match="'edge': a weight starts outside the bounds"):
        run(paired(STDP(w_max=0.4), [1], [2]), 5 * ms)
