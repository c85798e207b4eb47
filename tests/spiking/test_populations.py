"""Populations, sources of spikes, and where their cells lie."""

import numpy as np
import pytest
import scipy.stats

from mesospike import (
    Box,
    Cell,
    Circuit,
    Constant,
    InputError,
    Lorentzian,
    Normal,
    Points,
    PoissonSource,
    Population,
    Ramp,
    RunError,
    Slab,
    SpikeSource,
    Uniform,
)
from mesospike.units import Hz, kHz, mm, ms, mV, second

STILL = Cell("dx/dt = 0/second : 1\nshown = a : 1", parameters={"a": 0})


def of(**nodes):
    circuit = Circuit()
    for name, model in nodes.items():
        circuit.add(name, model)
    return circuit


def test_parameters_and_initial_values_may_be_given_for_each_cell(run):
    circuit = of(cells=Population(STILL, 3, parameters={"a": [1, 2, 3]}, initial={"x": "10*a"}))
    circuit.record("cells.x")
    assert run(circuit, 1 * ms)["cells.x"].values[-1] == pytest.approx([10, 20, 30])


@pytest.mark.parametrize(
    ("drawn", "law"),
    [
        (Uniform(2, 5), scipy.stats.uniform(2, 3)),
        (Normal(2, 5), scipy.stats.norm(2, 5)),
        (Lorentzian(2, 5), scipy.stats.cauchy(2, 5)),
    ],
)
def test_drawn_values_follow_their_distribution_and_are_independent(run, drawn, law):
    circuit = of(cells=Population(STILL, 5000, parameters={"a": drawn}, initial={"x": drawn}))
    circuit.record("cells.x")
    circuit.record("cells.shown")
    result = run(circuit, 0.1 * ms)
    x, a = result["cells.x"].values[0], result["cells.shown"].values[0]
    assert min(scipy.stats.kstest(values, law.cdf).pvalue for values in (x, a)) > 1e-3
    assert abs(scipy.stats.spearmanr(x, a).statistic) < 0.05


def test_poisson_sources_have_their_rates_and_exponential_intervals(run):
    circuit = of(alike=PoissonSource(2000, 20 * Hz), each=PoissonSource(3, [0, 1000, 10_000] * Hz))
    result = run(circuit, 2 * second)
    counts = np.bincount(result.spikes("alike").cell)
    assert counts.mean() == pytest.approx(40, abs=0.5)
    assert counts.var() / counts.mean() == pytest.approx(1, abs=0.1)
    assert list(np.bincount(result.spikes("each").cell)) == [
        0,
        pytest.approx(2000, abs=150),
        20_000,
    ]


def test_a_driven_poisson_source_follows_its_rate_and_is_silent_while_that_is_negative(run):
    circuit = of(rate=Ramp(-100 * Hz, 100 * Hz, stop=2 * second), cells=PoissonSource(1000))
    circuit.connect("rate", "cells")
    times = run(circuit, 2 * second).spikes("cells").time.values
    assert times.min() > 1
    assert np.histogram(times, [1, 1.5, 2])[0] == pytest.approx([12_500, 37_500], rel=0.03)


def test_a_poisson_source_refuses_more_than_one_spike_a_step(run):
    with pytest.raises(InputError, match=r"above one spike a step.*PoissonSpikes"):
        run(of(cells=PoissonSource(1, 20 * kHz)), 1 * ms)
    circuit = of(rate=Constant(20 * kHz, start=1 * ms), cells=PoissonSource(1))
    circuit.connect("rate", "cells")
    with pytest.raises(RunError, match=r"'cells': at t = 0\.001\d* s, the rate is above"):
        run(circuit, 5 * ms)


def test_a_spike_list_is_played_in_order_and_keeps_its_units(run):
    listed = SpikeSource(3, [2, 0, 1, 0, 1], [3 * ms, 0.001 * second, 2 * ms, 0.3 * ms, 1 * second])
    result = run(of(cells=listed, none=SpikeSource(2, [], [])), 5 * ms)
    spikes = result.spikes("cells")
    assert spikes.time.values == pytest.approx([3e-4, 1e-3, 2e-3, 3e-3])
    assert (list(spikes.cell), spikes.time.units) == ([0, 0, 1, 2], "s")
    assert result.spikes("none").sizes["spike"] == 0


def test_two_listed_spikes_of_one_cell_in_one_step_are_refused(run):
    with pytest.raises(InputError, match="cell 0 would spike twice"):
        run(of(cells=SpikeSource(1, [0, 0], [1, 1.01] * ms)), 5 * ms)


@pytest.mark.parametrize("size", [[4], [1, 4], [1, 2, 4]])
def test_a_box_is_filled_evenly_and_numbered_along_its_longest_side(size):
    places = Box(size * mm, origin=[-1, 2, 3] * mm).place(3000, np.random.default_rng(1)) * 1e3
    offsets = (places - [-1, 2, 3]).T
    for offset, length in zip(offsets, size, strict=False):
        assert scipy.stats.kstest(offset / length, "uniform").pvalue > 1e-3
    assert offsets[len(size) :] == pytest.approx(0)
    assert (np.diff(offsets[len(size) - 1]) >= 0).all()


def test_a_slab_fills_a_concave_outline_evenly():
    corner = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]] * mm
    x, y, z = Slab(corner, 5 * mm).place(9000, np.random.default_rng(1)).T * 1e3
    squares = np.histogram2d(x, y, [[0, 1, 2]] * 2)[0]
    assert squares.ravel() == pytest.approx([3000, 3000, 3000, 0], rel=0.05)
    assert scipy.stats.kstest(z / 5, "uniform").pvalue > 1e-3


def test_given_points_keep_their_order_in_the_result(run):
    circuit = of(
        cells=PoissonSource(3, layout=Points([[3, 1], [1, 2], [2, 0]] * mm)),
        one=PoissonSource(1, layout=Points(2 * mm)),
    )
    data = run(circuit, 1 * ms).data
    assert data["cells.layout.position"].values * 1e3 == pytest.approx(
        np.array([[3, 1, 0], [1, 2, 0], [2, 0, 0]])
    )
    assert data["one.layout.position"].values[0] == pytest.approx([2e-3, 0, 0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Population(STILL, 0), "n is 0"),
        (lambda: Population(STILL, 1e3), "whole number"),
        (lambda: Population(10, STILL), "must be a Cell"),
        (lambda: Population(STILL, 3, parameters={"a": [1, 2]}), "a has 2 values.* or 3"),
        (lambda: Population(STILL, 3, parameters={"a": 1 * mV}), "a is in V"),
        (lambda: Population(STILL, 3, parameters={"b": 1}), "unknown parameter 'b'"),
        (lambda: Population(STILL, 3, initial={"x": Uniform(0 * mV, 1 * mV)}), "x is in V"),
        (lambda: Population(STILL, 3, initial=0.5), "must be a dict"),
        (lambda: Population(STILL, 3, layout=Points([1, 2] * mm)), "2 points, but n is 3"),
        (lambda: Population(STILL, 2, layout=[1, 2] * mm), "must be a Box"),
        (lambda: PoissonSource(3, 10), "rate is without a unit"),
        (lambda: PoissonSource(3, -1 * Hz), "zero or more"),
        (lambda: SpikeSource(2, [2], [1] * ms), "numbered from 0 to 1"),
        (lambda: SpikeSource(2, [0, 1], [1] * ms), "2 cells and 1 times"),
        (lambda: SpikeSource(2, [0, 1], [1 * ms, 2]), "mixes units"),
        (lambda: Box([1, 2]), "size is without a unit"),
        (lambda: Box([1, 1, 1, 1] * mm), "4 coordinates"),
        (lambda: Slab([[0, 0], [1, 1], [2, 2]] * mm, 1 * mm), "encloses no area"),
        (lambda: Slab([0, 1, 2] * mm, 1 * mm), "3 or more x-y corners"),
        (lambda: Points([] * mm), "no positions"),
    ],
)
def test_a_faulty_population_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
