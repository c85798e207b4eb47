import contextlib
import math
import signal

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from mesocore.errors import InputError
from mesocore.symbolic import size_limits
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.parsing import Scope
from mesoscale import Mass

SCOPE = Scope(["x", "y"])
POINT = {sp.Symbol("x"): 0.7, sp.Symbol("y"): -2.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*x**2 - -y", 2 * 0.49 - 2),
        ("1e-3*x + 1.e2", 100.0007),
        ("x if y > 0 else 2*x", 1.4),
        ("int(x > 0 and not y > 0) + (y < x < 0)", 1),
        ("clip(y, -1, 1) + max(x, y, 0)", -0.3),
        ("int(3*y*x) + y % 3 + y // 3", -4 + 1 - 1),
        ("Piecewise((1, x <= 0), (arctan2(y, x), True))", math.atan2(-2, 0.7)),
        ("(24*x)**0.7654321 + (-12*y)**0.99999999", 16.8**0.7654321 + 24**0.99999999),
        ("x*(4 >= mean(pi))", 0.7),
        ("log10(100*x)\n + exprel(y)", math.log10(70) + math.expm1(-2) / -2),
    ],
)
def test_text_means_what_it_does_in_python(text, value):
    assert evaluate(SCOPE.expression(text), POINT) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "unknown function"),
        ("x.real", "not arithmetic"),
        ("[x][0]", "not arithmetic"),
        ("'x'", "not arithmetic"),
        ("(lambda: x)()", "cannot read"),
        ("x^2", r"Write '\*\*'"),
        ("2 x", "cannot read"),
        ("9**9**9**9", "too large"),
        ("((9**999)**999)**999", "too large"),
        ("floor(exp(10**7))", "too large"),
        ("2**exp(exp(exp(100)))", "too large"),
        ("(x**999)**999", "too large"),
        ("1e999*x", "too large"),
        ("0x" + "f" * 9000, "too large"),
        ("1/(1 + " * 60 + "x" + ")" * 60, "over 100 levels"),
        ("x + " * 50_001 + "x", "the limit is 200,000"),
        ("1 > Piecewise((x, x < y), (y, x > 0))", "none for some values"),
        ("x if mean(x > 0) > 0.5 else y", r"Write mean\(Heaviside"),
        ("1/0", "divides by zero"),
        ("sqrt(-1)", "no real value"),
        ("exp(x, y)", "takes 1 argument"),
        ("-" * 100_000 + "x", "nested too deeply|cannot read"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_but_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        SCOPE.expression(text)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="the limit on time needs a signal")
@pytest.mark.parametrize("text", ["exp(9**99*log(9))", "(x + y + 1)**999 % (x + 2)"])
def test_endless_work_is_cut_short_and_leaves_no_timer(text, monkeypatch):
    monkeypatch.setattr(size_limits, "SECONDS", 0.1)
    with pytest.raises(InputError, match="too intricate"):
        SCOPE.expression(text)
    assert signal.getitimer(signal.ITIMER_VIRTUAL) == (0, 0)
    assert signal.getsignal(signal.SIGVTALRM) == signal.SIG_DFL


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("sin(@) + cos(@)", "over 10,000,000 parts"),
        ("1/(x + sin(@))", "over 100 levels"),
        ("@**2", "too large"),
        ("floor(exp(@))", "too large"),
    ],
)
def test_definitions_that_build_on_each_other_meet_the_same_limits(step, message):
    outputs = {f"a{k + 1}": step.replace("@", f"a{k}") for k in range(50)}
    start = "x" if "sin" in step else "3"
    with pytest.raises(InputError, match=rf"a\d+: .*{message}"):
        Mass({"x": "a50"}, outputs={"a0": start} | outputs).rhs  # noqa: B018


WORDS = "x y 0 1 2.5 1e300 + - * / ** % ( ) , < == and not if else exp( log( min( sqrt( mV pi"


@settings(max_examples=400)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=9))
def test_any_text_gives_an_expression_or_our_own_error(words):
    with contextlib.suppress(InputError):
        assert isinstance(SCOPE.expression(" ".join(words)), sp.Expr)


FORMS = "({}+{})", "({}-{})", "({}*{})", "{}/(2+cos({}))", "max({},{})", "({} if y<{} else x)"
FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2", "-1.5", "1e-3"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=6,
)


@settings(max_examples=100)
@given(FORMULAS)
def test_any_formula_has_the_value_that_python_gives_it(text):
    expected = eval(text, {"x": 0.7, "y": -2.1, "cos": math.cos})
    point = POINT | {sp.Symbol("y"): -2.1}
    assert evaluate(SCOPE.expression(text), point) == pytest.approx(expected, abs=1e-12)
