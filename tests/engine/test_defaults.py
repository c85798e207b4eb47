import pytest

from mesospike import (
    Circuit,
    Conductance,
    Constant,
    MesospikeWarning,
    Population,
    SpikeSource,
    Synapse,
    leaky_integrate_and_fire,
    simulate,
)
from mesospike.units import ms, mV, nS, pA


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
