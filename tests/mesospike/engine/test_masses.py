"""The fast engine's short cuts for masses, each beside the plain way to the same numbers."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from coupling.meanfield.convert_edges import convert
from mesocore.symbolic.dense_layers import split_layers
from mesospike import Circuit, Mass, Matrix, RunError, Simulation, Uniform, onslow
from mesospike.engine.fast.engine import FastEngine
from mesospike.engine.planner.build import PlanBuilder
from mesospike.units import ms

LEAKY = Mass({"x": "(-x + sin(u))/(1*ms)"}, inputs={"u": 0}, method="euler")


def delayed_network(weights, delays, start, copies):
    circuit, count = Circuit(), len(start)
    if copies:
        circuit.add("all", LEAKY.replace(n=count, initial={"x": start}))
        circuit.connect("all.x", "all.u", wiring=Matrix(weights), delay=delays * 0.1 * ms)
        circuit.record("all.x")
        return circuit
    for k in range(count):
        circuit.add(f"n{k}", LEAKY.replace(initial={"x": start[k]}))
    for i, j in np.argwhere(weights):
        circuit.connect(f"n{i}.x", f"n{j}.u", gain=weights[i, j], delay=delays[i, j] * 0.1 * ms)
    return circuit


@pytest.mark.parametrize("copies", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_delays_either_side_of_each_block_match_a_plain_loop_in_any_pieces(seed, copies):
    rng, count, steps = np.random.default_rng(seed), 5, 300
    weights, start = rng.normal(size=(count, count)), rng.normal(size=count)
    delays = rng.choice([0, 1, 7, 8, 9, 15, 16, 31, 32, 33, 63, 64, 100][: 7 + 3 * seed], (5, 5))
    expected = np.tile(start, (steps, 1))
    for step in range(steps - 1):
        past = expected[np.maximum(step - delays, 0), np.arange(count)[:, None]]
        expected[step + 1] = 0.9 * expected[step] + 0.1 * np.sin((weights * past).sum(axis=0))

    def traces(*lengths):
        simulation, found = Simulation(delayed_network(weights, delays, start, copies), seed=1), []
        for length in lengths:
            data = simulation.run(length * 0.1 * ms).data
            found.append(np.column_stack([data[x] for x in data if x.endswith(".x")]))
            simulation = simulation.fork()
        return np.vstack(found)

    whole = traces(steps)
    np.testing.assert_allclose(whole, expected, rtol=0, atol=1e-12)
    np.testing.assert_array_equal(traces(133, 3, 164), whole)


def noisy_pair(k):
    return onslow(P=0.5 + k / 20).replace(
        noise={"E": "0.01*E/ms**0.5"}, initial={"I": Uniform(0, 1)}, method="midpoint"
    )


def test_alike_masses_share_their_calls_and_each_runs_bit_for_bit_as_it_would_alone(run):
    def circuit_of(*numbers):
        circuit = Circuit()
        for k in numbers:
            circuit.add(f"n{k}", noisy_pair(k))
        return circuit

    together = run(circuit_of(*range(11)), 300 * ms)
    for k in (0, 10):
        np.testing.assert_array_equal(together[f"n{k}.E"], run(circuit_of(k), 300 * ms)[f"n{k}.E"])
    plan = PlanBuilder(convert(circuit_of(*range(11)).structure, 1e-4), 1e-4, 1).complete()
    assert len(FastEngine(plan, 1, 64, 1)._program.signals.advancing) == 2  # one for each stage


def test_a_mass_that_overflows_beside_its_likes_is_named_with_its_step(run):
    circuit, growing = Circuit(), Mass({"x": "a*x/ms"}, parameters={"a": 0}, method="euler")
    for name, speed in zip("abc", (0, 10, 1), strict=True):
        circuit.add(name, growing.replace({"a": speed}, initial={"x": 1.5}))
    with pytest.raises(RunError, match=r"node 'b': x stopped being finite at t = 0\.10[12]"):
        run(circuit, 200 * ms)  # it doubles at each step, and 2**1024 is infinite


ACTIVATIONS = {
    "tanh": (sp.tanh, np.tanh),
    "root": (lambda a: a / (1 + a**2) ** sp.Rational(3, 8), lambda a: a / (1 + a**2) ** 0.375),
    "logistic": (lambda a: 1 / (1 + sp.exp(-a)), lambda a: 1 / (1 + np.exp(-a))),
}


def network(seed, activation, named):
    """A mass of 6 states, 9 hidden units and a readout; and the same in NumPy."""
    rng, (symbolic, numeric) = np.random.default_rng(seed), ACTIVATIONS[activation]
    into, out_of, readout = rng.normal(size=(9, 8)), rng.normal(size=(6, 9)), rng.normal(size=6)
    into[0, 0] = out_of[1, 2] = 0
    x, start = sp.symbols("x:6"), rng.normal(size=6)
    sums = list(into @ [*x, sp.sin(sp.Symbol("u")), 1])
    outputs = {f"a{k}": a for k, a in enumerate(sums)} if named else {}
    units = [symbolic(a) for a in (sp.symbols("a:9") if named else sums)]
    mass = Mass(
        dict(zip(x, out_of @ units - np.array(x), strict=True)),
        inputs={"u": 0},
        outputs={**outputs, "y": readout @ x},
        initial=dict(zip(x, start, strict=True)),
    )

    def slope(state, u):
        return out_of @ numeric(into @ [*state, np.sin(u), 1]) - state

    return mass, slope, readout, start


@pytest.mark.parametrize(
    ("activation", "named"), [("tanh", False), ("root", True), ("logistic", False)]
)
def test_a_network_fed_by_its_own_readout_runs_as_layers_and_matches_scipy(run, activation, named):
    mass, slope, readout, start = network(1, activation, named)
    assert sorted(len(x.sums) for x in split_layers(mass.equations)[1]) == [1, 6, 9]
    circuit = Circuit(dt=0.01 * ms)
    circuit.add("net", mass, time_unit=1 * ms)
    circuit.add("late", LEAKY)
    circuit.connect("net.y", "net.u")
    circuit.connect("net.y", "late.u", delay=1 * ms)
    circuit.record("late.u")
    result = run(circuit, 2 * ms)
    times = 1e3 * result["net.y"].time.values
    exact = solve_ivp(
        lambda t, x: slope(x, readout @ x), (0, 2), start, "DOP853", times, rtol=1e-11, atol=1e-11
    )
    np.testing.assert_allclose(result["net.y"], readout @ exact.y, rtol=0, atol=1e-5)
    np.testing.assert_allclose(result["late.u"][:100], readout @ start, rtol=1e-12)


def test_networks_that_differ_in_their_weights_alone_are_left_with_the_same_equations():
    def short(seed):
        mass, _, readout, _ = network(seed, "tanh", named=True)
        rate = sp.log(1 + sp.exp(readout @ sp.symbols("x:6") + seed / 3))
        return split_layers(mass.replace(outputs={**mass.outputs, "y": rate}).equations)[0]

    one, other = short(1), short(2)
    assert (one.derivatives, one.definitions) == (other.derivatives, other.definitions)
    assert one.parameters["factor 0"] == pytest.approx(np.exp(1 / 3))


def test_ordinary_masses_have_no_layers():
    assert split_layers(onslow().equations)[1] == []
