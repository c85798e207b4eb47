"""Eighteen problems, all with default settings, against values from other solvers.

In `reference.json`, special equilibria are from AUTO-07p, refined with 50 digits; special cycles
from AUTO's collocation on 240 intervals; periods, maxima and multipliers from multiple shooting;
and phase responses from an adjoint that was checked by direct kicks.
"""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from bifurcation import continue_curve, continue_cycles, continue_equilibria, phase_response
from mesoscale import Mass

PROBLEMS = json.loads(Path(__file__).with_name("reference.json").read_text())


def having(key):
    return pytest.mark.parametrize("name", [k for k, given in PROBLEMS.items() if key in given])


@functools.cache
def equilibria(name):
    given = PROBLEMS[name]
    mass = Mass(given["equations"], parameters=given["parameters"], initial=given["start"])
    return continue_equilibria(mass, given["free"], given["range"])


@functools.cache
def cycle_branches(name):
    points, given = equilibria(name).points, PROBLEMS[name]
    starts = [min(points, key=lambda x: abs(x.value - b["hopf"])) for b in given["cycle_branches"]]
    return [continue_cycles(start, given["range"]) for start in starts]


def cycles_at(name, value):
    found = [cycle for branch in cycle_branches(name) for cycle in branch.at(value)]
    return sorted(found, key=lambda cycle: cycle.period)


@functools.cache
def curves(name):
    box = PROBLEMS[name]["codim2_box"]
    return [continue_curve(point, box) for point in equilibria(name).points]


@having("points")
def test_special_equilibria_are_all_found_and_none_invented(name):
    branch, expected = equilibria(name), PROBLEMS[name]["points"]
    found = sorted(branch.points, key=lambda point: point.value)
    assert [point.kind for point in found] == [point["kind"] for point in expected]
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.value == approx(theirs["value"], rel=1e-10, abs=1e-12)
        assert ours.state == approx(theirs["state"], rel=1e-9, abs=1e-11)
        assert (ours.frequency or 0) == approx(theirs.get("frequency", 0), rel=1e-9)
        assert ours.criticality == theirs.get("criticality")
    assert [end.reason for end in branch.ends] == ["range", "range"]


@having("cycle_branches")
def test_cycle_branches_end_where_and_how_they_should(name):
    given = PROBLEMS[name]
    for branch, expected in zip(cycle_branches(name), given["cycle_branches"], strict=True):
        assert [end.reason for end in branch.ends] == ["hopf", expected["end"]]
        assert branch.ends[1].value == approx(expected.get("value", given["range"][1]), rel=1e-7)


@having("cycle_points")
def test_special_cycles_are_all_found_and_none_invented(name):
    found = [point for branch in cycle_branches(name) for point in branch.points]
    found.sort(key=lambda point: point.value)
    expected = PROBLEMS[name]["cycle_points"]
    assert [point.kind for point in found] == [point["kind"] for point in expected]
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.value == approx(theirs["value"], rel=1e-7)
        assert ours.period == approx(theirs["period"], rel=1e-6)


@having("cycles")
def test_periods_maxima_and_multipliers_match_multiple_shooting(name):
    listed = PROBLEMS[name]["cycles"]
    for value in {cycle["at"] for cycle in listed}:
        expected = sorted((c for c in listed if c["at"] == value), key=lambda c: c["period"])
        for ours, theirs in zip(cycles_at(name, value), expected, strict=True):
            assert ours.period == approx(theirs["period"], rel=1e-7)
            assert ours.stable == theirs["stable"]
            assert ours.maximum == approx(theirs["max"], rel=1e-5)
            multipliers = [1, *(complex(*pair) for pair in theirs["multipliers"])]
            assert ours.multipliers == approx(np.array(multipliers), rel=1e-5, abs=1e-6)


@having("prc")
def test_phase_response_matches_the_adjoint(name):
    expected = PROBLEMS[name]["prc"]
    (cycle,) = cycles_at(name, expected["at"])
    curve = phase_response(cycle, zero_at=expected["zero_phase_at_max_of"])
    for state, values in expected["response"].items():
        ours = curve.sel(state=state, phase=expected["phase"]).values
        assert ours == approx(values, abs=1e-5 * np.abs(values).max())


@having("codim2")
def test_codimension_two_points_are_all_found_and_none_invented(name):
    expected, seen = PROBLEMS[name]["codim2"], set()
    for point in (point for curve in curves(name) for point in curve.points):
        (k,) = (
            k
            for k, x in enumerate(expected)
            if point.parameters == approx(x["parameters"], rel=1e-8)
        )
        assert point.kind == expected[k]["kind"]
        assert point.state == approx(expected[k]["state"], rel=1e-8)
        seen.add(k)
    assert len(seen) == len(expected)
    ends = {end.reason for curve in curves(name) for end in curve.ends}
    assert ends <= {"range", "bogdanov_takens", "closed"}


@having("hopf_curve")
def test_hopf_curves_pass_through_the_sampled_points(name):
    for sample in PROBLEMS[name]["hopf_curve"]:
        hopf_curves = [curve for curve in curves(name) if curve.kind == "hopf_points"]
        across = [x for c in hopf_curves for x in c.at(sample["parameters"]["theta_I"], "theta_I")]
        (ours,) = (x for x in across if x.parameters == approx(sample["parameters"], rel=1e-9))
        assert ours.frequency == approx(sample["frequency"], rel=1e-8)
        assert ours.criticality == sample["criticality"]
