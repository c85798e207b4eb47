import math

import numpy as np
import pytest
from brian2 import Hz, ms, mV, nA
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from bifurcation import continue_all, continue_cycles, continue_equilibria, switch_branch
from mesocore.errors import InputError, MesospikeWarning, UnitError
from mesocore.values import Normal
from mesoscale import Kuramoto, Mass, jansen_rit, onslow

CUBIC_FOLD = 2 / (3 * math.sqrt(3))


def branch_of(rhs, p, x, bounds):
    return continue_equilibria(Mass({"x": rhs}, parameters={"p": p}, initial={"x": x}), "p", bounds)


def kinds(branch):
    return [point.kind for point in branch.points]


def values(branch):
    return [float(point.value) for point in branch.points]


def reasons(branch):
    return [end.reason for end in branch.ends]


def test_a_pitchfork_met_along_its_side_branch_is_one_branch_point():
    branch = branch_of("-x**3 - p*x", -1, 1, (-1, 1))
    assert kinds(branch) == ["branch"]
    assert values(branch) == approx([0], abs=1e-14)
    assert sorted(x.state["x"] for x in branch.at(-0.25)) == approx([-0.5, 0.5], abs=1e-14)


@pytest.mark.parametrize("bounds", [(-1, 1), (-1e6, 1e6)])
def test_both_folds_of_a_cubic_are_passed_and_neither_is_a_branch_point(bounds):
    branch = branch_of("p + x - x**3", -1, -1.3, bounds)
    assert kinds(branch) == ["fold", "fold"]
    assert values(branch) == approx([CUBIC_FOLD, -CUBIC_FOLD], rel=1e-13)
    assert [x.stable for x in branch.at(0)] == [True, False, True]
    expected = [(bounds[0], CUBIC_FOLD), (-CUBIC_FOLD, bounds[1])]
    assert np.array(branch.stable_ranges) == approx(np.array(expected))


def test_a_rate_function_is_continued_from_where_it_is_zero_over_zero():
    mass = Mass(
        {"V": "0.28*(V + 23)/(exp((V + 23)/5) - 1) - p"}, parameters={"p": 1.4}, initial={"V": -23}
    )
    (point,) = continue_equilibria(mass, "p", (1, 2)).at(1.4)
    assert point.state["V"] == approx(-23, abs=1e-12)
    assert point.eigenvalues == approx([-0.14], rel=1e-12)


@pytest.mark.parametrize(
    ("rhs", "p", "x", "folds"),
    [
        ("p + 1e-6*x - x**3", -1, -1, [CUBIC_FOLD * 1e-9, -CUBIC_FOLD * 1e-9]),
        ("p - x**3", -1, -1, []),
        ("p + (x - 1e5) - (x - 1e5)**3", -1, 1e5 - 1, [CUBIC_FOLD, -CUBIC_FOLD]),
        ("1e-7 + p*x - x**3", -0.5, 0, []),
        ("p - x**2", 0, 0.1, [0]),
        ("-x + min(max(1.5*x + p, 0), 1)", -1, 0, [0, -0.5]),
    ],
    ids=["near a cusp", "at a cusp", "far from 0", "imperfect", "start on it", "corners"],
)
def test_awkward_folds(rhs, p, x, folds):
    branch = branch_of(rhs, p, x, (-1, 1))
    assert kinds(branch) == ["fold"] * len(folds)
    assert values(branch) == approx(folds, rel=1e-8, abs=1e-8 if "max" in rhs else 1e-17)
    assert reasons(branch) == ["range", "range"]


def test_a_very_steep_sigmoid_does_not_overflow():
    gain = 2000
    x = (1 - math.sqrt(1 - 4 / gain)) / 2  # where its slope is 1
    fold = 0.5 - x + math.log(x / (1 - x)) / gain
    branch = branch_of(f"-x + 1/(1 + exp(-{gain}*(x + p - 0.5)))", -2, 0, (-2, 2))
    assert values(branch) == approx([fold, -fold], rel=1e-12)


@pytest.mark.parametrize(("rhs", "x"), [("1 - x**2 - p**2", 1), ("p - sin(x)", 0)])
def test_a_closed_branch_ends_after_one_turn(rhs, x):
    branch = branch_of(rhs, 0, x, (-2, 2))
    assert reasons(branch) == ["closed", "closed"]
    assert values(branch) == approx([1, -1], rel=1e-13)
    assert len(branch.at(0)) == 2
    assert np.array(branch.stable_ranges) == approx(np.array([(-1, 1)]))


def test_a_point_on_the_edge_of_the_range_is_found():
    assert kinds(branch_of("p - x**2", 1, 1, (0, 1))) == ["fold"]
    assert kinds(branch_of("p*x - x**2", 1, 0, (0, 1))) == ["branch"]


def test_two_hopf_points_a_twenty_thousandth_of_the_range_apart_are_both_found():
    growth = "(1e-8 - (p - 0.3)**2 - x**2 - y**2)"
    mass = Mass({"x": f"{growth}*x - y", "y": f"x + {growth}*y"}, parameters={"p": -1})
    assert values(continue_equilibria(mass, "p", (-2, 2))) == approx([0.2999, 0.3001], rel=1e-12)


def test_a_linear_centre_is_degenerate_and_a_neutral_saddle_is_nothing():
    equations = {"x": "p*x - y", "y": "c*x + p*y"}
    centre, saddle = (Mass(equations, parameters={"p": -0.5, "c": c}) for c in (1, -1))
    (point,) = continue_equilibria(centre, "p", (-0.5, 0.5)).points
    assert (point.kind, point.criticality) == ("hopf", "degenerate")
    assert continue_equilibria(saddle, "p", (-0.5, 0.5)).points == []


def test_lorenz_has_its_pitchfork_and_two_subcritical_hopf_points():
    lorenz = Mass(
        {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"}, parameters={"r": 0}
    )
    (pitchfork,) = continue_equilibria(lorenz, "r", (0, 30)).points
    side = switch_branch(pitchfork, (0, 30))
    assert kinds(side) == ["hopf", "branch", "hopf"]
    assert values(side) == approx([470 / 19, 1, 470 / 19], rel=1e-13)
    assert side.points[0].criticality == "sub"


def test_switching_at_a_transcritical_point_gives_the_other_line():
    (crossing,) = branch_of("(x - 2*p)*(p + 0.3 - x)", -1, -2, (-1, 1)).points
    assert (crossing.value, crossing.state["x"]) == approx((0.3, 0.6), rel=1e-13)
    other = switch_branch(crossing, (-1, 1))
    assert [x.state["x"] - x.value for x in other] == approx([0.3] * len(other), abs=1e-10)
    assert sorted(end.value for end in other.ends) == [-1, 1]


def test_a_double_eigenvalue_of_a_symmetric_network_is_one_branch_point_that_can_be_left():
    mass = Mass({"x": "-x - p*tanh(3*mean(x) - x)"}, parameters={"p": 0}, n=3)
    (crossing,) = continue_equilibria(mass, "p", (0, 3)).points
    assert (crossing.kind, crossing.value) == ("branch", approx(1, rel=1e-12))
    for point in switch_branch(crossing, (0, 3)).at(2):
        x = np.array(list(point.state.values()))
        assert x == approx(-2 * np.tanh(x.sum() - x), abs=1e-12)
        assert np.ptp(x) > 1
    assert point.value == 2


def test_a_chain_of_forty_folds_where_bratus_equation_does():
    u = ["0", *(f"u{k}" for k in range(40)), "0"]
    rhs = {
        b: f"41**2*({a} - 2*{b} + {c}) + p*exp({b})"
        for a, b, c in zip(u, u[1:], u[2:], strict=False)
    }
    branch = continue_equilibria(Mass(rhs, parameters={"p": 1}), "p", (1, 4))
    assert values(branch) == approx([3.513830719], abs=2 / 41**2)  # the error of the grid


scales = st.floats(-9, 9).map(lambda power: 10.0**power)


@settings(max_examples=8)
@given(v=scales, w=scales, time=scales, current=scales)
def test_rescaling_states_time_or_the_parameter_moves_no_point(v, w, time, current):
    mass = Mass(
        {
            "V": "v*(V/v - (V/v)**3/3 - W/w + I/current)/time",
            "W": "w*0.08*(V/v + 0.7 - 0.8*W/w)/time",
        },
        parameters={"v": v, "w": w, "time": time, "current": current, "I": 0},
        initial={"V": -v, "W": -0.5 * w},
    )
    branch = continue_equilibria(mass, "I", (0, 2 * current))
    roots = np.array([-1, 1]) * math.sqrt(1 - 0.064)  # FitzHugh-Nagumo's trace is zero
    hopf = (roots + 0.7) / 0.8 - roots + roots**3 / 3
    assert np.array(values(branch)) / current == approx(hopf, rel=1e-11)
    assert [x.state["V"] / v for x in branch.points] == approx(roots, rel=1e-11)
    assert [x.criticality for x in branch.points] == ["sub", "sub"]
    omega = math.sqrt(0.08 - 0.064**2)
    assert branch.points[0].frequency * time == approx(omega / (2 * math.pi), rel=1e-11)
    cycles = continue_cycles(branch.points[0], (0, 2 * current))
    assert cycles.ends[1].value / current == approx(hopf[1], rel=1e-11)
    first, second = cycles.points  # the system's symmetry maps one onto the other
    assert (first.value + second.value) / current == approx(1.75, rel=1e-9)
    assert first.value / current == approx(0.3242, abs=1e-4)
    assert first.period == approx(second.period, rel=1e-5)


def test_values_and_states_carry_the_units_of_the_mass():
    branches = continue_all(jansen_rit(), "p", (-100 * Hz, 400 * Hz))
    assert [branch.kind for branch in branches] == ["equilibria", "cycles", "cycles"]
    hopf = branches[0].points[3]
    assert hopf.value / Hz == approx(89.8291079696, rel=1e-10)
    assert hopf.frequency / Hz == approx(10.3770585744, rel=1e-10)
    assert hopf.state["y1"] / mV == approx(20.1649371262, rel=1e-10)
    assert branches[1].points[0].period / ms == approx(211.97318, rel=1e-6)
    assert hopf.mass.inputs["p"] == hopf.value


@pytest.mark.parametrize(("start", "nearest"), [(-0.9, -1), (0.46, 0), (0.56, 1), (50, 1)])
def test_the_start_is_the_nearest_equilibrium_even_where_newton_leaps(start, nearest):
    (point,) = branch_of("p + x - x**3", 0, start, (-0.1, 0.1)).at(0)
    assert point.state["x"] == approx(nearest, abs=1e-12)


def test_a_branch_that_cannot_go_on_says_why_and_keeps_its_points():
    assert reasons(branch_of("1 - p*x", 1, 1, (-2, 2))) == ["unbounded", "range"]
    branch = branch_of("sqrt(p) - x", 1, 1, (-1, 2))
    assert reasons(branch) == ["failed", "range"]
    assert branch.ends[0].value == approx(0, abs=1e-9)
    data = branch.to_xarray()
    assert data.x.values**2 == approx(data.p.values, abs=1e-10)
    assert reasons(continue_equilibria(onslow(), "P", (-1, 2), max_steps=5)) == ["max_steps"] * 2


@pytest.mark.parametrize(
    ("mass", "parameter", "bounds", "message"),
    [
        (onslow(), "w_EE", (0, 1), "unknown parameter 'w_EE'. Did you mean 'w_ee'"),
        (onslow(), "E", (0, 1), "That is a state"),
        (onslow(), "P", (1, 1), "is empty"),
        (onslow(), "P", (2, 1), "is empty"),
        (onslow(), "P", 2, r"Give \(low, high\)"),
        (onslow(), "P", (0, math.inf), "must be finite"),
        (Mass({"x": "p + x**2"}, parameters={"p": 1}), "p", (0, 2), "no equilibrium near x = 0"),
        (Mass({"x": "p*exp(x)"}, parameters={"p": 1}), "p", (1, 2), "no equilibrium near"),
        (Mass({"x": "sin(t) - p*x"}, parameters={"p": 1}), "p", (1, 2), "find_cycle"),
        (Mass({"x": "y - p*x", "y": "p*x - y"}, parameters={"p": 1}), "p", (1, 2), "conserved"),
        (onslow(Q=Normal(0, 1)), "P", (0, 1), "Q is drawn at random"),
        (Kuramoto(n=3, frequency=1 * Hz), "coupling", (0, 1), "as_mass"),
    ],
)
def test_bad_requests_are_explained(mass, parameter, bounds, message):
    with pytest.raises(InputError, match=message):
        continue_equilibria(mass, parameter, bounds)


def test_a_range_needs_the_parameters_unit():
    for bounds in [(1, 5), (1 * nA, 5 * nA)]:
        with pytest.raises(UnitError, match="the range of tau_e"):
            continue_equilibria(onslow(), "tau_e", bounds)


def test_noise_is_dropped_with_a_note():
    mass = Mass({"x": "p - x"}, parameters={"p": 0}, noise={"x": 1})
    with pytest.warns(MesospikeWarning, match="noise on x is dropped"):
        assert continue_equilibria(mass, "p", (0, 1)).at(0.5)[0].state == approx({"x": 0.5})
