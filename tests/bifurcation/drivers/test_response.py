import numpy as np
import pytest
from brian2 import Hz, mV
from pytest import approx  # noqa: PT013

from bifurcation import SolveError, continue_cycles, continue_equilibria, find_cycle, phase_response
from mesocore.errors import InputError, UnitError
from mesoscale import Mass, jansen_rit, stuart_landau

SHEAR = 0.5


def isochron(x, y):
    """The asymptotic phase of Stuart-Landau's oscillator, in cycles."""
    return (np.arctan2(y, x) - SHEAR * np.log(np.hypot(x, y))) / (2 * np.pi)


@pytest.fixture(scope="module")
def circle():
    return find_cycle(stuart_landau(shear=SHEAR))


def test_the_adjoint_is_the_slope_of_the_isochrons(circle):
    curve = phase_response(circle)
    angle = 2 * np.pi * curve.phase.values
    assert curve.dims == ("state", "phase")
    expected = np.array(
        [-np.sin(angle) - SHEAR * np.cos(angle), np.cos(angle) - SHEAR * np.sin(angle)]
    )
    assert curve.values == approx(expected / (2 * np.pi), abs=1e-7)
    later = phase_response(circle, phases=[0.1, 0.9], zero_at="y")
    assert later.values == approx(phase_response(circle, phases=[0.35, 0.15]).values, abs=1e-7)


def test_large_kicks_move_the_phase_as_the_isochrons_say(circle):
    curve = phase_response(circle, phases=12, kicks={"x": 0.4})
    phase = curve.phase.values
    shift = isochron(np.cos(2 * np.pi * phase) + 0.4, np.sin(2 * np.pi * phase)) - phase
    assert 0.4 * curve.sel(state="x").values == approx((shift + 0.5) % 1 - 0.5, abs=1e-6)


def test_small_kicks_with_units_agree_with_the_adjoint():
    cycle = find_cycle(jansen_rit(p=220 * Hz))
    adjoint = phase_response(cycle, phases=8).sel(state="y1")
    kicked = phase_response(cycle, phases=8, kicks={"y1": 0.001 * mV}).sel(state="y1")
    assert kicked.values == approx(adjoint.values, abs=1e-3 * np.abs(adjoint).max().item())
    assert kicked.kick_unit == "V"
    with pytest.raises(UnitError, match="the kick to y1"):
        phase_response(cycle, kicks={"y1": 1})


def test_what_has_no_phase_is_refused():
    growth = "(p + (x**2 + y**2) - (x**2 + y**2)**2)"
    mass = Mass({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, parameters={"p": -1})
    cycles = continue_cycles(continue_equilibria(mass, "p", (-1, 1)).points[0], (-1, 1))
    unstable, stable = cycles.at(-0.2)
    radius = unstable.maximum["x"]
    assert phase_response(unstable, phases=[0]).values[:, 0] == approx(
        [0, 1 / (2 * np.pi * radius)], abs=1e-7
    )
    with pytest.raises(SolveError, match="1 of the 4 kicks to x did not return"):
        phase_response(stable, phases=4, kicks={"x": 0.6})
    for cycle, options, message in [
        (unstable, {"kicks": {"x": 0.1}}, "unstable"),
        (cycles.points[0], {}, "at a bifurcation"),
        (cycles, {}, "needs one cycle"),
        (stable, {"kicks": {"z": 1}}, "unknown state 'z'"),
        (stable, {"kicks": {"x": 0}}, "other than 0"),
        (stable, {"phases": 0}, "phases is 0"),
    ]:
        with pytest.raises(InputError, match=message):
            phase_response(cycle, **options)
