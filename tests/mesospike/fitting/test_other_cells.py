"""The same call, with no options, on other cells than the hippocampus's."""

import numpy as np
import pytest

from mesospike import (
    AMPA,
    GABA_A,
    Circuit,
    Normal,
    PoissonSource,
    Population,
    Random,
    adex,
    fit_surrogate,
    simulate,
)
from mesospike.published import can_in
from mesospike.units import Hz, mV, nS, pA, second

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:the input .* reaches", "ignore:.* has no single cells"),
]


def adex_network():
    circuit = Circuit("AdEx", duration=3 * second, settling=0.5 * second)
    rest = {"E_L": Normal(-70.6 * mV, 2 * mV)}
    circuit.add("input", PoissonSource(400, 10 * Hz))
    circuit.add("E", Population(adex(), 400, parameters=rest))
    circuit.add("I", Population(adex(a=0 * nS, b=0 * pA), 100, parameters=rest))
    for target in "EI":
        circuit.connect("input", target, AMPA, weight=6 * nS, wiring=Random(0.1))
        circuit.connect("E", target, AMPA, weight=2 * nS, wiring=Random(0.1))
        circuit.connect("I", target, GABA_A, weight=4 * nS, wiring=Random(0.1))
    return circuit


def mean_rates(circuit, nodes):
    """Over ten wirings, since one network of 100 cells says little of the next."""
    rates = [simulate(circuit, seed=seed).summary()["rates"] for seed in range(10)]
    return {node: np.mean([x[node] for x in rates]) for node in nodes}


@pytest.mark.parametrize("build", [adex_network, can_in])
def test_a_swapped_network_keeps_its_rates(build):
    circuit = build()
    fitted = fit_surrogate(circuit, seed=1)
    ours = mean_rates(circuit.swap("all", fitted), fitted)
    assert ours == pytest.approx(mean_rates(circuit, fitted), rel=0.15)
