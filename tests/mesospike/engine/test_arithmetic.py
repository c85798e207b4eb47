"""Arithmetic means what it says, on both engines and at both precisions."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from brian2 import ms, mV, nA, nS, pA, second
from hypothesis import given, settings
from hypothesis import strategies as st

from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.parsing import Scope
from mesocore.symbolic.singularities import remove_singularities
from mesospike import Cell, Circuit, Mass, Population, SpikeSource, SynapseModel, adex, simulate

WAYS = {
    "float32": {},
    "float64": {"precision": "float64"},
    "brian2": {"engine": "brian2"},
}
in_every_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


def after_a_step(texts, run, way, **values):
    """Each text as the rate of a state, for one step of a second."""
    lines = [f"dy{k}/dt = ({text})/second : 1" for k, text in enumerate(texts)]
    cell = Cell("\n".join([*lines, *(f"{name} : 1" for name in values)]), method="euler")
    count = max(map(np.size, values.values()))
    circuit = Circuit(dt=1 * second)
    circuit.add("P", Population(cell, count, parameters=values))
    for k in range(len(texts)):
        circuit.record(f"P.y{k}", cells=range(count))
    result = run(circuit, 2 * second, **way)
    return [result[f"P.y{k}"].values[1] for k in range(len(texts))]


WHOLE = [
    "k % 49", "k // 49", "(k + 1) // 49", "int(k/49)", "ceil(k/49)", "k % n", "k // n",
    "(k - 3) % -n", "int(k/n >= 1)", "int((k + 2)/49 == 1)", "floor((k + 5)/n + 2)", "k // 7 % 7",
    "(16777217*k + 3) % 103",
]  # fmt: skip


@in_every_way
def test_whole_numbers_divide_as_in_python(run, way):
    numbers = range(-250, 250)
    found = after_a_step(WHOLE, run, way, k=np.array(numbers), n=49)
    for text, values in zip(WHOLE, found, strict=True):
        names = {"n": 49, "ceil": math.ceil, "floor": math.floor}
        assert values.tolist() == [eval(text, names, {"k": Fraction(k)}) for k in numbers], text


@in_every_way
def test_a_reset_keeps_whole_numbers_whole(run, way):
    cell = Cell(
        "k : 1\nrow : 1", threshold="k >= 0", reset="row = (k - k % 49)/49", trigger="level"
    )
    circuit = Circuit()
    circuit.add("P", Population(cell, 500, parameters={"k": np.arange(500)}))
    circuit.record("P.row", cells=range(500))
    rows = run(circuit, 1 * ms, **way)["P.row"].values[-1]
    assert rows.tolist() == [k // 49 for k in range(500)]


@in_every_way
def test_the_statements_of_synapses_have_the_same_arithmetic(run, way):
    texts = ["(k - k % 49)/49", "(k - k % n)/n", "k // 49", "k % n", "log(1 + exp(10*k))"]
    rule = SynapseModel(
        "\n".join(f"y{x} : 1" for x in range(len(texts))),
        on_pre="\n".join([*(f"y{x} = {y}" for x, y in enumerate(texts)), f"output += {texts[1]}"]),
        parameters={"k": (k := np.arange(49, 500)), "n": 49},
    )
    circuit = Circuit()
    circuit.add("source", SpikeSource(1, [0], [0] * ms))
    circuit.add("P", Population(Cell("drow/dt = 0/ms : 1"), len(k)))
    circuit.connect("source", "P.row", rule, name="edge")
    circuit.record("P.row", cells=range(len(k)))
    result = run(circuit, 1 * ms, **way)
    found = [result.synapses("edge")[f"y{x}"] for x in range(len(texts))]
    np.testing.assert_array_equal(found, [k // 49, k // 49, k // 49, k % 49, 10 * k])
    np.testing.assert_array_equal(result["P.row"][-1], k // 49)


whole_number_texts = st.recursive(
    st.sampled_from(["a", "b"]) | st.integers(1, 120).map(str),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds(
            "({} {} {})".format,
            inner,
            st.sampled_from(["%", "//"]),
            st.sampled_from(["n", "49", "-7", "103"]),
        )
    ),
    max_leaves=6,
)


@given(whole_number_texts)
@settings(max_examples=150)
def test_any_sum_of_whole_numbers_is_exact(text):
    a, b = (x.ravel() for x in np.meshgrid(np.arange(-99, 110), [-49, 0, 3, 98]))
    values = {"a": a, "b": b, "n": 98}
    expression = Scope(values).expression(text)
    found = evaluate(expression, {sp.Symbol(name): 1.0 * x for name, x in values.items()})
    assert np.all(found == eval(text, {}, values))


@in_every_way
def test_the_remainder_of_any_numbers_is_that_of_numpy(run, way):
    x = np.array([1, -1, 0.3, 7.5, -1e-20, 1e9, 5])
    period = np.array([0.1, 0.1, 0.1, -2, 1, 0.7, 1e30])
    (found,) = after_a_step(["x % period"], run, way, x=x, period=period)
    np.testing.assert_allclose(found, np.mod(x, period), rtol=1e-14, atol=1e-16 if way else 0)


REMOVABLE = [
    "x/sinh(x)", "sinh(2*x)/x", "x/tanh(x/3)", "tanh(x)/x", "sin(x)/x", "x/tan(x)", "atan(x)/x",
    "(exp(x) - 1)/x", "(1 - exp(-2*x))/(3*x)", "x/(exp(x) - exp(-x))", "x**2/sinh(x)**2",
    "x**2/(exp(x) - 1)", "log(1 + x)/x", "(exp(x) - 1)/(exp(2*x) - 1)", "sin(3*x)/sin(x)",
    "x/(exp(x/4) - exp(-x/2))",
]  # fmt: skip


@in_every_way
def test_a_ratio_of_two_zeros_has_its_limit(run, way):
    points = [0, 1e-9, -1e-4, 0.5, -0.9]
    for text, found in zip(REMOVABLE, after_a_step(REMOVABLE, run, way, x=points), strict=True):
        with mpmath.workdps(120):
            right = [float(eval(text, vars(mpmath), {"x": mpmath.mpf(x or 1e-50)})) for x in points]
        np.testing.assert_allclose(found, right, 1e-13 if way else 1e-6, 1e-40, err_msg=text)


@pytest.mark.parametrize("text", REMOVABLE)
def test_such_a_ratio_has_its_slope_there_too(text):
    x, ratio = sp.Symbol("x"), Scope(["x"]).expression(text)
    right = float(sp.series(ratio, x, 0, 2).removeO().coeff(x, 1))
    assert evaluate(differentiate(remove_singularities(ratio), x), {x: 0.0}) == pytest.approx(right)


STABLE = [
    "log(1 + exp(x))", "log(2 + 3*exp(-x))", "exp(x)/(1 + exp(x))", "expm1(x/1000)",
    "1 - exp(-abs(x))", "log1p(x**2)", "x/sinh(x)", "x/tanh(x)",
]  # fmt: skip


@in_every_way
@pytest.mark.filterwarnings("ignore:overflow")
def test_common_functions_neither_overflow_nor_cancel(run, way):
    points = [-5000, -90, -20, -1e-3, 1e-12, 1, 90, 800]
    for text, found in zip(STABLE, after_a_step(STABLE, run, way, x=points), strict=True):
        with mpmath.workdps(120):
            right = [float(eval(text, vars(mpmath), {"x": mpmath.mpf(x)})) for x in points]
        np.testing.assert_allclose(found, right, 1e-13 if way else 1e-5, 1e-30, err_msg=text)


def test_a_mass_has_the_same_forms():
    circuit = Circuit()
    circuit.add("M", Mass({"r": "(log(1 + exp(h)) - r)/ms"}, parameters={"h": 2000}))
    circuit.record("M.r")
    assert simulate(circuit, 40 * ms, progress=False)["M.r"].values[-1] == pytest.approx(2000)


@in_every_way
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_adex_without_a_slope_factor_fires_as_it_passes_its_threshold(run, way):
    circuit = Circuit(dt=0.01 * ms)
    values = {"current": 1.5 * nA, "Delta_T": [0, 0.001] * mV}
    circuit.add("P", Population(adex(a=0 * nS, b=0 * pA), 2, parameters=values))
    spikes = run(circuit, 30 * ms, **way).spikes("P")
    interval = 281e-12 / 30e-9 * math.log(1.5e-9 / (1.5e-9 - 30e-9 * 20.2e-3))
    for cell in range(2):
        intervals = np.diff(spikes.time.values[spikes.cell.values == cell])
        assert len(intervals) == 5
        np.testing.assert_allclose(intervals, interval, atol=4e-5)
