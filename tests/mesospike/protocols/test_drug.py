import numpy as np
import pytest

from mesospike import (
    Cell,
    Circuit,
    Drug,
    InputError,
    Normal,
    Population,
    SpikeSource,
    Synapse,
    Uniform,
    channels,
    membrane,
)
from mesospike.units import cm, mS, ms, mV, nS, second, um

DENSITY = mS / cm**2
DECAY, WEIGHT = "spike -> cells.Synapse.decay", "spike -> cells.weight"


@pytest.fixture
def circuit():
    parts = [channels.leak(0.1 * DENSITY, -60 * mV), channels.tonic_gaba(0 * DENSITY, -80 * mV)]
    circuit = Circuit()
    circuit.add("cells", Population(membrane(parts, area=1e4 * um**2), 2))
    circuit.add("spike", SpikeSource(1, [], [] * ms))
    circuit.connect("spike", "cells", Synapse(decay=10 * ms, reversal=0 * mV), weight=1 * nS)
    circuit.record("cells.v", mean=True)
    return circuit


def test_a_passive_cell_follows_each_dose_to_the_weighted_mean_of_its_reversals(circuit):
    drug = Drug("muscimol", adds={"cells.g_tonic": 0.3 * DENSITY})
    result = drug.simulate(circuit, [0, 1 / 3, 1, 1, 0], each=200 * ms, seed=1, threads=1)
    ends = slice(1999, None, 2000)
    assert result["cells.v.mean"][ends].values == pytest.approx(
        [-0.060, -0.070, -0.075, -0.075, -0.060], abs=1e-5
    )
    assert result["muscimol.value"][ends].values == pytest.approx([0, 1 / 3, 1, 1, 0])
    assert list(circuit.nodes) == ["cells", "spike"]


def test_a_conductance_goes_on_from_where_it_was_with_the_new_time_constant(circuit):
    circuit.remove("spike")
    circuit.add("spike", SpikeSource(1, [0], [0] * ms))
    circuit.connect("spike", "cells", Synapse(decay=10 * ms, reversal=0 * mV), weight=1 * nS)
    circuit.record("cells.g_syn", mean=True)
    result = Drug("slow", scales={DECAY: 4}).simulate(circuit, [0, 1], each=20 * ms, threads=1)
    expected = 1e-9 * np.exp(-19.9 / 10 - 10 / 40)  # the spike acts from the second step
    assert float(result["cells.g_syn.mean"][300]) == pytest.approx(expected, rel=1e-3)


def test_factors_and_increases_are_linear_in_the_dose(circuit):
    drug = Drug("mixed", scales={DECAY: 3, WEIGHT: 0}, adds={DECAY: 4 * ms})
    drugged = drug.apply(circuit, 0.25)
    (edge,) = drugged.edges.values()
    assert edge.via[0].decay / ms == pytest.approx(16)
    assert edge.weight / nS == pytest.approx(0.75)
    assert drugged.settings == {"mixed": "0.25"}


@pytest.mark.parametrize(
    "own", [[1, 2, 3] * mV, Uniform(1 * mV, 3 * mV), Normal(2 * mV, 1 * mV, low=1.5 * mV)]
)
def test_each_cell_s_own_value_changes(run, own):
    cell = Cell("dv/dt = (x - v)/ms : volt", parameters={"x": 0 * mV}, initial={"v": "x"})
    circuit = Circuit(duration=1 * ms)
    circuit.add("cells", Population(cell, 3, parameters={"x": own}))
    circuit.record("cells.v")
    drugged = Drug("d", scales={"cells.x": 2}, adds={"cells.x": 5 * mV}).apply(circuit)
    before, after = (run(x)["cells.v"][0].values for x in (circuit, drugged))
    assert after == pytest.approx(2 * before + 0.005)


@pytest.mark.parametrize(
    ("effects", "doses", "message"),
    [
        ({}, [1], "changes nothing"),
        ({"scales": {DECAY: 2 * ms}}, [1], "must be without a unit"),
        ({"scales": {DECAY: -1}}, [1], "zero or more"),
        ({"scales": {"cells.g_tonik": 2}}, [1], "Did you mean 'g_tonic'"),
        ({"scales": {"spike -> cells.gain": 2}}, [1], "needs numbers"),
        ({"adds": {DECAY: 2 * nS}}, [1], "must be in s"),
        ({"scales": {WEIGHT: 0.5}}, [0, 3], "The highest is 2"),
        ({"scales": {DECAY: 0}}, [0, 1], "at dose 1.*must be positive"),
        ({"scales": {DECAY: 2}}, [], "one or more"),
        ({"scales": {DECAY: 2}}, [0, -1], "zero or more"),
        ({"adds": {"spike -> cells.delay": 1 * ms}}, [0, 1], "cannot change once a run has begun"),
    ],
)
def test_a_faulty_drug_is_refused_before_the_first_dose_runs(circuit, effects, doses, message):
    with pytest.raises(InputError, match=message):
        Drug("d", **effects).simulate(circuit, doses, each=1e6 * second, threads=1)
