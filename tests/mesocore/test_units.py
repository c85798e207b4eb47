import contextlib
import itertools
import math
import random

import brian2
import numpy as np
import pytest
from brian2.units.fundamentalunits import DIMENSIONLESS, get_dimensions, get_or_create_dimension
from hypothesis import given, settings
from hypothesis import strategies as st

from mesocore.errors import InputError, MesospikeWarning, UnitError
from mesocore.units import (
    as_text,
    describe,
    example,
    parse_quantity,
    parse_unit,
    readable,
    si,
    si_array,
    to_steps,
    unit_label,
)
from mesospike import units
from mesospike.units import Hz, Mohm, cm, mM, mS, ms, mV, nA, nS, ohm, pA, pF, second, um, uS


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("10ms", 10 * ms),
        (" 10 ms ", 10 * ms),
        ("10*ms", 10 * ms),
        ("0,25\N{NO-BREAK SPACE}µS", 0.25 * uS),
        ("100 MΩ", 100 * Mohm),
        ("2 1/ms", 2 / ms),
        ("2 ms⁻¹", 2 * ms**-1),
        ("3/(mV*ms)", 3 / (mV * ms)),
        ("0.5 mV/ms**0.5", 0.5 * mV / ms**0.5),
        ("0.5 mV·ms^(-1/2)", 0.5 * mV * ms**-0.5),
        ("5s", 5 * second),
        ("15/s", 15 / second),
        ("−0.13nA", -0.13 * nA),
        ("45uS/cm2", 45 * uS / cm**2),
        ("45 µS/cm²", 45 * uS / cm**2),
        ("45*uS/cm**2", 45 * uS / cm**2),
    ],
)
def test_values_are_read_as_people_type_them(text, value):
    assert si(parse_quantity(text), value, "x") == float(value)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "ms",
        "1,500s",
        "1 2",
        "2 1",
        "5 sekunden",
        "1e999",
        "nan",
        "1+1",
        "10²",
        "9**9**9**9",
        "1 um^-99",
        "1 (ms",
        "1" * 201,
    ],
)
def test_text_that_is_no_value_is_refused(text):
    with pytest.raises(InputError):
        parse_quantity(text)


PIECES = [*"0129.,e-*/^() ²µ", "**", "ms", "S", "cm", "um", "99", "1e308"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join))
def test_any_text_gives_a_finite_value_or_our_own_error(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(parse_quantity(f"1{text}"))


@given(
    number=st.floats(allow_nan=False, allow_infinity=False),
    powers=st.tuples(*[st.sampled_from([0, 0, 1, -1, 12, -0.5, 1 / 3])] * 7).filter(any),
)
def test_any_quantity_is_read_back_from_its_label(number, powers):
    dimension = get_or_create_dimension(powers)
    value = parse_quantity(f"{number!r} {unit_label(dimension)}")
    assert (float(value), get_dimensions(value)) == (number, dimension)


def test_a_list_of_quantities_keeps_its_units():
    joined = [*([1, 2] * ms), 3 * ms]
    assert si_array(joined, second, "times") == pytest.approx([1e-3, 2e-3, 3e-3])


def test_a_list_of_mixed_units_is_refused():
    with pytest.raises(UnitError, match="mixes units"):
        si_array([1 * ms, 2], second, "times")


@pytest.mark.parametrize("wrong", [5, 5 * mV])
def test_a_bare_number_or_a_wrong_unit_is_refused_with_an_example(wrong):
    with pytest.raises(UnitError, match=r"tau is .* must be in s, such as 2 \* ms"):
        si(wrong, second, "tau")


@given(steps=st.integers(0, 10**9), dt=st.sampled_from([1e-4, 2.5e-5, 1e-5, 3e-4]))
def test_a_multiple_of_dt_falls_on_its_own_step(steps, dt):
    assert to_steps(float(f"{steps * dt:.12g}"), dt, "delay") == steps


def test_a_time_between_steps_is_rounded_with_a_warning():
    with pytest.warns(MesospikeWarning, match=r"0\.25 ms becomes 0\.3 ms"):
        assert to_steps(np.array(0.25e-3), 1e-4, "delay") == 3


@pytest.mark.parametrize("text", ["100pF", "2nS", "3Mohm", "1uF/cm2", "5pA/Hz", "7mM"])
def test_a_quantity_is_shown_in_the_unit_that_it_was_typed_in(text):
    assert as_text(parse_quantity(text)) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.5 * mV / ms, "0.5 mV/ms"),
        (0.1 * mS / cm**2, "100 µS/cm²"),
        (120 * mS / cm**2, "120 mS/cm²"),
        (2 * nS / mV, "2 nS/mV"),
        (3 * pA / Hz, "3 pA/Hz"),
        (1.5 * mV / ms**0.5, "1.5 mV/√ms"),
        (20 * pA * ms**0.5, "20 pA·√ms"),
        (150 * ohm * cm, "150 Ω·cm"),
        (2 / mV, "2/mV"),
        (2 * mM / ms, "2 mM/ms"),
        (5 * Hz / ms, "5 Hz/ms"),
        (0 * second, "0 ms"),
        (1 * second, "1 s"),
        (-65 * mV, "-65 mV"),
        (np.inf * ms, "inf ms"),
        ([1, 2.5] * ms, "[1, 2.5] ms"),
        (np.arange(50) * ms, "[0, 1, 2, ..., 47, 48, 49] ms"),
        ({"a": (1 * nS, 0.25, None, "v")}, "{'a': [1 nS, 0.25, None, 'v']}"),
    ],
)
def test_a_value_is_shown_as_people_write_it(value, text):
    assert readable(value) == text


STORED_LABELS = "s Hz V A S F m ohm m^2 mol/m^3 S/m^2 A/m^2 F/m^2 V/s m/s A/Hz Hz/V Hz/A 1"


@pytest.mark.parametrize("label", STORED_LABELS.split())
def test_the_labels_in_stored_files_stay_as_they_are(label):
    assert unit_label(get_dimensions(parse_unit(label))) == label


def test_a_label_in_base_units_is_still_read():
    assert parse_unit("m^2 kg s^-3.5 A^-1") == parse_unit("V/s^0.5")


def test_a_dimension_error_names_a_compound_unit_and_gives_an_example():
    with pytest.raises(UnitError, match=r"is in S/V, but must be in V/√s, such as 2 \* mV/ms\*\*"):
        si(1 * nS / mV, mV / ms**0.5, "noise")


def products_of_usual_units():
    usual = [x.dim for x in (ms, ms**0.5, mV, nA, nS, pF, Mohm, um, cm**2, mM, brian2.kelvin)]
    factors = [DIMENSIONLESS, *usual, *(DIMENSIONLESS / x for x in usual)]
    triples = itertools.combinations_with_replacement(factors, 3)
    return list({(a * b * c): None for a, b, c in triples if a * b * c is not DIMENSIONLESS})


def test_any_product_of_three_usual_units_has_a_true_si_label_without_kilograms():
    for dimension in products_of_usual_units():
        unit = parse_unit(label := unit_label(dimension))
        assert unit.dim is dimension, label
        assert float(unit) == 1, label
        assert "kg" not in label + describe(dimension)
        assert "kilogram" not in example(dimension)


def test_what_is_shown_of_any_quantity_can_be_typed_in_again():
    rng = random.Random(14)
    for dimension in rng.sample(products_of_usual_units(), 300):
        value = brian2.Quantity(rng.uniform(-1, 1) * 10 ** rng.randint(-12, 3), dim=dimension)
        for text in (readable(value), as_text(value)):
            assert math.isclose(
                si(parse_quantity(text), dimension, text), float(value), rel_tol=1e-5
            )
        assert eval(example(dimension), {**vars(units), "brian2": brian2}).dim is dimension
