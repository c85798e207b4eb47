"""What reaches a surrogate is the mean of what reaches the cells, and the other way round."""

import numpy as np
import pytest

from bifurcation import continue_equilibria
from coupling.builders.input_probes import with_input_probes
from coupling.meanfield.surrogate_inputs import inputs_of
from mesospike import (
    AMPA,
    Box,
    Circuit,
    Conductance,
    Constant,
    ExponentialRate,
    FixedInDegree,
    Gaussian,
    Mass,
    Pairs,
    PoissonSource,
    PoissonSpikes,
    Population,
    Random,
    ShortTermPlasticity,
    Synapse,
    Uniform,
    as_mass,
    leaky_integrate_and_fire,
    simulate,
)
from mesospike.units import Hz, mm, ms, mV, nA, nS, pA, second, um

FAST = Synapse(decay=5 * ms, reversal=0 * mV, name="AMPA")
QUIET = leaky_integrate_and_fire(v_threshold=1000 * mV)


def run(circuit, duration, **options):
    return simulate(circuit, duration, seed=1, threads=1, **options)


def pair(*via, **options):
    """A fires at 20 Hz once it is swapped, and B only listens."""
    circuit = Circuit()
    circuit.add("drive", Constant(0.2 * nA))
    circuit.add("A", Population(leaky_integrate_and_fire(), 200, layout=Box(1 * mm)))
    circuit.add("B", Population(QUIET, 100, layout=Box(1 * mm)))
    circuit.connect("drive", "A")
    circuit.connect("A", "B", *via, **options)
    return circuit


def settled(circuit, name):
    """The value of `name` at the equilibrium of the circuit as one mass."""
    mass = as_mass(circuit)
    return (
        continue_equilibria(mass, "drive.amplitude", (0.19 * nA, 0.21 * nA))
        .at(0.2 * nA)[0]
        .state[name]
    )


def test_a_listener_gets_the_mean_conductance_of_the_cells():
    circuit = Circuit()
    circuit.add("in", PoissonSource(300, 30 * Hz, layout=Box(1 * mm)))
    circuit.add("B", Population(QUIET, 200, layout=Box(1 * mm)))
    edges = {
        "random": {"wiring": Random(0.2), "delay": 3 * ms, "weight": 1 * nS},
        "near": {"wiring": Gaussian(0.5, 200 * um), "weight": Uniform(0 * nS, 2 * nS)},
        "far": {"weight": "0.5*nS*distance/mm", "delay": "20*ms*distance/mm"},
        "one": {"wiring": Pairs([7] * 200, range(200)), "weight": 50 * nS},
    }
    for name, options in edges.items():
        circuit.connect(
            "in", "B", Synapse(rise=1 * ms, decay=5 * ms, reversal=0 * mV, name=name), **options
        )
        circuit.record(f"B.g_{name}", mean=True)
    listening, signals = with_input_probes(circuit, ["B"])
    result = run(listening, 200 * ms)
    for name in edges:
        cells, mean_field = result[f"B.g_{name}.mean"], result[signals["B"][f"g_{name}"]]
        assert float(abs(cells - mean_field).mean() / cells.mean()) < 0.06, name


def test_a_surrogate_reaches_cells_as_poisson_spikes_through_the_same_wiring(linear):
    circuit = pair(FAST, weight=2 * nS, wiring=Pairs(range(200), [0] * 150 + [1] * 50))
    circuit.record("B.g_AMPA", cells=[0, 1, 2])
    result = run(circuit.swap("A", linear(circuit, "A")), 2 * second)
    g = result["B.g_AMPA"].values[200:]
    # Campbell's theorem, for 150, 50 and no sources at 20 Hz.
    arrivals = np.array([150, 50, 0]) * 20
    assert g.mean(axis=0) == pytest.approx(arrivals * 2e-9 * 5e-3, rel=0.06, abs=0)
    assert g.var(axis=0) == pytest.approx(arrivals * 4e-18 * 5e-3 / 2, rel=0.25, abs=0)
    assert result.populations == ["B"]
    assert result.summary(100 * ms)["rates"] == pytest.approx({"A": 20, "B": 0})


def test_weights_and_delays_keep_their_paths_and_their_meaning(linear):
    circuit = pair(FAST, weight=1 * nS, wiring=Random(0.1))
    swapped = circuit.swap("all", {x: linear(circuit, x) for x in "AB"})
    before = run(swapped, 100 * ms)["B.g_AMPA"].values
    assert before[-1] == pytest.approx(20 * 20 * 1e-9 * 5e-3, rel=1e-6, abs=0)
    swapped.set("A -> B.weight", 3 * nS)
    swapped.set("A -> B.wiring.probability", 0.2)
    swapped.set("A -> B.delay", 2 * ms)
    after = run(swapped, 100 * ms)["B.g_AMPA"].values
    assert after[20:] == pytest.approx(6 * before[:-20], rel=1e-9, abs=0)


def test_continuation_knows_weights_and_kinetics_by_their_paths(linear):
    circuit = pair(AMPA, weight=1 * nS, wiring=FixedInDegree(10))
    mass = as_mass(circuit.swap("all", {x: linear(circuit, x) for x in "AB"}))
    branch = continue_equilibria(mass, "A -> B.weight", (0.5 * nS, 4 * nS))
    assert float(branch.at(3 * nS)[0].state["B.rate"]) == pytest.approx(
        20 * 10 * 3 * 5e-3 * AMPA.jump
    )
    branch = continue_equilibria(mass, "A -> B.Synapse.decay", (2 * ms, 20 * ms))
    slow = Synapse(rise=0.3 * ms, decay=12 * ms)
    assert float(branch.at(12 * ms)[0].state["B.rate"]) == pytest.approx(
        20 * 10 * 12e-3 * slow.jump
    )


@pytest.mark.parametrize(
    ("via", "options", "expected"),
    [
        # Tsodyks et al. (1998): at the rate r, the resources settle at 1 / (1 + U r tau).
        ((ShortTermPlasticity(release=0.5, recovery=100 * ms), FAST), {"weight": 1 * nS}, 10),
        ((ExponentialRate(3 * ms), Conductance(0 * mV)), {"gain": 0.5 * nS / Hz}, 10),
        ((ExponentialRate(3 * ms), PoissonSpikes(), FAST), {"gain": 30, "weight": 2 * nS}, 6),
    ],
)
def test_converters_between_surrogates_give_their_mean(linear, via, options, expected):
    shape = pair(FAST, weight=1 * nS)
    swapped = pair(*via, **options).swap("all", {x: linear(shape, x) for x in "AB"})
    assert float(settled(swapped, "B.rate")) == pytest.approx(expected)


def test_signals_and_jumps_reach_inputs_of_their_own():
    circuit = pair(ExponentialRate(3 * ms), gain=1 * pA / Hz, cells=range(25))
    circuit.connect("A", "B.v", weight=0.1 * mV, wiring=FixedInDegree(50))
    circuit.connect("A", "B.v", weight=-0.2 * mV, wiring=FixedInDegree(10))
    circuit.connect("drive", "B", gain=2)
    assert list(inputs_of(circuit.structure, "B")) == [
        "current",
        "current_uneven",
        "jumps_v",
        "jumps_v_negative",
    ]
    circuit.set("drive.amplitude", 0.5 * nA)
    listening, signals = with_input_probes(circuit, ["B"])
    result = run(listening, 1 * second)
    rate = result.summary()["rates"]["A"]
    means = {name: float(result[signal].mean()) for name, signal in signals["B"].items()}
    assert means["current"] == pytest.approx(1e-9, abs=0, rel=1e-6)
    assert means["current_uneven"] == pytest.approx(rate * 1e-12 / 4, rel=0.02, abs=0)
    assert means["jumps_v"] == pytest.approx(rate * 50 * 1e-4, rel=0.02)
    assert means["jumps_v_negative"] == pytest.approx(-rate * 10 * 2e-4, rel=0.02)


def test_a_synaptic_current_adds_to_the_bias_of_a_surrogate(linear):
    circuit = pair(Synapse(decay=5 * ms), weight=10 * pA, wiring=FixedInDegree(100))
    alone = circuit.copy()
    alone.remove("A.spikes -> B.current")
    circuit.set("B.current", 0.3 * nA)
    swapped = circuit.swap("all", {x: linear(alone, x) for x in "AB"})
    assert float(settled(swapped, "B.rate")) == pytest.approx(100 * (0.3 + 20 * 100 * 0.01 * 5e-3))


def test_a_surrogate_drives_a_mass_through_the_exponential_kernel(linear):
    circuit = pair(FAST, weight=1 * nS)
    circuit.remove("B")
    circuit.add("M", Mass({"x": "u"}, inputs={"u": 0 * Hz}))
    circuit.connect("A", "M", ExponentialRate(10 * ms), gain=2, wiring=FixedInDegree(5))
    swapped = circuit.swap("A", linear(circuit, "A"))
    # Each of the two filters holds back its time constant's worth of the ramp.
    expected = 2 * 5 * 20 * (0.2 - 0.010 - 0.002)
    for engine in ("fast", "brian2"):
        assert float(run(swapped, 200.1 * ms, engine=engine)["M.x"][-1]) == pytest.approx(
            expected, rel=1e-5
        )
