import pytest
from pytest import approx  # noqa: PT013

from bifurcation import continue_curve, continue_cycles, continue_equilibria, find_cycle
from mesocore.errors import InputError
from mesoscale import Mass


def first(branch, kind):
    return next(point for point in branch.points if point.kind == kind)


def test_the_folds_of_a_cubic_meet_in_its_cusp():
    mass = Mass({"x": "p + q*x - x**3"}, parameters={"p": -1, "q": 1}, initial={"x": -1})
    fold = first(continue_equilibria(mass, "p", (-1, 1)), "fold")
    curve = continue_curve(fold, {"q": (-1, 2), "p": (-2, 2)})
    assert [27 * x.parameters["p"] ** 2 - 4 * x.value**3 for x in curve] == approx(
        [0] * len(curve), abs=1e-12
    )
    (cusp,) = curve.points
    assert (cusp.kind, cusp.parameters) == ("cusp", approx({"p": 0, "q": 0}, abs=1e-14))


def test_a_hopf_curve_ends_on_the_fold_curve_in_the_bogdanov_takens_normal_form():
    mass = Mass(
        {"x": "y", "y": "p + q*x + x**2 - x*y"},
        parameters={"p": -0.5, "q": -0.5},
        initial={"x": -0.5},
    )
    hopf, fold = continue_equilibria(mass, "p", (-1, 1)).points
    hopfs, folds = (continue_curve(x, {"p": (-1, 1), "q": (-1, 1)}) for x in (hopf, fold))
    for curve in (hopfs, folds):
        (point,) = curve.points
        assert point.kind == "bogdanov_takens"
        assert point.parameters == approx({"p": 0, "q": 0}, abs=1e-12)
    assert [end.reason for end in hopfs.ends] == ["range", "bogdanov_takens"]
    assert folds.at(0.6, "q")[0].value == approx(0.6**2 / 4, rel=1e-12)


def test_folds_of_cycles_follow_their_parabola_into_the_bautin_point():
    growth = "(p + q*(x**2 + y**2) - (x**2 + y**2)**2)"
    mass = Mass({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, parameters={"p": -1, "q": 1})
    hopf, box = first(continue_equilibria(mass, "p", (-1, 1)), "hopf"), {"p": (-2, 1), "q": (-1, 2)}
    (bautin,) = continue_curve(hopf, box).points
    assert (bautin.kind, bautin.parameters) == ("bautin", approx({"p": 0, "q": 0}, abs=1e-12))
    curve = continue_curve(first(continue_cycles(hopf, (-1, 1)), "fold"), box)
    assert [x.value for x in curve] == approx(
        [-(x.parameters["q"] ** 2) / 4 for x in curve], abs=1e-8
    )
    assert [end.reason for end in curve.ends] == ["bautin", "range"]
    assert curve.ends[0].parameters == approx(bautin.parameters, abs=1e-9)
    assert curve.at(1.5, "q")[0].multipliers == approx([1, 1], abs=1e-6)


def test_a_closed_curve_of_folds_of_cycles_ends():
    growth = "(1 - p**2 - q**2 - 4*(x**2 + y**2 - 1)**2)"
    equations = {"x": f"{growth}*x - y", "y": f"{growth}*y + x"}
    cycle = find_cycle(Mass(equations, parameters={"p": 0, "q": 0}, initial={"x": 1.1}))
    fold = continue_cycles(cycle, (0, 2), "p").points[0]
    curve = continue_curve(fold, {"p": (-2, 2), "q": (-2, 2)})
    assert curve.ends[1].reason == "closed"
    assert sorted(x.value for x in curve.at(0.6, "q")) == approx([-0.8, 0.8])


def test_the_pole_of_the_lyapunov_coefficient_at_a_zero_hopf_point_is_no_bautin_point():
    mass = Mass(
        {"x": "(q + z)*x - y", "y": "x + (q + z)*y", "z": "p - z**2 - x**2 - y**2"},
        parameters={"p": 1, "q": -2},
        initial={"z": 1},
    )
    hopf = first(continue_equilibria(mass, "q", (-2, 2)), "hopf")
    fold = first(continue_equilibria(mass, "p", (-1, 2)), "fold")
    for start in (hopf, fold):
        (point,) = continue_curve(start, {"p": (-1, 2), "q": (-3, 3)}).points
        assert (point.kind, point.parameters) == ("zero_hopf", approx({"p": 0, "q": 0}, abs=1e-12))


def test_a_closed_hopf_curve_ends_and_crosses_a_second_pair_twice():
    rhs = {}
    for x, y, growth, speed in [("x", "y", "1 - p**2 - q**2", 1), ("u", "v", "q - 0.6", 1.7)]:
        rate = f"({growth} - {x}**2 - {y}**2)"
        rhs |= {x: f"{rate}*{x} - {speed}*{y}", y: f"{rate}*{y} + {speed}*{x}"}
    hopf = first(continue_equilibria(Mass(rhs, parameters={"p": 0, "q": 0}), "p", (0, 2)), "hopf")
    curve = continue_curve(hopf, {"p": (-2, 2), "q": (-2, 2)})
    assert curve.ends[1].reason == "closed"
    assert [(x.kind, x.value) for x in curve.points] == [
        ("double_hopf", approx(p)) for p in (0.8, -0.8)
    ]


def test_bad_curves_are_explained():
    mass = Mass({"x": "p + q*x - x**3"}, parameters={"p": -1, "q": 1}, initial={"x": -1})
    branch = continue_equilibria(mass, "p", (-1, 1))
    for point, box, message in [
        (branch[0], {"p": (-1, 1), "q": (0, 2)}, "starts from a fold"),
        (branch.points[0], {"p": (-1, 1)}, "must name two parameters"),
        (branch.points[0], {"p": (-1, 1), "r": (0, 2)}, "unknown parameter 'r'"),
        (branch.points[0], {"p": (-1, 1), "q": (2, 3)}, "q = 1, outside the range"),
    ]:
        with pytest.raises(InputError, match=message):
            continue_curve(point, box)
