"""The two cells and the circuit. Figures are from an independent simulation of the equations."""

import pickle

import dask
import numpy as np
import pytest

import bifurcation
from mesospike import (
    Circuit,
    Constant,
    InputError,
    Population,
    analysis,
    as_mass,
    pinsky_rinzel,
    wang_buzsaki,
)
from mesospike.published import feedforward
from mesospike.reproduce import PAPERS
from mesospike.units import cm, mS, ms, second, uA

DENSITY = uA / cm**2


def alone(cell, **currents):
    circuit = Circuit(dt=0.05 * ms)
    n = len(next(iter(currents.values())))
    circuit.add("cell", Population(cell, n, parameters=currents))
    return circuit


def test_the_interneuron_fires_more_slowly_with_a_slow_potassium_gate(run):
    circuit = alone(wang_buzsaki(), current=[1, 20, 1, 20] * DENSITY, phi_K=[1, 1, 5, 5])
    spikes = run(circuit, 1.5 * second).between(0.5 * second).spikes("cell")
    rates = 1 / analysis.spike_intervals(spikes).groupby("cell").mean()
    assert rates.values == pytest.approx([38.30, 197.5, 59.70, 407.1], rel=0.01)


def test_the_pyramidal_cell_bursts_under_a_weak_current_and_spikes_under_a_strong_one(run):
    circuit = alone(pinsky_rinzel(), Is=[0.75, 2.5] * DENSITY)
    spikes = run(circuit, 14 * second).between(10 * second).spikes("cell")
    starts = analysis.bursts(spikes, cells=[0])["start"]
    assert 1 / np.diff(starts).mean() == pytest.approx(2.020, rel=0.02)
    assert float(analysis.single_rate(spikes, cells=[1])) == pytest.approx(43.94, rel=0.02)


def test_a_branch_of_the_pyramidal_cell_loses_rest_and_can_be_saved_and_pickled(tmp_path):
    mass = as_mass(pinsky_rinzel(Id=-0.5 * DENSITY))
    bifurcation.continue_equilibria(mass, "Id", [-1, 0] * DENSITY).save(tmp_path / "rest.nc")
    ((_, end),) = pickle.loads(pickle.dumps(bifurcation.load(tmp_path / "rest.nc"))).stable_ranges
    assert end / DENSITY == pytest.approx(-0.3165, abs=0.005)


def test_somatic_inhibition_holds_the_pyramidal_cell_down(run):
    circuit = feedforward(g=4 * mS / cm**2, delay=2 * ms)
    for node in ("noise", "baseline"):
        circuit.remove(node)
    circuit.add("steady", Constant(1 * DENSITY))
    circuit.connect("steady", "interneuron")
    circuit.connect("steady", "pyramidal.Id", gain=-0.5)
    soma = 1e3 * run(circuit, 3 * second).between(2 * second)["pyramidal.Vs"].values
    assert [soma.min(), soma.mean(), soma.max()] == pytest.approx([-77.09, -75.38, -72.69], abs=0.1)


def test_the_summary_has_the_rates_of_bursts_and_single_spikes(run):
    result = run(feedforward(site="dendritic", g=8 * mS / cm**2, delay=5 * ms), 20 * second)
    gaps = np.diff(result.spikes("pyramidal")["time"], prepend=-1, append=99) > 0.1 + 1e-9
    singles = np.sum(gaps[1:] & gaps[:-1])
    expected = {"single_rate": singles / 20, "burst_rate": (gaps.sum() - 1 - singles) / 20}
    assert result.summary()["measures"] == pytest.approx(expected)
    assert min(expected.values()) > 0


def test_both_engines_give_one_trace_without_the_noise(run):
    circuit = feedforward(site="dendritic", delay=1 * ms)
    circuit.remove("noise")
    circuit.set("baseline.amplitude", 20)
    fast, brian = (run(circuit, 10 * ms, engine=x, precision="float64") for x in ("fast", "brian2"))
    assert fast.spikes("interneuron")["time"][0] < 0.006
    assert fast["pyramidal.Vs"].values == pytest.approx(brian["pyramidal.Vs"].values, abs=1e-8)


@pytest.mark.parametrize(
    "bad", [{"site": "axonal"}, {"g": -1 * mS / cm**2}, {"g": 8 * mS}, {"delay": -1 * ms}]
)
def test_bad_keywords_are_refused_by_name(bad):
    with pytest.raises(InputError, match=rf"\b{next(iter(bad))} "):
        feedforward(**bad)


@pytest.mark.slow
def test_the_reproduction_agrees_with_an_independent_simulation():
    figures = PAPERS["feedforward"](1).values()
    outcomes = dask.compute(*(x.outcome() for x in figures), scheduler="synchronous")
    claims = [claim for outcome in outcomes for claim in outcome.claims]
    independent = [x for x in claims if x.claim.endswith("an independent simulation")]
    assert len(independent) > len(figures)
    assert [x for x in independent if not x.holds] == []
