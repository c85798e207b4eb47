"""What happens within one step of a continuation, and exactly where."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.optimize

from bifurcation.arclength.problem import FINEST_DETAIL, Problem, SolutionPoint, StepTooLong
from mesocore.units import Floats


def with_kept_signs(point: SolutionPoint, base: SolutionPoint | None = None) -> SolutionPoint:
    """`point`, but a test that is lost in rounding keeps its sign at `base`, or has none."""
    signs = np.sign(np.nan_to_num(base.tests)) if base and len(base.tests) else 0.0
    lost = np.abs(point.tests) <= point.noise
    return replace(point, tests=np.where(lost, signs * (np.abs(point.tests) + 1e-300), point.tests))


def special_points(
    problem: Problem, before: SolutionPoint, after: SolutionPoint, step: float
) -> list[SolutionPoint]:
    """The special points of a step in order, with an ordinary point between any two."""
    if not len(before.tests):
        return []
    size = np.maximum(np.abs(before.tests), np.abs(after.tests))
    changed = np.sign(before.tests) * np.sign(after.tests) < 0
    roots: list[SolutionPoint] = []
    found: list[SolutionPoint] = []
    for test in np.flatnonzero(changed).tolist():
        if any(
            abs(root.tests[test]) < 1e-6 * size[test] + root.noise[test]
            for root in roots
            if root.kind
        ):
            continue
        roots.append(locate(problem, before, after, lambda x, k=test: x.tests[k]))  # type: ignore[misc]
        if problem.margin(roots[-1]) < -1e-13 and step > FINEST_DETAIL:
            raise StepTooLong
        if (special := problem.classify(test, roots[-1], before, after)).kind:
            found.append(special)
            roots[-1] = replace(roots[-1], kind=special.kind)
    found.sort(key=lambda point: problem.distance(before, point))
    for k in range(len(found) - 1, 0, -1):
        if middle := problem.correct(_between(problem, found[k - 1], found[k], 0.5)):
            found.insert(k, problem.examine(middle))
    return found


def marked_if_special(
    problem: Problem, point: SolutionPoint, neighbor: SolutionPoint
) -> SolutionPoint:
    """At the start or on a bound, a test may be zero with no other side on which to change sign."""
    if len(point.tests) and len(neighbor.tests):
        here, there = np.abs(point.tests), np.abs(neighbor.tests)
        small = (here <= point.noise + 1e-4 * there) & (there > 10 * neighbor.noise)
        mirrored = replace(point, tests=np.where(small, -neighbor.tests, neighbor.tests))
        for test in np.flatnonzero(small & (here <= point.noise + 1e-10 * there)):
            with contextlib.suppress(StepTooLong):
                if (special := problem.classify(int(test), point, mirrored, neighbor)).kind:
                    return special
    return point


def without_repeats(problem: Problem, points: list[SolutionPoint]) -> list[SolutionPoint]:
    """Unmark any special point that is its predecessor, found again by another test or step."""
    last = None
    for k, point in enumerate(points):
        if not point.kind:
            continue
        if last is not None:
            other = points[last]
            gap = problem.length(problem.align(other, point).u - point.u, point)
            if other.kind == point.kind and gap < FINEST_DETAIL / 3:
                points[k] = replace(point, kind="")
                continue
            # Tangents are lost in rounding beside a branch point, and may mimic a fold.
            if "branch" in (other.kind, point.kind) and gap < 10 * FINEST_DETAIL:
                extra = k if other.kind == "branch" else last
                if points[extra].kind in ("fold", "branch"):
                    points[extra] = replace(points[extra], kind="")
        last = k if points[k].kind else last
    return points


def _between(
    problem: Problem, before: SolutionPoint, after: SolutionPoint, share: float
) -> SolutionPoint:
    """The cubic through two points and their tangents, at a share of the way."""
    chord = after.u - before.u
    length = problem.length(chord, after)
    lead, trail = (x.tangent * length / problem.length(x.tangent, after) for x in (before, after))
    bulge = share * (1 - share) * ((1 - share) * (lead - chord) - share * (trail - chord))
    return SolutionPoint(before.u + share * chord + bulge, chord / length, after.scale, after.frame)


def locate(
    problem: Problem,
    before: SolutionPoint,
    after: SolutionPoint,
    function: Callable[[SolutionPoint], float],
    examine: bool = True,
) -> SolutionPoint:
    """The point between two others at which `function` changes sign, or the best that was found."""
    points = {0.0: before, 1.0: after}

    def value(share: float) -> float:
        if share not in points:
            point = problem.correct(_between(problem, before, after, share))
            if point is None:
                raise StepTooLong
            points[share] = problem.examine(point) if examine else point
        if math.isnan(result := function(points[share])):
            raise StepTooLong
        return result

    length = problem.length(after.u - before.u, after)
    try:
        if not length or value(0.0) * value(1.0) > 0:
            raise StepTooLong
        precision = min(problem.precision / length, 1e-3)
        return points[scipy.optimize.brentq(value, 0, 1, xtol=precision, disp=False)]
    except StepTooLong:
        return min(points.values(), key=lambda x: np.nan_to_num(abs(function(x)), nan=np.inf))


def closes_loop(
    problem: Problem, points: list[SolutionPoint], before: SolutionPoint, after: SolutionPoint
) -> SolutionPoint | None:
    """The point of this step that is the curve's start again, if there is one."""
    if len(points) < 8:
        return None

    def offset(point: SolutionPoint) -> Floats:
        return problem.offset(point, points[0]) / after.scale

    first, last = offset(before), offset(after)
    chord = last - first
    if not first @ chord < 0 <= last @ chord or first @ first + last @ last > 1.2 * chord @ chord:
        return None
    if chord @ offset(points[2]) <= 0:
        return None
    point = locate(problem, before, after, lambda x: float(offset(x) @ chord))
    if np.abs(offset(point)).max() > 1e3 * problem.tolerance:
        return None
    return replace(point, u=np.append(point.u[: -problem.k], problem.parameters(points[0])))
