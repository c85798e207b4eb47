"""Pseudo-arclength continuation of any curve F(u) = 0, with its special points.

A step is refused if the curve turns too much, and also if a test function strays from its trend
by an amount comparable to its distance from zero. Two sign changes therefore cannot hide in one
step, and no step size needs tuning.
"""

import collections
import contextlib
import math
from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import (
    FINEST_DETAIL,
    Problem,
    SolutionCurve,
    SolutionPoint,
    SolveError,
    StepTooLong,
    Stop,
)
from bifurcation.arclength.special_points import Segment, marked_if_special, without_repeats
from mesocore.units import Floats

_SMALLEST_STEP, _CORNER_STEP = 1e-9, 1e-6


def follow_both_ways(problem: Problem, start: SolutionPoint) -> SolutionCurve:
    """The curve through `start`, in the order that its tangent points."""
    try:
        with np.errstate(all="ignore"):
            forward, backward = problem.examine(start), problem.examine(start.reversed())
    except StepTooLong:
        raise SolveError("the equations have no finite slope at the start.") from None
    ahead, last = _trace(problem, forward)
    if last.reason == "closed":
        return SolutionCurve(problem, ahead, (last, last))
    behind, first = _trace(problem, backward)
    middle = behind[0].reversed() if behind[0].kind else ahead[0]
    points = [*(point.reversed() for point in behind[:0:-1]), middle, *ahead[1:]]
    return SolutionCurve(problem, without_repeats(problem, points), (first, last))


def follow_through(problem: Problem, point: SolutionPoint, *sides: SolutionPoint) -> SolutionCurve:
    """The curve through a singular `point`, from examined points on one or both `sides` of it."""
    ahead, last = _trace(problem, sides[0])
    if last.reason == "closed":
        return SolutionCurve(problem, ahead, (last, last))
    if len(sides) > 1:
        behind, first = _trace(problem, sides[1])
    else:
        reason = "range" if problem.margin(point) < 1e-3 else "failed"
        behind, first = [], problem.stop(reason, point)
    points = [*(x.reversed() for x in behind[::-1]), replace(point, tangent=sides[0].tangent)]
    return SolutionCurve(problem, without_repeats(problem, points + ahead), (first, last))


def follow(problem: Problem, start: SolutionPoint, origin: str = "") -> SolutionCurve:
    """The curve from `start` along its tangent; `origin` says why it does not go the other way."""
    points, last = _trace(problem, start)
    return SolutionCurve(problem, points, (problem.stop(origin, start), last))


def _trace(problem: Problem, start: SolutionPoint) -> tuple[list[SolutionPoint], Stop]:
    """The points from `start` along its tangent, and why they end."""
    points = [start.keeping_signs()]
    with np.errstate(all="ignore"):
        stop = _extend(problem, points)
    return without_repeats(problem, points), stop


def _extend(problem: Problem, points: list[SolutionPoint]) -> Stop:
    """Append to `points` by predictor and corrector steps, until there is a reason to stop."""
    base, step, trend = points[0], problem.first_step, None
    recent = collections.deque([math.inf], maxlen=100)
    for _ in range(problem.max_steps):
        step = min(step, problem.step_limit(base))
        if _step_to_bound(problem, base)[0] < _SMALLEST_STEP:
            return problem.stop("range", base)
        try:
            point, found, step, difficulty = _advance(problem, base, step, trend)
        except StepTooLong:
            return problem.stop("range" if problem.margin(base) < 1e-6 else "failed", base)
        if len(points) == 1:
            points[0] = marked_if_special(problem, base, point)
        if problem.margin(point) <= 0:
            point = marked_if_special(problem, point, base)
        start = Segment(problem, base, point).closes_loop(points)
        for new in [*found, point]:
            if start and problem.distance(base, new) > problem.distance(base, start):
                points.append(start)
                return problem.stop("closed", start)
            points.append(new)
            if new.kind in problem.final_kinds:
                return problem.stop(new.kind, new)
        if stop := problem.check_end(points):
            return stop
        recent.append(step)
        if sum(recent) < problem.least_progress:
            return problem.stop("failed", point)
        trend = (point.tests - base.tests) / step if len(base.tests) else None
        base = problem.normalized(problem.adapt(point, points))
        step *= min(2.0, 0.6 / max(difficulty, 0.1))
    return problem.stop("max_steps", base)


def _advance(
    problem: Problem, base: SolutionPoint, step: float, trend: Floats | None
) -> tuple[SolutionPoint, list[SolutionPoint], float, float]:
    """The longest step up to `step` that succeeds, as `_step` gives it, with its special points."""
    while step >= _SMALLEST_STEP:
        try:
            point, step, difficulty = _step(problem, base, step, trend)
            return point, Segment(problem, base, point).special_points(step), step, difficulty
        except StepTooLong:
            step /= 2
    point = problem.examine(_turn_corner(problem, base)).keeping_signs(base)
    return point, Segment(problem, base, point).special_points(_CORNER_STEP), _CORNER_STEP, 0.0


def _step_to_bound(problem: Problem, point: SolutionPoint) -> tuple[float, int, float]:
    """The step that reaches a bound, the parameter that does so, and that bound."""
    speeds = point.tangent[-problem.k :]
    edges = np.where(speeds > 0, problem.bounds[:, 1], problem.bounds[:, 0])
    moving = np.abs(speeds) > 1e-12 * problem.widths
    steps = np.where(moving, (edges - problem.parameters(point)) / speeds, np.inf)
    return steps.min(), int(steps.argmin()), edges[steps.argmin()]


def _step(
    problem: Problem, base: SolutionPoint, step: float, trend: Floats | None
) -> tuple[SolutionPoint, float, float]:
    """The next point, the step taken, and how near to being refused it was, from 0 to 1."""
    to_bound, parameter, edge = _step_to_bound(problem, base)
    point = None
    if step >= to_bound:
        guess = base.u + to_bound * base.tangent
        guess[parameter - problem.k] = edge
        point = problem.correct(replace(base, u=guess), hold=parameter)
    if point is None:  # the curve may also turn back just short of the bound
        guess = base.u + step * base.tangent
        point = problem.correct(replace(base, u=guess))
    else:
        step = to_bound
    if point is None or problem.margin(point) < -1e-13:
        raise StepTooLong
    turn = problem.length(point.tangent - base.tangent, base)
    drift = 2 * problem.length(point.u - guess, base) / max(step, 1e3 * problem.tolerance)
    difficulty = max(turn, drift) / problem.max_turn
    if difficulty > 1 and step > 100 * _SMALLEST_STEP:
        raise StepTooLong
    point = problem.examine(point).keeping_signs(base)
    if trend is not None and step > FINEST_DETAIL:
        deviation = np.abs(point.tests - base.tests - step * trend)
        allowed = np.maximum(np.abs(point.tests), np.abs(base.tests)) / 2 + 100 * point.noise
        ratios = deviation / (allowed + 1e-300)
        if (ratios > 1).any() or (np.isnan(point.tests) & ~np.isnan(base.tests)).any():
            raise StepTooLong
        difficulty = max(difficulty, 0.8 * math.sqrt(np.nan_to_num(ratios).max(initial=0.0)))
    return point, step, difficulty if step > FINEST_DETAIL else 0.0


def _turn_corner(problem: Problem, base: SolutionPoint) -> SolutionPoint:
    """A point just past a corner, as `max` and `abs` make, where the curve may even turn back."""
    across = replace(base, u=base.u + _CORNER_STEP / 30 * base.tangent)
    with contextlib.suppress(np.linalg.LinAlgError):
        tangent = problem.solve(across, problem.weights(base) * base.tangent)[1]
        tangent /= problem.length(tangent, base)
        if problem.length(tangent - base.tangent, base) > 0.01:
            for way in (tangent, -tangent):
                point = problem.correct(replace(base, u=base.u + _CORNER_STEP * way, tangent=way))
                inside = point is not None and problem.margin(point) >= 0
                if point and inside and problem.length(point.tangent - way, base) < 0.005:
                    return point
    raise StepTooLong
