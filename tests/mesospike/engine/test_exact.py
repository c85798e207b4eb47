"""The method "exact", against matrix exponentials and Brian2's symbolic solution."""

import brian2
import numpy as np
import pytest
import scipy.linalg
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.linear_systems import LinearSystem
from mesospike import AMPA, Cell, Circuit, Constant, InputError, Population, SpikeSource, Synapse
from mesospike.units import ms, mV, nA, nS

ENGINES = "fast", "brian2"


@pytest.mark.parametrize("engine", ENGINES)
def test_steps_as_long_as_the_time_constants_lose_nothing(run, engine):
    """A rotation, an integrator and equal time constants: Brian2's own method refuses each."""
    model = """
    dx/dt = -y/tau : 1
    dy/dt = x/tau : 1
    dclock/dt = 1/ms : 1
    dq/dt = current - q/(2*ms) : amp*second
    current : amp
    """
    cell = Cell(model, parameters={"tau": [1, 3] * ms}, initial={"x": 1}, method="exact")
    circuit = Circuit(dt=2 * ms)
    circuit.add("cells", Population(cell, 2))
    circuit.add("spike", SpikeSource(1, [0], [0] * ms))
    circuit.connect("spike", "cells", Synapse(decay=2 * ms), weight=1 * nA)
    for state in ("x", "clock", "q"):
        circuit.record(f"cells.{state}")
    result = run(circuit, 20 * ms, engine=engine, precision="float64")
    t = result["cells.x"].time.values
    np.testing.assert_allclose(result["cells.x"], np.cos(t[:, None] / [1e-3, 3e-3]), atol=1e-13)
    np.testing.assert_allclose(result["cells.clock"][:, 0], t / 1e-3, rtol=1e-13)
    since = (t - 2e-3).clip(0)
    np.testing.assert_allclose(result["cells.q"][:, 1], 1e-9 * since * np.exp(-since / 2e-3), 1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_state_that_follows_a_clamped_one_does_as_in_brian2(run, engine):
    model = """
    dv/dt = (30*mV - v)/(5*ms) : volt (unless refractory)
    dtheta/dt = (10*mV + 0.3*v - theta)/(8*ms) : volt
    """
    firing = {"threshold": "v > theta", "reset": "v = 2*mV", "refractory": 3 * ms}
    group = brian2.NeuronGroup(1, model, method="exact", dt=0.5 * ms, **firing)
    group.theta = 10 * mV
    monitor = brian2.StateMonitor(group, "theta", record=0)
    brian2.Network(group, monitor).run(40 * ms, namespace={})
    circuit = Circuit(dt=0.5 * ms)
    cell = Cell(model, method="exact", initial={"theta": 10 * mV}, **firing)
    circuit.add("cell", Population(cell, 1))
    circuit.record("cell.theta")
    result = run(circuit, 40 * ms, engine=engine, precision="float64")
    assert result.spikes("cell").sizes["spike"] > 4
    np.testing.assert_allclose(result["cell.theta"], monitor.theta_[0], rtol=1e-12)


def test_a_driven_coefficient_is_held_over_each_step(run):
    model = "dv/dt = (u - g*v/nS)/ms : 1\ndu/dt = -u/(4*ms) : 1\ng : siemens"
    circuit = Circuit(dt=1 * ms)
    circuit.add("cell", Population(Cell(model, initial={"u": 1}, method="exact"), 1))
    circuit.add("g", Constant(0.5 * nS))
    circuit.connect("g", "cell.g")
    circuit.record("cell.v")
    v = run(circuit, 10 * ms, precision="float64")["cell.v"]
    np.testing.assert_allclose(v, 4 * (np.exp(-v.time / 4e-3) - np.exp(-v.time / 2e-3)), 1e-12)


@given(st.lists(st.sampled_from([0, -1, -2, -40]), min_size=1, max_size=4), st.integers(0, 99))
def test_the_formula_for_a_cascade_equals_the_matrix_exponential(rates, seed):
    rng, size = np.random.default_rng(seed), len(rates)
    matrix = np.tril(rng.integers(-2, 3, (size, size)), -1) + np.diag(rates)
    offsets, start = rng.integers(-2, 3, size), rng.normal(size=size)
    states, span = sp.symbols(f"x:{size}"), sp.Symbol("span")
    derivatives = sp.Matrix(matrix) * sp.Matrix(states) + sp.Matrix(offsets)
    change = LinearSystem.of(dict(zip(states, derivatives, strict=True))).change(span)
    values = dict(zip(states, start, strict=True)) | {span: 0.7}
    whole = np.block([[matrix, offsets[:, None]], [np.zeros(size + 1)]])
    expected = (scipy.linalg.expm(0.7 * whole) @ [*start, 1])[:-1]
    np.testing.assert_allclose(
        [evaluate(x + change[x], values) for x in states], expected, 0, 1e-12
    )


@pytest.mark.parametrize(
    ("term", "reason"),
    [
        ("v**2/mV", "dv/dt is not linear"),
        ("sin(t/ms)*mV", "dv/dt depends on time"),
        ("xi*mV*ms**0.5", "dv/dt has white noise"),
        ("current/nS", "dv/dt is not linear"),
    ],
)
def test_what_has_no_exact_solution_is_refused(run, term, reason):
    circuit = Circuit()
    cell = Cell(f"dv/dt = ({term} - v)/ms : volt\ncurrent : amp", method="exact")
    circuit.add("cells", Population(cell, 2))
    circuit.connect("cells", "cells", AMPA, weight=1 * nS)
    with pytest.raises(InputError, match=f"'cells': the method 'exact' .* since {reason}"):
        run(circuit, 1 * ms)
