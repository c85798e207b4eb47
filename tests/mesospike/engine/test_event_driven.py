"""Event-driven traces and chains of linear states, against matrix exponentials."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.filter_chains import divided_exp
from mesospike import Cell, Circuit, Constant, InputError, Population, SpikeSource, SynapseModel
from mesospike.units import ms

ENGINES = "fast", pytest.param("brian2", marks=pytest.mark.slow)
CHAIN = "dx/dt = (u - x)/a : 1{0}\ndy/dt = (x - y)/b : 1{0}\ndz/dt = (y - z)/c : 1{0}"
# For each member, the chain's three time constants in ms.
TAUS = np.array([
    [10, 10, 10], [10, 10 + 1e-9, 10 - 1e-7], [10, 10.001, 3], [3, 10, 3], [0.01, 10, 1e9],
    [1e9, 1e9, 1e9], [7, 9, 11], [0.01, 0.01, 0.01],
])  # fmt: skip
TIMES = dict(zip("abc", TAUS.T * ms, strict=True))


def chain_after(span, start, u):
    """The states of each member's chain, `span` ms after `start`."""
    slopes = [np.eye(3, 4) / x[:, None] - np.eye(3, 4, 1) / x[:, None] for x in TAUS]
    steps = [scipy.linalg.expm(span * np.vstack([np.zeros(4), x])) for x in slopes]
    return np.array([step @ [u, *start] for step in steps])[:, 1:]


def spiking_onto(cell, model, times, n=1):
    circuit = Circuit(dt=1 * ms)
    circuit.add("source", SpikeSource(1, [0] * len(times), times * ms))
    circuit.add("cell", Population(cell, n))
    circuit.connect("source", "cell", model, name="edge")
    return circuit


@given(
    st.lists(st.sampled_from([0, 2, -0.3, -0.5, -1, -30, -1e4]), min_size=2, max_size=6),
    st.integers(-16, 0),
    st.integers(0, 99),
)
def test_a_divided_difference_keeps_its_digits_however_close_its_points(centres, power, seed):
    points = centres + 10.0**power * np.random.default_rng(seed).integers(-2, 3, len(centres))
    with mpmath.workdps(60):  # the corner of the exponential of a bidiagonal matrix
        matrix = mpmath.matrix((np.diag(points) + np.eye(len(points), k=1)).tolist())
        expected = float(mpmath.expm(matrix)[0, len(points) - 1])
    names = sp.symbols(f"z:{len(points)}")
    found = evaluate(divided_exp(*names), dict(zip(names, points, strict=True)))
    assert found == pytest.approx(expected, rel=1e-11, abs=1e-300)


@pytest.mark.parametrize("engine", ENGINES)
def test_time_constants_of_traces_may_be_equal_close_or_far_apart(run, engine):
    model = SynapseModel(
        CHAIN.format(" (event-driven)"), on_pre="x += 0", parameters={**TIMES, "u": 0.3},
        initial={"x": 1, "y": -1},
    )  # fmt: skip
    circuit = spiking_onto(Cell("v : 1 (state)"), model, [0, 1, 25], len(TAUS))
    found = run(circuit, 30 * ms, engine=engine).synapses("edge")
    expected = chain_after(25, [1, -1, 0], 0.3)
    np.testing.assert_allclose(np.transpose([found.x, found.y, found.z]), expected, 0, 1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_driven_time_constant_may_equal_the_others_under_the_exact_method(run, engine):
    text = CHAIN.format("").replace("/b", "/(b*scale)")
    settings = {"parameters": {**TIMES, "u": 0.3}, "initial": {"x": 1}, "method": "exact"}
    model = SynapseModel(text, on_pre="x += 0", **settings)
    circuit = spiking_onto(Cell(f"{text}\nscale : 1", **settings), model, [0], len(TAUS))
    circuit.add("one", Constant(1))
    circuit.connect("one", "cell.scale")
    circuit.record("cell.z")
    result = run(circuit, 11 * ms, engine=engine, precision="float64")
    np.testing.assert_allclose(
        result["cell.z"][10], chain_after(10, [1, 0, 0], 0.3)[:, 2], 0, 1e-12
    )
    ends = chain_after(11, [1, 0, 0], 0.3)[:, 2]
    np.testing.assert_allclose(result.synapses("edge").z, ends, 0, 1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_statements_see_the_time_of_the_previous_spike(run, engine):
    model = SynapseModel(
        "dx/dt = -x/ms : 1 (event-driven)\ngap : second", on_pre="x += 1; gap = t - lastupdate"
    )
    circuit = spiking_onto(Cell("v : 1 (state)"), model, [2, 9])
    found = run(circuit, 12 * ms, engine=engine).synapses("edge")
    assert (found.gap.item(), found.lastupdate.item()) == pytest.approx((7e-3, 9e-3))


@pytest.mark.parametrize("name", ["v", "twice", "count", "wave", "noise", "driven", "level"])
def test_a_trace_may_read_only_what_stands_still_between_spikes(run, name):
    cell = Cell(
        "dv/dt = (1 - v)/ms : 1\ntwice = 2*v : 1\ncount : 1 (state)\nwave = sin(t/ms) : 1\n"
        "noise = rand() : 1\ndriven : 1\nlevel : 1",
        parameters={"level": 2},
    )
    model = SynapseModel(f"dx/dt = ({name} - x)/(5*ms) : 1 (event-driven)", on_pre="x += 0")
    circuit = spiking_onto(cell, model, [5])
    circuit.add("one", Constant(1))
    circuit.connect("one", "cell.driven")
    if name == "level":
        assert run(circuit, 6 * ms).synapses("edge").x.item() == pytest.approx(2 - 2 / np.e)
        return
    with pytest.raises(InputError, match=rf"'edge': x cannot be \(event-driven\).* {name}_post"):
        run(circuit, 6 * ms)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("order", "expected"), [(0, 2), (1, 1)])
def test_edges_act_by_their_order_and_then_by_name(run, engine, order, expected):
    circuit = spiking_onto(Cell("v : 1 (state)"), SynapseModel(on_pre="v += 1", order=order), [0])
    circuit.connect("source", "cell", SynapseModel(on_pre="v *= 2"), name="later")
    circuit.record("cell.v")
    assert run(circuit, 2 * ms, engine=engine)["cell.v"][-1] == expected
