"""What happens within one step of a continuation, and exactly where."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.optimize

from bifurcation.arclength.problem import FINEST_DETAIL, Node, Problem, StepTooLong
from mesocore.units import Floats


def steadied(node: Node, base: Node | None = None) -> Node:
    """`node`, but a test that is lost in rounding keeps its sign at `base`, or has none."""
    signs = np.sign(np.nan_to_num(base.tests)) if base and len(base.tests) else 0.0
    lost = np.abs(node.tests) <= node.noise
    return replace(node, tests=np.where(lost, signs * (np.abs(node.tests) + 1e-300), node.tests))


def special_points(problem: Problem, before: Node, after: Node, step: float) -> list[Node]:
    """The special points of a step in order, with an ordinary node between any two."""
    if not len(before.tests):
        return []
    size = np.maximum(np.abs(before.tests), np.abs(after.tests))
    changed = np.sign(before.tests) * np.sign(after.tests) < 0
    roots: list[Node] = []
    found: list[Node] = []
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
        if (special := problem.identify(test, roots[-1], before, after)).kind:
            found.append(special)
            roots[-1] = replace(roots[-1], kind=special.kind)
    found.sort(key=lambda node: problem.distance(before, node))
    for k in range(len(found) - 1, 0, -1):
        if middle := problem.correct(_between(problem, found[k - 1], found[k], 0.5)):
            found.insert(k, problem.examine(middle))
    return found


def marked_if_special(problem: Problem, node: Node, neighbor: Node) -> Node:
    """At the start or on a bound, a test may be zero with no other side on which to change sign."""
    if len(node.tests) and len(neighbor.tests):
        here, there = np.abs(node.tests), np.abs(neighbor.tests)
        small = (here <= node.noise + 1e-4 * there) & (there > 10 * neighbor.noise)
        mirrored = replace(node, tests=np.where(small, -neighbor.tests, neighbor.tests))
        for test in np.flatnonzero(small & (here <= node.noise + 1e-10 * there)):
            with contextlib.suppress(StepTooLong):
                if (special := problem.identify(int(test), node, mirrored, neighbor)).kind:
                    return special
    return node


def without_repeats(problem: Problem, nodes: list[Node]) -> list[Node]:
    """Unmark any special point that is its predecessor, found again by another test or step."""
    last = None
    for k, node in enumerate(nodes):
        if not node.kind:
            continue
        if last is not None:
            other = nodes[last]
            gap = problem.length(problem.align(other, node).u - node.u, node)
            if other.kind == node.kind and gap < FINEST_DETAIL / 3:
                nodes[k] = replace(node, kind="")
                continue
            # Tangents are lost in rounding beside a branch point, and may mimic a fold.
            if "branch" in (other.kind, node.kind) and gap < 10 * FINEST_DETAIL:
                extra = k if other.kind == "branch" else last
                if nodes[extra].kind in ("fold", "branch"):
                    nodes[extra] = replace(nodes[extra], kind="")
        last = k if nodes[k].kind else last
    return nodes


def _between(problem: Problem, before: Node, after: Node, share: float) -> Node:
    """The cubic through two nodes and their tangents, at a share of the way."""
    chord = after.u - before.u
    length = problem.length(chord, after)
    lead, trail = (x.tangent * length / problem.length(x.tangent, after) for x in (before, after))
    bulge = share * (1 - share) * ((1 - share) * (lead - chord) - share * (trail - chord))
    return Node(before.u + share * chord + bulge, chord / length, after.scale, after.frame)


def locate(
    problem: Problem,
    before: Node,
    after: Node,
    function: Callable[[Node], float],
    examine: bool = True,
) -> Node:
    """The node between two others at which `function` changes sign, or the best that was found."""
    nodes = {0.0: before, 1.0: after}

    def value(share: float) -> float:
        if share not in nodes:
            node = problem.correct(_between(problem, before, after, share))
            if node is None:
                raise StepTooLong
            nodes[share] = problem.examine(node) if examine else node
        if math.isnan(result := function(nodes[share])):
            raise StepTooLong
        return result

    length = problem.length(after.u - before.u, after)
    try:
        if not length or value(0.0) * value(1.0) > 0:
            raise StepTooLong
        precision = min(problem.precision / length, 1e-3)
        return nodes[scipy.optimize.brentq(value, 0, 1, xtol=precision, disp=False)]
    except StepTooLong:
        return min(nodes.values(), key=lambda x: np.nan_to_num(abs(function(x)), nan=np.inf))


def homecoming(problem: Problem, nodes: list[Node], before: Node, after: Node) -> Node | None:
    """The node of this step that is the curve's start again, if there is one."""
    if len(nodes) < 8:
        return None

    def offset(node: Node) -> Floats:
        return problem.offset(node, nodes[0]) / after.scale

    first, last = offset(before), offset(after)
    chord = last - first
    if not first @ chord < 0 <= last @ chord or first @ first + last @ last > 1.2 * chord @ chord:
        return None
    if chord @ offset(nodes[2]) <= 0:
        return None
    node = locate(problem, before, after, lambda x: float(offset(x) @ chord))
    if np.abs(offset(node)).max() > 1e3 * problem.tolerance:
        return None
    return replace(node, u=np.append(node.u[: -problem.k], problem.parameters(nodes[0])))
