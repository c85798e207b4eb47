"""The library's masses. Periods and peaks were found with AUTO-07p and multiple shooting."""

import numpy as np
import pytest
import scipy.stats

from mesospike import (
    AllToAll,
    Circuit,
    Population,
    jansen_rit,
    montbrio_pazo_roxin,
    onslow,
    quadratic_integrate_and_fire,
    stuart_landau,
    wilson_cowan,
)
from mesospike.units import Hz, ms, second, us

CYCLES = {
    "onslow": (onslow(P=0.5), "E", 18.0968423e-3, 0.54517265),
    "onslow, faster": (onslow(P=0.8), "E", 15.1622628e-3, 0.7264445),
    "wilson-cowan": (wilson_cowan(P=1.25), "E", 39.9671544e-3, 0.2696595),
    "jansen-rit": (jansen_rit(), "y2", 0.0914241519, 18.55426e-3),
    # Its radius is sqrt(growth / saturation), and shear takes shear * growth from its speed.
    "stuart-landau": (stuart_landau(growth=40 * Hz, shear=0.5), "x", 1 / (10 - 10 / np.pi), 2),
}


@pytest.fixture(scope="module")
def settled(run):
    circuit = Circuit()
    for name, (mass, *_) in CYCLES.items():
        circuit.add(name, mass)
    return run(circuit, 20 * second).between(18 * second)


@pytest.mark.parametrize("name", CYCLES)
def test_a_library_mass_has_its_known_period_and_peak(settled, name):
    _, state, period, peak = CYCLES[name]
    signal = settled[f"{name}.{state}"]
    x, t = signal.values - signal.values.mean(), signal.time.values
    k = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    crossings = t[k] - 1e-4 * x[k] / (x[k + 1] - x[k])
    assert np.diff(crossings).mean() == pytest.approx(period, rel=1e-5)
    assert float(signal.max()) == pytest.approx(peak, rel=1e-5)


def test_the_montbrio_pazo_roxin_mass_rests_at_either_stable_root_of_its_quartic(run):
    low, _, high = sorted(
        x for x in np.roots([-(np.pi**2), 15, -5, 0, 1 / (2 * np.pi) ** 2]).real if x > 0
    )
    circuit = Circuit()
    starts = {"r": [1, 100] * Hz, "v": [-2, 0]}
    circuit.add("mass", montbrio_pazo_roxin().replace(n=2, initial=starts))
    circuit.record("mass.r")
    assert run(circuit, 2 * second)["mass.r"].values[-1] == pytest.approx([100 * low, 100 * high])


def test_coupled_quadratic_cells_fire_at_the_rate_of_their_mean_field(run):
    n, coupling = 1000, 5
    drives = scipy.stats.cauchy(1, 1).ppf(np.arange(1, n + 1) / (n + 1))
    cell = quadratic_integrate_and_fire(v_peak=200)
    circuit = Circuit(dt=5 * us)
    circuit.add("cells", Population(cell, n, parameters={"eta": drives}))
    circuit.connect("cells", "cells.v", weight=coupling / n, wiring=AllToAll())
    circuit.add("mass", montbrio_pazo_roxin(eta=1, J=coupling))
    result = run(circuit, 600 * ms, sample_interval=1 * ms).between(200 * ms)
    # The sample lacks the Lorentzian's far tail, whose cells fire fastest.
    assert float(result["cells.rate"].mean()) == pytest.approx(
        float(result["mass.r"].mean()), rel=0.05
    )
