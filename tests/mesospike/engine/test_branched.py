"""Branched cells against cable theory, against a dense solver, and against Brian2."""

import numpy as np
import pytest
import scipy.linalg
from brian2 import ohm

from mesospike import (
    AMPA,
    BranchedCell,
    Circuit,
    Conductance,
    Constant,
    GapJunction,
    GradedRelease,
    InputError,
    Mass,
    Normal,
    PoissonSpikes,
    Population,
    Pulse,
    Simulation,
    SpikeSource,
    Synapse,
    basket,
    channels,
    leaky_integrate_and_fire,
    membrane,
    simulate,
)
from mesospike.units import Hz, cm, metre, mS, ms, mV, nA, nS, pA, second, um
from spiking.neurons.morphology import Morphology, Section

LEAK, RESISTIVITY = 0.1 * mS / cm**2, 1.5 * ohm * metre  # the time constant is 10 ms
PASSIVE = membrane(
    [channels.leak(LEAK, 0 * mV)], area=1 * um**2, initial={"v": 0 * mV}, threshold=None
)
FORK = Morphology(
    20 * um,
    [
        Section("trunk", 200 * um, 3 * um),
        Section("basal", 100 * um, 1 * um, count=3),
        Section("left", 150 * um, 1 * um, parent="trunk", region="tuft"),
        Section("right", 80 * um, 2 * um, parent="trunk", region="tuft"),
    ],
)


def branched(cell, morphology=FORK, **profiles):
    return BranchedCell(cell, morphology, resistivity=RESISTIVITY, profiles=profiles)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_passive_cable_settles_on_its_closed_form(precision):
    """A soma on a sealed cylinder, in 256 compartments (Rall 1959)."""
    length, diameter, soma = 1000e-6, 2e-6, 20e-6
    space = np.sqrt(diameter / (4 * 1.5 * 1.0))
    cable = np.pi * diameter**2 / (4 * 1.5 * space) * np.tanh(length / space)
    at_soma = 1e-10 / (cable + np.pi * soma**2 * 1.0)
    pieces = [
        Section(f"s{k}", length / 5 * metre, diameter * metre, parent=f"s{k - 1}" if k else "soma")
        for k in range(5)
    ]
    cell = branched(PASSIVE, Morphology(soma * metre, pieces, compartments=256))
    circuit = Circuit()
    circuit.add("cell", Population(cell, 1, parameters={"current": 0.1 * nA}))
    for site in ("soma", "s1", "s4"):
        circuit.record(f"cell.v[{site}]")
    result = simulate(circuit, 150 * ms, dt=0.025 * ms, precision=precision).between(149 * ms)
    assert float(result["cell.v[soma]"].mean()) == pytest.approx(at_soma, rel=2e-4)
    for k in (1, 4):
        ends = (length - np.array([k, k + 1]) * length / 5) / space
        mean = -np.diff(np.sinh(ends))[0] / (length / 5 / space) / np.cosh(length / space)
        assert float(result[f"cell.v[s{k}]"].mean()) == pytest.approx(at_soma * mean, rel=2e-4)


def test_a_tree_follows_the_matrix_exponential_to_second_order():
    cell = branched(PASSIVE, g_L={"trunk": "g_L*(1 + distance/(50*um))", "left": 0 * LEAK})
    leak, tuft = np.ones(5), list(FORK.sites["tuft"])
    leak[list(FORK.sites["trunk"])], leak[list(FORK.sites["left"])] = 3, 0
    full = np.diag([*leak * FORK.areas, 0])  # the last node is the fork, which has no membrane
    cylinders = [
        (0, 1, 100, 3, 1),
        (1, 5, 100, 3, 1),
        (0, 2, 50, 1, 3),
        (5, 3, 75, 1, 1),
        (5, 4, 40, 2, 1),
    ]
    for *ends, length, diameter, count in cylinders:
        siemens = count * np.pi * diameter**2 / (4 * 1.5 * length) * 1e-6
        full[np.ix_(ends, ends)] += siemens * (2 * np.eye(2) - 1)
    conductances = full[:5, :5] - np.outer(full[:5, 5], full[5, :5]) / full[5, 5]
    shares = np.zeros(5)
    shares[tuft] = FORK.areas[tuft] / FORK.areas[tuft].sum()
    steady = np.linalg.solve(conductances, 1e-10 * shares)
    exact = steady - scipy.linalg.expm(-2e-3 * conductances / (0.01 * FORK.areas[:, None])) @ steady

    circuit = Circuit()
    circuit.add("cell", Population(cell, 3))
    circuit.add("step", Constant(0.1 * nA))
    circuit.connect("step", "cell.current[tuft]", cells=[1])
    circuit.record("cell.v")
    circuit.record("cell.v[tuft]", cells=[1])
    errors = []
    for dt in (0.05, 0.025):
        last = simulate(circuit, 2.1 * ms, dt=dt * ms, precision="float64").between(2 * ms)
        assert (last["cell.v"][0].sel(cell=[0, 2]) == 0).all()
        assert float(last["cell.v[tuft]"][0, 0]) == pytest.approx(shares @ exact, rel=1e-3)
        errors.append(abs(float(last["cell.v"][0, 1]) - exact[0]))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def input_conductance(sections, parent="soma"):
    """Of all that hangs on `parent`, by Rall's (1959) recursion."""
    total = 0
    for section in (x for x in sections if x.parent == parent):
        space = np.sqrt(float(section.diameter) / (4 * 1.5))
        endless, tanh = np.pi * float(section.diameter) * space, np.tanh(section.span / space)
        load = input_conductance(sections, section.name)
        total += endless * (load + endless * tanh) / (endless + load * tanh)
    return total


@pytest.mark.parametrize("seed", range(3))
def test_the_input_resistance_of_any_tree_converges_at_second_order(seed):
    rng, sections = np.random.default_rng(seed), []
    for k in range(9):
        parent = f"s{rng.integers((k + 1) // 2)}" if k else "soma"
        sizes = 50 * rng.integers(1, 8) * um, rng.uniform(0.5, 2) * um
        sections.append(Section(f"s{k}", *sizes, parent=parent))
    exact, errors = 1e-11 / (np.pi * 1e-10 + input_conductance(sections)), []
    for longest in (25, 12.5):
        cell = branched(PASSIVE, Morphology(10 * um, sections).refined(longest=longest * um))
        circuit = Circuit()
        circuit.add("cell", Population(cell, 1, parameters={"current": 10 * pA}))
        circuit.record("cell.v")
        errors.append(simulate(circuit, 200 * ms)["cell.v"].values[-1] / exact - 1)
    assert abs(errors[0]) < 1e-3
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("dt", [0.025, 0.1, 0.5])
def test_a_thin_tip_does_not_ring_under_a_current_step(dt):
    sections = [
        Section("trunk", 100 * um, 2 * um),
        Section("twig", 20 * um, 0.3 * um, parent="trunk"),
        Section("tip", 2 * um, 0.2 * um, parent="twig"),
    ]
    circuit = Circuit(dt=dt * ms)
    circuit.add(
        "cell", Population(branched(PASSIVE, Morphology(10 * um, sections, compartments=30)), 1)
    )
    circuit.add("step", Constant(10 * pA))
    circuit.connect("step", "cell.current[tip]")
    circuit.record("cell.v[tip]")
    rises = np.diff(simulate(circuit, 30 * dt * ms)["cell.v[tip]"].values.ravel())
    assert (rises > 0).all()  # as for any passive tree, at the site of a step
    assert (np.diff(rises) < 0).all()


def test_connections_onto_a_site_go_round_its_compartments():
    circuit = Circuit()
    circuit.add("cell", Population(branched(PASSIVE), 2))
    circuit.add("inputs", SpikeSource(3, [0, 1, 2], [0, 0, 0] * ms))
    circuit.connect("inputs", "cell.current[tuft]", Synapse(decay=5 * ms), weight=1 * pA)
    for site in ("left", "right", "soma"):
        circuit.record(f"cell.g_syn[{site}]")
    result = simulate(circuit, 0.2 * ms)
    for site, count in (("left", 2), ("right", 1), ("soma", 0)):
        np.testing.assert_allclose(result[f"cell.g_syn[{site}]"][1], [count * 1e-12] * 2, rtol=1e-6)


@pytest.fixture(scope="module")
def active():
    cell = branched(basket(), g_Na="g_Na*(3 - distance/(100*um))", g_K={"tuft": 3 * mS / cm**2})
    circuit = Circuit(dt=0.025 * ms)
    circuit.add("tree", Population(cell, 3, parameters={"g_L": [1, 1.1, 1.2] * LEAK}))
    circuit.add("bias", Constant(0.2 * nA))
    circuit.connect("bias", "tree", gain=Normal(1, 0.15))
    circuit.add("point", Population(basket(), 2, parameters={"current": [0.4, 0.5] * nA}))
    circuit.add("pulse", Pulse(0.3 * nA, start=5 * ms, width=2 * ms))
    circuit.add("follower", Mass({"x": "(u - x)/ms"}, inputs={"u": 0 * mV}, initial={"x": 0 * mV}))
    release = GradedRelease(opening=10 / ms, closing=0.1 / ms, half=0 * mV, slope=2 * mV)
    circuit.connect("pulse", "tree.current[basal]")
    circuit.connect("point", "tree.current[tuft]", AMPA, weight=1 * nS, delay=1 * ms)
    circuit.connect("tree", "point", AMPA, weight=1 * nS)
    circuit.connect("tree", "tree.current[trunk]", release, Conductance(-80 * mV), gain=1 * nS)
    circuit.connect("point", "tree.current[left]", GapJunction(), gain=0.5 * nS)
    circuit.connect("tree.v[tuft]", "follower", delay=2 * ms)
    circuit.record("tree.v")
    circuit.record("tree.I_Na[tuft]", mean=True)
    return circuit


def test_the_engines_agree_on_active_branched_cells(active):
    fast, reference = (
        simulate(active, 20 * ms, seed=1, precision="float64", engine=x) for x in ("fast", "brian2")
    )
    assert set(fast.spikes("tree").cell.values) == {0, 1, 2}
    assert fast.spikes("tree").equals(reference.spikes("tree"))
    assert fast.summary()["rates"]["tree"] == pytest.approx(float(fast["tree.rate"].mean()))
    assert float(fast["follower.x"].sel(time=0.002)) == pytest.approx(-0.065 * -np.expm1(-2))
    for name in fast.signals:
        size = float(abs(reference[name]).max())
        np.testing.assert_allclose(
            fast[name], reference[name], rtol=0, atol=1e-9 * size, err_msg=name
        )


def test_branched_cells_fork_exactly(active, assert_identical):
    noisy = active.copy()
    noisy.add("rate", Constant(500 * Hz))
    noisy.connect("rate", "tree.current[tuft]", PoissonSpikes(), AMPA, weight=0.1 * nS)
    simulation = Simulation(noisy, seed=1)
    simulation.run(6 * ms)
    fork = simulation.fork()
    assert_identical(simulation.run(0.02 * second), fork.run(0.02 * second))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda _: branched(leaky_integrate_and_fire()), "Make it with membrane"),
        (lambda _: branched(PASSIVE, g_l=LEAK), "Did you mean 'g_L'"),
        (lambda _: branched(PASSIVE, g_L={"tufts": LEAK}), "Did you mean 'tuft'"),
        (lambda _: branched(PASSIVE, g_L="distance"), "must be in S/m"),
        (
            lambda _: Population(branched(PASSIVE, g_L=LEAK), 1, parameters={"g_L": LEAK}),
            "change nothing",
        ),
        (lambda circuit: circuit.record("tree.v[axon]"), "unknown site of 'tree'"),
        (lambda circuit: circuit.record("point.v[soma]"), "There are none"),
    ],
)
def test_a_faulty_tree_or_site_is_refused(active, make, message):
    with pytest.raises(InputError, match=message):
        make(active.copy())
