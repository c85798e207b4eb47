import numpy as np
import pytest
import scipy.sparse

from mesocore.fingerprint import fingerprint
from mesocore.stamps import agree, stamp, texts_agree
from mesocore.units import as_text
from mesoscale import Mass
from mesospike.units import ms, mV, nS


@pytest.mark.parametrize("seed", range(12))
def test_rounding_is_no_difference_but_one_changed_number_among_many_is(seed):
    random = np.random.default_rng(seed)
    x = random.uniform(0, 3, 10 ** (seed % 6 + 1))
    scale = 10.0 ** random.integers(-15, 4)

    def made(ulps, change=0.0):
        first, second = (
            np.exp(y) * (1 + 2.0**-52 * random.integers(-ulps, ulps + 1, len(x)))
            for y in (-x, -(x**2))
        )
        first[len(x) // 2] *= 1 + change
        return stamp({"near": scale * first * nS, "hat": first - second, "one": float(second[0])})

    assert agree(made(0), made(4))
    assert not agree(made(0), made(4, change=1e-7))


def test_numbers_in_equations_and_in_text_may_be_rounded_otherwise_too():
    def made(k):
        mass = Mass({"x": f"-{k!r}*x + 0.3*y + exp(-{k / 3!r}*y)*exp(0.2*x)", "y": "x"})
        return stamp(mass, f"v > {k!r}*mV")

    for k in np.exp(np.linspace(-12, 3, 8)).tolist():
        assert agree(made(k), made(k * (1 + 4e-16)))
        assert not agree(made(k), made(k * (1 + 1e-9)))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (1 * mV, 1e-3),
        (1e-300, 0.0),
        (0.5, -0.5),
        (10**15, 10**15 + 1),
        ([1.0, 2.0], [2.0, 1.0]),
        ([0.5, 10**15], [0.5, 10**15 + 1]),
        ([1 * mV, 1 * nS], [1 * mV, 1e-6 * mV]),
        (np.array([1.0, 2.0]), np.array([2.0, 1.0])),
        (np.array([1.0, 2.0]), np.array([2.0, 4.0])),
        (np.array([1.0, -2.0]), np.array([-1.0, 2.0])),
        (np.array([0.1, 1e9]), np.array([0.1001, 1e9])),
        (np.array([np.nan, 1]), np.array([1, np.nan])),
        (np.ones((2, 3)), np.ones((3, 2))),
        (scipy.sparse.csr_array(np.eye(3)), scipy.sparse.csr_array(np.eye(3)[::-1])),
        ("None", None),
        ("x1.5", "x1.50"),
    ],
)
def test_what_differs_does_not_agree(one, other):
    assert not agree(stamp(one), stamp(other))


def test_a_list_agrees_with_its_array():
    assert agree(stamp({"cells": [0, 1, 5]}), stamp({"cells": np.array([0, 1, 5])}))
    assert agree(stamp([(1 * mV, 2 * mV), [3, 4] * mV]), stamp([[1, 2], [3, 4]] * mV))


def test_a_bare_fingerprint_agrees_only_with_the_very_same_values():
    assert agree(fingerprint(0.1), stamp(0.1))
    assert not agree(fingerprint(0.1), stamp(np.nextafter(0.1, 1)))


def test_settings_that_an_earlier_release_stored_in_base_units_agree_with_today_s():
    stored = "[0.0316227766017m^2 kg s^-3.5 A^-1,0.284604989415m^2 kg s^-3.5 A^-1]"
    assert as_text([1, 9] * mV / ms**0.5) == "[1mV/ms^0.5,9mV/ms^0.5]"
    assert texts_agree(stored, as_text([1, 9] * mV / ms**0.5))
    assert not texts_agree(stored, as_text([1, 9.000001] * mV / ms**0.5))
    assert not texts_agree("1mV", "1mS")
