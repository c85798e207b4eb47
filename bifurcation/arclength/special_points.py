"""What happens within one step of a continuation, and exactly where."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.optimize

from bifurcation.arclength.problem import FINEST_DETAIL, Problem, SolutionPoint, StepTooLong
from mesocore.units import Floats


class Segment(NamedTuple):
    """The part of a curve between two neighbouring points."""

    problem: Problem
    before: SolutionPoint
    after: SolutionPoint

    def special_points(self, step: float) -> list[SolutionPoint]:
        """The special points in order, with an ordinary point between any two."""
        problem, before, after = self
        if not len(before.tests):
            return []
        size = np.maximum(np.abs(before.tests), np.abs(after.tests))
        roots: list[SolutionPoint] = []
        found: list[SolutionPoint] = []
        for test in np.flatnonzero(np.sign(before.tests) * np.sign(after.tests) < 0).tolist():
            if any(abs(x.tests[test]) < 1e-6 * size[test] + x.noise[test] for x in roots):
                continue
            root = self.locate(lambda x, k=test: x.tests[k])  # type: ignore[misc]
            if problem.margin(root) < -1e-13 and step > FINEST_DETAIL:
                raise StepTooLong
            if (special := problem.classify(test, root, (before, after))).kind:
                found.append(special)
                roots.append(root)
        found.sort(key=lambda point: problem.distance(before, point))
        for k in range(len(found) - 1, 0, -1):
            if middle := Segment(problem, found[k - 1], found[k])._solution_at(0.5):
                found.insert(k, problem.examine(middle))
        return found

    def locate(
        self, function: Callable[[SolutionPoint], float], examine: bool = True
    ) -> SolutionPoint:
        """The point at which `function` changes sign, or the best that was found."""
        problem, before, after = self
        points = {0.0: before, 1.0: after}

        def value(share: float) -> float:
            if share not in points:
                if (point := self._solution_at(share)) is None:
                    raise StepTooLong
                points[share] = problem.examine(point) if examine else point
            if math.isnan(result := function(points[share])):
                raise StepTooLong
            return result

        length = problem.length(after.u - before.u, after)
        with contextlib.suppress(StepTooLong):
            if length and value(0.0) * value(1.0) <= 0:
                precision = min(problem.precision / length, 1e-3)
                return points[scipy.optimize.brentq(value, 0, 1, xtol=precision, disp=False)]
        return min(points.values(), key=lambda x: np.nan_to_num(abs(function(x)), nan=np.inf))

    def closes_loop(self, points: list[SolutionPoint]) -> SolutionPoint | None:
        """The point here that is the first of the curve's `points` again, if there is one."""
        problem, before, after = self
        if len(points) < 8:
            return None

        def offset(point: SolutionPoint) -> Floats:
            return problem.offset(point, points[0]) / after.scale

        first, last = offset(before), offset(after)
        chord = last - first
        is_far = first @ first + last @ last > 1.2 * chord @ chord
        if is_far or not first @ chord < 0 <= last @ chord or chord @ offset(points[2]) <= 0:
            return None
        point = self.locate(lambda x: float(offset(x) @ chord))
        if np.abs(offset(point)).max() > 1e3 * problem.tolerance:
            return None
        return replace(point, u=np.append(point.u[: -problem.k], problem.parameters(points[0])))

    def _solution_at(self, share: float) -> SolutionPoint | None:
        """The solution at a share of the way, predicted by Hermite's cubic through the ends."""
        problem, before, after = self
        chord = after.u - before.u
        length = problem.length(chord, after)
        lead = before.tangent * length / problem.length(before.tangent, after)
        trail = after.tangent * length / problem.length(after.tangent, after)
        bulge = share * (1 - share) * ((1 - share) * (lead - chord) - share * (trail - chord))
        u = before.u + share * chord + bulge
        return problem.correct(SolutionPoint(u, chord / length, after.scale, after.frame))


def marked_if_special(
    problem: Problem, point: SolutionPoint, neighbor: SolutionPoint
) -> SolutionPoint:
    """`point` with its kind, if a test is zero there.

    This is for the start and the bounds, which have no other side on which a test changes sign.
    """
    if len(point.tests) and len(neighbor.tests):
        here, there = np.abs(point.tests), np.abs(neighbor.tests)
        small = (here <= point.noise + 1e-4 * there) & (there > 10 * neighbor.noise)
        mirrored = replace(point, tests=np.where(small, -neighbor.tests, neighbor.tests))
        for test in np.flatnonzero(small & (here <= point.noise + 1e-10 * there)):
            with contextlib.suppress(StepTooLong):
                if (special := problem.classify(int(test), point, (mirrored, neighbor))).kind:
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
