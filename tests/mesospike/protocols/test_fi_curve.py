import numpy as np
import pytest

from mesospike import (
    Cell,
    InputError,
    analysis,
    fi_curve,
    leaky_integrate_and_fire,
    pinsky_rinzel,
    quadratic_integrate_and_fire,
)
from mesospike.units import ms, mV, pA


def test_the_curve_of_a_leaky_cell_is_its_closed_form_and_is_drawn_in_order():
    currents = np.array([500, 0, 190, 250])
    curve = fi_curve(leaky_integrate_and_fire(), currents * pA, threads=1)
    # From -65 to -50 mV, towards -70 mV + I / 10 nS, with tau 20 ms, after 2 ms of rest.
    periods = 0.002 + 0.02 * np.log([(50 - 5) / (50 - 20), (25 - 5) / (25 - 20)])
    assert curve.values == pytest.approx([1 / periods[0], 0, 0, 1 / periods[1]], abs=1)
    ax = analysis.plot(curve)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Current (pA)", "Rate (Hz)")
    assert ax.lines[0].get_xdata() == pytest.approx(sorted(currents))


def test_a_cell_without_units_takes_plain_numbers():
    curve = fi_curve(quadratic_integrate_and_fire(), [-1, 1, 4], dt=0.02 * ms, threads=1)
    assert curve.values == pytest.approx(np.sqrt([0, 1, 4]) / (np.pi * 0.01), abs=1)


@pytest.mark.parametrize(
    ("cell", "currents", "message"),
    [
        (leaky_integrate_and_fire(), 100 * pA, "must list one or more"),
        (leaky_integrate_and_fire(), [1, 2] * mV, "fi_curve.* V.* A"),
        (Cell("dv/dt = current/pF : volt\ncurrent : amp"), [1] * pA, "no threshold"),
        (pinsky_rinzel(), [1] * pA, "Is, Id. Name one as port"),
        (leaky_integrate_and_fire, [1] * pA, "must be a Cell"),
    ],
)
def test_a_faulty_request_is_refused(cell, currents, message):
    with pytest.raises(InputError, match=message):
        fi_curve(cell, currents)


def test_the_duration_includes_the_settling_time_as_a_circuits_does():
    with pytest.raises(InputError, match="leaves nothing"):
        fi_curve(leaky_integrate_and_fire(), [1] * pA, duration=100 * ms, settling=100 * ms)
