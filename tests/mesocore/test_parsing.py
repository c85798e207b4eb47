import contextlib
import math

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from mesocore.errors import InputError
from mesocore.evaluation import evaluate
from mesocore.parsing import Scope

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


WORDS = "x y 0 1 2.5 + - * / ** % ( ) , < == and not if else exp( log( min( sqrt( mV pi"


@settings(max_examples=400)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=9))
def test_any_text_gives_an_expression_or_our_own_error(words):
    with contextlib.suppress(InputError):
        assert isinstance(SCOPE.expression(" ".join(words)), sp.Expr)
