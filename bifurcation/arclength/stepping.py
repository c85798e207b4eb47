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
    Node,
    Path,
    Problem,
    SolveError,
    StepTooLong,
    Stop,
)
from bifurcation.arclength.special_points import (
    homecoming,
    marked_if_special,
    special_points,
    steadied,
    without_repeats,
)
from mesocore.units import Floats

_SMALLEST_STEP, _HOP = 1e-9, 1e-6


def follow_both_ways(problem: Problem, start: Node) -> Path:
    try:
        with np.errstate(all="ignore"):
            forth, back = problem.examine(start), problem.examine(start.reversed())
    except StepTooLong:
        raise SolveError("the equations have no finite slope at the start.") from None
    ahead = follow(problem, forth)
    if ahead.stops[1].reason == "closed":
        return Path(problem, ahead.nodes, (ahead.stops[1], ahead.stops[1]))
    behind = follow(problem, back)
    middle = behind.nodes[0].reversed() if behind.nodes[0].kind else ahead.nodes[0]
    nodes = [*(node.reversed() for node in behind.nodes[:0:-1]), middle, *ahead.nodes[1:]]
    return Path(problem, without_repeats(problem, nodes), (behind.stops[1], ahead.stops[1]))


def follow_through(problem: Problem, point: Node, first: Node, second: Node | None = None) -> Path:
    """The curve through a singular `point`, from examined nodes that leave it on either side."""
    ahead = follow(problem, first)
    if ahead.stops[1].reason == "closed":
        return Path(problem, ahead.nodes, (ahead.stops[1], ahead.stops[1]))
    behind, stop = [], problem.stop("range" if problem.margin(point) < 1e-3 else "failed", point)
    if second is not None:
        path = follow(problem, second)
        behind, stop = [node.reversed() for node in path.nodes[::-1]], path.stops[1]
    through = replace(point, tangent=first.tangent)
    return Path(
        problem, without_repeats(problem, [*behind, through, *ahead.nodes]), (stop, ahead.stops[1])
    )


def follow(problem: Problem, start: Node, origin: str = "") -> Path:
    """The curve from `start` along its tangent; `origin` says why it does not go the other way."""
    nodes = [steadied(start)]
    with np.errstate(all="ignore"):
        stop = _extend(problem, nodes)
    return Path(problem, without_repeats(problem, nodes), (problem.stop(origin, start), stop))


def _extend(problem: Problem, nodes: list[Node]) -> Stop:
    base, step, trend = nodes[0], problem.first_step, None
    recent = collections.deque([math.inf], maxlen=100)
    for _ in range(problem.max_steps):
        step = min(step, problem.step_limit(base))
        if _room(problem, base)[0] < _SMALLEST_STEP:
            return problem.stop("range", base)
        try:
            node, found, step, strain = _advance(problem, base, step, trend)
        except StepTooLong:
            return problem.stop("range" if problem.margin(base) < 1e-6 else "failed", base)
        if len(nodes) == 1:
            nodes[0] = marked_if_special(problem, base, node)
        if problem.margin(node) <= 0:
            node = marked_if_special(problem, node, base)
        home = homecoming(problem, nodes, base, node)
        for new in [*found, node]:
            if home is not None and problem.distance(base, new) > problem.distance(base, home):
                nodes.append(home)
                return problem.stop("closed", home)
            nodes.append(new)
            if new.kind in problem.final_kinds:
                return problem.stop(new.kind, new)
        if stop := problem.ending(nodes):
            return stop
        recent.append(step)
        if sum(recent) < problem.least_progress:
            return problem.stop("failed", node)
        trend = (node.tests - base.tests) / step if len(base.tests) else None
        base = problem.normalized(problem.adapt(node, nodes))
        step *= min(2.0, 0.6 / max(strain, 0.1))
    return problem.stop("max_steps", base)


def _advance(
    problem: Problem, base: Node, step: float, trend: Floats | None
) -> tuple[Node, list[Node], float, float]:
    """The longest step up to `step` that succeeds, as `_step` gives it, with its special points."""
    while step >= _SMALLEST_STEP:
        try:
            node, step, strain = _step(problem, base, step, trend)
            return node, special_points(problem, base, node, step), step, strain
        except StepTooLong:
            step /= 2
    node = steadied(problem.examine(_turn_corner(problem, base)), base)
    return node, special_points(problem, base, node, _HOP), _HOP, 0.0


def _room(problem: Problem, node: Node) -> tuple[float, int, float]:
    """The step that reaches a bound, the parameter that does so, and that bound."""
    speeds = node.tangent[-problem.k :]
    edges = np.where(speeds > 0, problem.bounds[:, 1], problem.bounds[:, 0])
    moving = np.abs(speeds) > 1e-12 * problem.widths
    steps = np.where(moving, (edges - problem.parameters(node)) / speeds, np.inf)
    return steps.min(), int(steps.argmin()), edges[steps.argmin()]


def _step(
    problem: Problem, base: Node, step: float, trend: Floats | None
) -> tuple[Node, float, float]:
    """The next node, the step taken, and how near to being refused it was, from 0 to 1."""
    room, parameter, edge = _room(problem, base)
    node = None
    if step >= room:
        guess = base.u + room * base.tangent
        guess[parameter - problem.k] = edge
        node = problem.correct(replace(base, u=guess), hold=parameter)
    if node is None:  # the curve may also turn back just short of the bound
        guess = base.u + step * base.tangent
        node = problem.correct(replace(base, u=guess))
    else:
        step = room
    if node is None or problem.margin(node) < -1e-13:
        raise StepTooLong
    turn = problem.length(node.tangent - base.tangent, base)
    drift = 2 * problem.length(node.u - guess, base) / max(step, 1e3 * problem.tolerance)
    strain = max(turn, drift) / problem.max_turn
    if strain > 1 and step > 100 * _SMALLEST_STEP:
        raise StepTooLong
    node = steadied(problem.examine(node), base)
    if trend is not None and step > FINEST_DETAIL:
        surprise = np.abs(node.tests - base.tests - step * trend)
        allowed = np.maximum(np.abs(node.tests), np.abs(base.tests)) / 2 + 100 * node.noise
        ratios = surprise / (allowed + 1e-300)
        if (ratios > 1).any() or (np.isnan(node.tests) & ~np.isnan(base.tests)).any():
            raise StepTooLong
        strain = max(strain, 0.8 * math.sqrt(np.nan_to_num(ratios).max(initial=0.0)))
    return node, step, strain if step > FINEST_DETAIL else 0.0


def _turn_corner(problem: Problem, base: Node) -> Node:
    """A node just past a corner, as `max` and `abs` make, where the curve may even turn back."""
    across = replace(base, u=base.u + _HOP / 30 * base.tangent)
    with contextlib.suppress(np.linalg.LinAlgError):
        tangent = problem.solve(across, problem.weights(base) * base.tangent)[1]
        tangent /= problem.length(tangent, base)
        for heading in (
            (tangent, -tangent) if problem.length(tangent - base.tangent, base) > 0.01 else ()
        ):
            node = problem.correct(replace(base, u=base.u + _HOP * heading, tangent=heading))
            inside = node is not None and problem.margin(node) >= 0
            if node and inside and problem.length(node.tangent - heading, base) < 0.005:
                return node
    raise StepTooLong
