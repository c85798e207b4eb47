import pickle

import numpy as np
import pytest
import sympy as sp
from brian2 import Hz, ms, mV, nA

import mesoscale
from mesocore.errors import InputError, UnitError
from mesocore.symbolic.evaluation import evaluate
from mesoscale import Kuramoto, Mass, wilson_cowan

LIBRARY = [name for name in mesoscale.__all__ if name.islower()]


def at(expression, mass, **states):
    values = {**mass.parameters, **mass.inputs, **mass.initial, **states}
    return evaluate(expression, {sp.Symbol(name): float(x) for name, x in values.items()})


def test_names_that_sympy_or_python_use_are_the_users_own():
    values = {"beta": 2, "I": 3, "S": 4, "N": 5, "gamma": 6, "tau": 1}
    mass = Mass({"E": "(-E + beta*I + S*N + gamma)/tau"}, parameters=values, initial={"E": 1})
    assert at(mass.rhs[0], mass) == 31
    mass = Mass({"sum": "lambda*sum + pi + ms"}, parameters={"lambda": 2, "pi": 3, "ms": 4})
    assert at(mass.rhs[0], mass, sum=5) == 17


V = sp.Symbol("V", real=True)


@pytest.mark.parametrize(
    "rate",
    [
        "0.28*(V+23)/(exp((V+23)/5)-1)",
        "-0.28*(V+23)/(1-exp(0.2*V+4.6))",
        "0.28*(V+a)/(exp((V+a)/k)-1)",
        "0.28*(V+23)/expm1((V+23)/5)",
        "0.56*(V+23)/(2*exp((V+23)/5)-2)",
        0.28 * (V + 23) / (sp.exp((V + 23) / 5) - 1),
        0.28 * (V + 23.0) / (sp.exp((V + 23.0) / 5.0) - 1),
    ],
    ids=str,
)
@pytest.mark.parametrize("offset", [0, 1e-11])
def test_a_rate_that_is_zero_over_zero_has_its_limit_and_its_slope(rate, offset):
    mass = Mass({"V": rate}, parameters={"a": 23, "k": 5})
    assert at(mass.rhs[0], mass, V=-23 + offset) == pytest.approx(1.4, rel=1e-10)
    assert at(mass.jacobian[0], mass, V=-23 + offset) == pytest.approx(-0.14, rel=1e-10)
    assert at(mass.rhs[0], mass, V=-18) == pytest.approx(1.4 / (np.e - 1))


def test_the_jacobian_can_be_evaluated_by_sympy_at_the_singular_point():
    mass = Mass({"V": "0.28*(V+23)/(exp((V+23)/5)-1)"})
    assert float(mass.jacobian[0].subs("V", -23)) == pytest.approx(-0.14)
    assert float(mass.rhs[0].subs("V", -18)) == pytest.approx(1.4 / (np.e - 1))


def test_a_true_pole_is_left_alone():
    mass = Mass({"V": "(V+22)/(exp((V+23)/5)-1)"})
    assert at(mass.rhs[0], mass, V=-23 + 1e-6) == pytest.approx(-5e6, rel=1e-4)


def test_the_shifted_sigmoid_rests_at_zero_and_the_plain_one_does_not():
    for shifted, expected in ((True, 0), (False, 0.00549)):
        mass = wilson_cowan(shifted=shifted)
        response = mass.equations.resolve(sp.Symbol("S_e"))
        assert at(response, mass) == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize("name", LIBRARY)
def test_the_jacobian_of_a_library_mass_matches_finite_differences(name):
    mass, rng = getattr(mesoscale, name)(), np.random.default_rng(1)
    point = {x: rng.uniform(0.001, 0.004) for x in mass.states}
    for column, x in enumerate(mass.states):
        for row, f in enumerate(mass.rhs):
            above, below = (at(f, mass, **point | {x: point[x] + h}) for h in (1e-8, -1e-8))
            exact = at(mass.jacobian[row, column], mass, **point)
            assert exact == pytest.approx((above - below) / 2e-8, rel=1e-5, abs=1e-4)


def test_text_and_sympy_give_the_same_mass():
    x, p = sp.symbols("x p", real=True)
    assert Mass({x: p + x - x**3}, parameters={p: 1}) == Mass(
        {"x": "p+x-x**3"}, parameters={"p": 1}
    )


def test_a_mass_is_a_value_that_survives_pickling_and_cannot_be_changed():
    drives = np.array([1.0, 2.0])
    mass = wilson_cowan().replace({"P": drives}, n=2)
    drives[0] = 7
    assert list(mass.inputs["P"]) == [1, 2]
    assert pickle.loads(pickle.dumps(mass)) == mass != wilson_cowan()
    with pytest.raises(TypeError):
        mass.parameters["w_ee"] = 0


def test_a_mass_is_typeset_with_its_decimals_and_units():
    mass = Mass({"v": "(0.28*v - 3*mV)/tau"}, parameters={"tau": 5 * ms}, initial={"v": 0 * mV})
    for part in (r"\frac{dv}{dt}", r"0.28\,v", r"\mathrm{mV}", r"\tau"):
        assert part in mass._repr_latex_()


def test_words_are_typeset_upright_and_greek_names_as_letters():
    typeset = Mass({"x": "gain*tau_rise*x"}, parameters={"gain": 1, "tau_rise": 1})._repr_latex_()
    assert r"\mathrm{gain}\,\tau_{\mathrm{rise}}\,x" in typeset


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Mass({"x": "-x/tua"}, parameters={"tau": 1}), InputError, "Did you mean 'tau'"),
        (lambda: Mass({"x": "-x*a"}, parameters={"a": 1 * ms}), UnitError, "dx/dt.*must be in Hz"),
        (lambda: Mass({"x": "exp(a)/ms"}, parameters={"a": 1 * mV}), UnitError, "plain number"),
        (lambda: Mass({"x": "(x + a)/ms"}, parameters={"a": 1 * nA}), UnitError, "units agree"),
        (lambda: Mass({"x": "-x"}, initial={"y": 1}), InputError, "unknown state 'y'"),
        (lambda: Mass({"x": "-x"}, parameters={"x": 1}), InputError, "both state and parameter"),
        (lambda: Mass({"x": "a"}, outputs={"a": "b", "b": "a"}), InputError, "need each other"),
        (lambda: Mass({"x": "a"}, parameters={"a": [1, 2]}, n=3), InputError, "a has 2 values"),
        (lambda: Mass({"x": "a"}, parameters={"a": np.nan}), InputError, "must be finite"),
        (lambda: Mass({"x": "-x"}, method="rk5"), InputError, "Did you mean 'rk4'"),
        (lambda: Mass({"x": sp.gamma(sp.Symbol("x"))}), InputError, "gamma is not a function"),
        (lambda: wilson_cowan(tau_e=5), UnitError, "tau_e is without a unit"),
        (lambda: wilson_cowan(wee=5), InputError, "Did you mean 'w_ee'"),
        (lambda: Kuramoto(n=3, frequency=6), UnitError, "frequency .* must be in Hz"),
        (lambda: Kuramoto(n=0, frequency=6 * Hz), InputError, "n is 0"),
        (lambda: Kuramoto(n=3, frequency=6 * Hz, graph=np.eye(2)), InputError, "shape"),
    ],
)
def test_a_faulty_description_is_refused_with_its_cause(make, error, message):
    with pytest.raises(error, match=message):
        make()
