"""The cells, the wiring and the two small circuits of Vardalakis et al. (2024).

Expected values are those of an independent simulation of the same equations, and the numbers of
synapses are those that the authors' code makes.
"""

import numpy as np
import pytest

from mesospike import Circuit, Population, analysis, basket, pyramidal, simulate
from mesospike.published import ping, theta_reset, theta_reset_mass
from mesospike.units import Hz, Quantity, cm, ms, mV, nA, second, uS

SYNAPSES = {
    ("EC/E", "DG/E"): 32.08e6, ("EC/E", "CA1/E"): 17.05e6, ("CA1/E", "EC/E"): 3.17e6,
    ("EC/E", "EC/I"): 800e3, ("CA1/E", "CA1/I"): 689e3, ("CA3/E", "CA3/E"): 190e3,
    ("EC/I", "EC/E"): 11.2e3, ("CA1/I", "CA1/E"): 5.8e3, ("CA1/I", "CA1/I"): 3.9e3,
}  # fmt: skip


def test_the_full_circuit_has_the_authors_numbers_of_cells_and_synapses():
    circuit = theta_reset()
    assert sum(node.n for name, node in circuit.nodes.items() if "/" in name) == 33_200
    counts = simulate(circuit, 0.1 * ms, seed=1).attrs["synapses"]
    assert sum(counts.values()) == pytest.approx(58.7e6, rel=0.03)
    for (source, target), expected in SYNAPSES.items():
        found = counts[f"{source}.spikes -> {target}.current"]
        assert found == pytest.approx(expected, rel=0.03 if expected > 1e5 else 0.1), (
            source + target
        )


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_single_cells_fire_at_the_expected_rates(precision):
    expected = {
        "with CAN": (pyramidal(), [0, 11.5, 20, 29, 62.5]),
        "without": (pyramidal(g_CAN=0 * uS / cm**2), [0, 3, 9, 15.5, 45.5]),
        "inhibitory": (basket(), [59, 72, 104, 129.5, 192.5]),
    }
    circuit, currents = Circuit(), {"current": [0.15, 0.2, 0.35, 0.5, 1] * nA}
    for name, (cell, _) in expected.items():
        empty = {x: Quantity(0.0, dim=cell.equations.dimensions[x]) for x in cell.equations.states}
        circuit.add(name, Population(cell, 5, parameters=currents, initial=empty | {"v": -65 * mV}))
    result = simulate(circuit, 3 * second, precision=precision).between(1 * second)
    for name, (_, rates) in expected.items():
        assert np.bincount(result.spikes(name).cell, minlength=5) / 2 == pytest.approx(rates, abs=1)


def test_ping_gamma_quickens_with_the_ramp_and_needs_the_synapses():
    coupled, apart = ([simulate(ping(coupled=x), seed=k) for k in (1, 2)] for x in (True, False))

    def spectrum(result, start):
        spikes = result.between(start * second, (start + 1) * second).spikes("E")
        return analysis.spectrum(
            analysis.population_rate(spikes), window=250 * ms, spacing=0.5 * Hz
        )

    band = 20 * Hz, 120 * Hz
    for start, (low, high) in {2: (40, 42), 3: (47, 48), 4: (64, 64)}.items():
        # Windows of 250 ms resolve 4 Hz.
        for result in coupled:
            assert low - 4 <= analysis.peak_frequency(spectrum(result, start), band) <= high + 4
    # Uncoupled, the power is chance, and differs twofold between seeds; the reference has two too.
    powers = [sum(analysis.band_power(spectrum(x, 3), band) for x in xs) for xs in (coupled, apart)]
    assert powers[0] > 30 * powers[1]


def test_the_mass_circuit_nests_gamma_in_theta_and_its_reset_slows_theta():
    """Theta follows the mean of 100 drawn frequencies, which varies by 0.05 Hz between seeds."""
    runs = [simulate(theta_reset_mass(), seed=seed) for seed in range(6)]
    free = [simulate(theta_reset_mass(reset_gain=0 / second), seed=seed) for seed in range(6)]

    def mean(results, measure):
        return np.mean([result.summary()["measures"][measure] for result in results])

    assert mean(runs, "theta_frequency") == pytest.approx(3.66, abs=0.1)
    assert mean(free, "theta_frequency") == pytest.approx(3.96, abs=0.1)
    assert mean(runs, "gamma_frequency") == pytest.approx(62, abs=3.66)  # it moves in theta's steps
    assert 0.115 <= mean(runs, "modulation_index") <= 0.135
    assert runs[0].between(1 * second)["hippocampus.E"].max() == pytest.approx(0.54, abs=0.01)
