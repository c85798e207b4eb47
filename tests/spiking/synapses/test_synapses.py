import numpy as np
import pytest

from mesospike import AMPA, GABA_A, Cell, Circuit, InputError, Population, SpikeSource, Synapse
from mesospike.units import ms, mV, nS, pA, us

CLAMP = Cell(
    "dv/dt = 0*volt/second : volt\ncurrent : amp",
    parameters={"E_Cl": -75 * mV},
    initial={"v": -60 * mV},
    method="rk4",
)
SHAPES = {
    "single": Synapse(decay=5 * ms),
    "alpha": Synapse(rise=5 * ms, decay=5 * ms),
    "nearly alpha": Synapse(rise=(5 - 1e-9) * ms, decay=5 * ms),
    "double": Synapse(rise=1.5 * ms, decay=10 * ms),
    "area": Synapse(rise=1.5 * ms, decay=10 * ms, normalize="area"),
    "AMPA": AMPA,
    "GABA_A": GABA_A,
    "text": Synapse(decay=5 * ms, reversal="E_Cl + 5*mV"),
}


@pytest.fixture(scope="module")
def responses(run):
    """Times in ms from the step after one spike, and the currents in pA of clamped cells."""
    circuit = Circuit(dt=2 * us)
    circuit.add("spike", SpikeSource(1, [0], [0] * ms))
    for name, synapse in SHAPES.items():
        circuit.add(name, Population(CLAMP, 1))
        circuit.connect("spike", name, synapse, weight=pA if synapse.reversal is None else nS)
        circuit.record(f"{name}.current")
    result = run(circuit, 150 * ms, precision="float64")
    currents = {name: result[f"{name}.current"].values * 1e12 for name in SHAPES}
    assert not any(x[0] for x in currents.values())
    return result.data.time.values[:-1] * 1e3, {name: x[1:] for name, x in currents.items()}


def test_a_single_exponential_jumps_by_its_weight_and_decays(responses):
    t, currents = responses
    np.testing.assert_allclose(currents["single"], np.exp(-t / 5), atol=1e-9)


@pytest.mark.parametrize("name", ["alpha", "nearly alpha"])
def test_equal_time_constants_give_an_alpha_function_that_peaks_at_its_weight(responses, name):
    t, currents = responses
    np.testing.assert_allclose(currents[name], t / 5 * np.exp(1 - t / 5), atol=1e-8)


def test_a_double_exponential_peaks_at_its_weight_when_theory_says(responses):
    t, currents = responses
    shape = np.exp(-t / 10) - np.exp(-t / 1.5)
    assert t[currents["double"].argmax()] == pytest.approx(3.348, abs=0.002)
    np.testing.assert_allclose(currents["double"], shape / shape.max(), atol=1e-7)


def test_a_synapse_normalized_by_area_has_the_area_of_weight_times_decay(responses):
    t, currents = responses
    assert np.trapezoid(currents["area"], t) == pytest.approx(10, rel=1e-5)


@pytest.mark.parametrize(("name", "peak"), [("AMPA", 60), ("GABA_A", -20), ("text", -10)])
def test_a_conductance_passes_a_current_towards_its_reversal(responses, name, peak):
    current = responses[1][name]
    assert current[np.abs(current).argmax()] == pytest.approx(peak, rel=1e-5)


def test_equal_synapses_share_their_states_and_different_ones_do_not(run):
    circuit = Circuit()
    circuit.add("spike", SpikeSource(1, [0], [0] * ms))
    circuit.add("cell", Population(CLAMP, 1))
    for decay, weight in ((5, 1), (5, 2), (20, 4)):
        circuit.connect("spike", "cell", Synapse(decay=decay * ms), weight=weight * pA)
    circuit.record("cell.g_syn")
    circuit.record("cell.g_syn2")
    result = run(circuit, 11 * ms)
    found = [float(result[f"cell.{name}"][101]) * 1e12 for name in ("g_syn", "g_syn2")]
    assert found == pytest.approx([3 * np.exp(-2), 4 * np.exp(-0.5)], rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"decay": 5}, "decay is without a unit, but must be in s"),
        ({"decay": 0 * ms}, "must be positive"),
        ({"decay": 1 * ms, "rise": 2 * ms}, "Swap them"),
        ({"decay": 1 * ms, "reversal": -80}, "reversal is without a unit"),
        ({"decay": 1 * ms, "normalize": "height"}, "Choose from: area, peak"),
        ({"decay": 1 * ms, "name": "GABA-A"}, "no name"),
    ],
)
def test_a_faulty_synapse_is_refused_with_its_cause(settings, message):
    with pytest.raises(InputError, match=message):
        Synapse(**settings)
