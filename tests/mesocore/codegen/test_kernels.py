import platform

import numpy as np
import pytest
import scipy.integrate
import scipy.special
import scipy.stats
import sympy as sp

from mesocore.codegen import lookup_tables
from mesocore.codegen.kernel import build_kernel
from mesocore.codegen.memory import aligned
from mesocore.codegen.scheduling import ordered
from mesocore.codegen.statements import Assign, Average, Interpolate, Select
from mesocore.codegen.target import Target, host
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.parsing import Scope
from mesocore.symbolic.symbols import Lookup, NormalDraw, exprel_derivative

x, y, a, table = sp.symbols("x y a table")
TARGETS = [host(), Target(host().triple, "generic")]
if platform.machine() == "x86_64" and "+avx2" in host().features:
    TARGETS.append(Target(host().triple, "haswell", "+avx2,+fma"))
on_every_target = pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.cpu)


def array(values, dtype=np.float64):
    result = aligned(len(values), dtype)
    result[:] = values
    return result


def computed(expression, points, bits=64, step=0, target=None, **others):
    arrays = {x: array(points, f"float{bits}"), y: array(points, f"float{bits}")}
    arrays |= {s: np.asarray(others[s.name]) for s in expression.free_symbols - {x}}
    kernel = build_kernel([Assign({y: expression})], arrays, bits=bits, target=target)
    kernel(arrays, len(points), step)
    return arrays[y]


FUNCTIONS = [
    ("exp(x)", np.exp, 80),
    ("exprel(x)", scipy.special.exprel, 30),
    ("exprel(x - 2)", lambda x: scipy.special.exprel(x - 2), 4),
    ("log(abs(x))", lambda x: np.log(np.abs(x)), 1e6),
    ("sin(x) + 2", lambda x: np.sin(x) + 2, 2000),
    ("cos(x) + 2", lambda x: np.cos(x) + 2, 2000),
    ("tan(x)", np.tan, 1.2),
    ("tanh(x)", np.tanh, 100),
    ("sinh(x)*cosh(x)", lambda x: np.sinh(x) * np.cosh(x), 10),
    (
        "arctan2(x, a) + arcsinh(x) + erf(x)",
        lambda x: np.arctan2(x, 2) + np.arcsinh(x) + scipy.special.erf(x),
        5,
    ),
    (
        "x**a + abs(x)**1.5 + abs(x)**0.3 + 2**x",
        lambda x: x**2 + abs(x) ** 1.5 + abs(x) ** 0.3 + 2**x,
        2,
    ),
    ("a*x**7/(1 + x**2)**2", lambda x: 2 * x**7 / (1 + x**2) ** 2, 5),
    (
        "clip(x, -1, a) + sign(x) + 9 + floor(x) + x % a",
        lambda x: x.clip(-1, 2) + np.sign(x) + 9 + np.floor(x) + x % 2,
        4,
    ),
    ("1 if x > 1 or not (x > -1 and a > 0) else x", lambda x: np.where(abs(x) > 1, 1, x), 4),
]


@on_every_target
@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize(("text", "function", "reach"), FUNCTIONS, ids=[f[0] for f in FUNCTIONS])
def test_compiled_functions_are_right_to_a_few_units_in_the_last_place(
    text, function, reach, bits, target
):
    rng, dtype = np.random.default_rng(0), np.dtype(f"float{bits}")
    points = (rng.uniform(-reach, reach, 3001) * rng.choice([1, 1e-2, 1e-4], 3001)).astype(dtype)
    found = computed(Scope(["x", "a"]).expression(text), points, bits, target=target, a=2.0)
    limits = np.finfo(dtype)
    np.testing.assert_allclose(found, function(points.astype(float)), 8 * limits.eps, limits.tiny)


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize(
    "text", ["exp(x)", "log(x)", "tanh(x)", "1/exprel(x)", "max(x, 0)", "sqrt(x)"]
)
def test_overflow_and_nan_come_out_as_in_numpy(text, bits):
    expression = Scope(["x"]).expression(text)
    points = np.array([np.nan, -1e4, 1e4, 0, -1])
    np.testing.assert_allclose(
        computed(expression, points, bits), evaluate(expression, {x: points}), 1e-6
    )


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_derivatives_of_exprel_equal_their_integrals(order):
    points = [-40, -2.01, -1.99, -1e-9, 0, 0.3, 1.99, 2.01, 30]
    integrals = [
        scipy.integrate.quad(lambda s, z=z: s**order * np.exp(s * z), 0, 1)[0] for z in points
    ]
    np.testing.assert_allclose(computed(exprel_derivative(order, x), points), integrals, 1e-12)


def test_a_lookup_never_leaves_its_table():
    found = computed(Lookup(table, x), [-3, 0, 1, 2, 1e30, np.nan], table=[5.0, 6.0, 7.0])
    assert list(found) == [5, 5, 6, 7, 7, 5]


def test_means_and_selections_leave_out_the_padding():
    arrays = {x: array(np.arange(37)), y: np.zeros(()), a: aligned(38, np.int32)}
    statements = [Average({y: x + 1}), Assign({x: x - 3}), Select((x < 0) | (x > 31), a)]
    build_kernel(statements, arrays)(arrays, 37)
    assert arrays[y] == 19
    assert list(arrays[a][: 1 + arrays[a][0]]) == [5, 0, 1, 2, 35, 36]


@pytest.mark.parametrize("seed", range(8))
def test_reordered_work_gives_what_simultaneous_assignment_would(seed):
    rng, states, changes = np.random.default_rng(seed), sp.symbols("s:6"), sp.symbols("c:6")

    def some(symbols):
        return sum(int(rng.integers(1, 4)) * s for s in symbols if rng.random() < 0.25) + sp.S.One

    work = {change: some(states) for change in changes}
    results = {s: s + some(changes) + some(states) for s in states}
    start = dict(zip(states, rng.integers(-9, 9, 6).tolist(), strict=True))
    arrays = {s: array([value]) for s, value in start.items()}
    build_kernel(ordered([Assign(work)], Assign(results)), arrays)(arrays, 1)
    assert [arrays[s][0] for s in states] == [
        int(results[s].subs(work).subs(start)) for s in states
    ]


def rate_functions(count):
    rates = sp.symbols(f"rate:{count}")
    return {rate: sp.exp(x / (a + k)) + k / (1 + sp.exp(-x)) for k, rate in enumerate(rates)}


@on_every_target
@pytest.mark.parametrize("lanes", [None, 32])
@pytest.mark.parametrize("pole", [False, True])
def test_tabulated_functions_are_accurate_inside_the_table_and_computed_outside(
    target, lanes, pole
):
    functions, constants = rate_functions(19), {a: np.array(4.0)}
    if pole:
        functions[y] = sp.exp(x / 9) / (x - 7.001)
    points = np.random.default_rng(0).uniform(-14, 14, 4000)
    arrays = {x: array(points, np.float32), **{s: array(points, np.float32) for s in functions}}
    statements = lookup_tables.tabulate(Assign(functions), x, constants, table)
    assert isinstance(statements[0], Interpolate)
    arrays |= {
        **constants,
        table: lookup_tables.fill(statements[0], constants, 10, target.vector_bytes // 4),
    }
    build_kernel(statements, arrays, bits=32, lanes=lanes, target=target)(arrays, len(points))
    for symbol, function in functions.items():
        exact = evaluate(function, {x: arrays[x].astype(float), **constants})
        np.testing.assert_allclose(arrays[symbol], exact, rtol=2 * lookup_tables.TOLERANCE)


@pytest.mark.parametrize("triple", ["aarch64-unknown-linux-gnu", "arm64-apple-darwin"])
def test_kernels_compile_to_vector_code_for_arm(triple):
    target, constants, noise = Target(triple, "generic"), {a: np.array(4.0)}, NormalDraw("xi")
    statements = lookup_tables.tabulate(
        Assign({y: noise * sum(rate_functions(4).values())}), x, constants, table
    )
    arrays = {s: aligned(8, np.float32) for s in (x, y, table)} | constants | {noise: np.array(1)}
    assert "fmla" in target.assembly(
        build_kernel(statements, arrays, bits=32, target=target).source
    )
