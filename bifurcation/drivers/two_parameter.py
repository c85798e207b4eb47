"""Curves of bifurcations in two parameters."""

from collections.abc import Mapping

import numpy as np

from bifurcation.arclength.stepping import follow_both_ways
from bifurcation.drivers import branch_starts
from bifurcation.drivers.argument_checks import bounds_around, require_point
from bifurcation.periodic.problems import CycleFolds
from bifurcation.solutions.branches import Branch
from bifurcation.solutions.points import Cycle, Equilibrium
from bifurcation.steady.problems import Folds, HopfPoints
from bifurcation.system.vector_field import Range
from mesocore.errors import InputError, located


def continue_curve(
    point: Equilibrium | Cycle, bounds: Mapping[str, Range], *, max_steps: int | None = None
) -> Branch:
    """Follow a fold, a Hopf point or a fold of cycles both ways, as two parameters move.

    `continue_curve(point, {"P": (-2, 3), "Q": (-2, 2)})`
    """
    with located("continue_curve"):
        expected = "a fold, a Hopf point or a fold of cycles"
        require_point(point, (Equilibrium, Cycle), ["fold", "hopf"], expected)
        if not isinstance(bounds, Mapping) or len(bounds) != 2:
            raise InputError(
                f"bounds is {bounds!r}, but must name two parameters: {{'p': (0, 1), 'q': (0, 2)}}."
            )
        box = bounds_around(point._held, bounds)
        field = point._held.freeing(list(bounds))
        if isinstance(point, Cycle):
            folds = CycleFolds(field, box, max_steps)
            start = branch_starts.from_cycle_fold(
                folds, point._problem, point._node, field.free_values
            )
            return Branch(follow_both_ways(folds, start))
        problem = (HopfPoints if point.kind == "hopf" else Folds)(field, box, max_steps)
        frame = point._node.frame if point.kind == "hopf" else None
        start = branch_starts.steady_start(
            problem, np.append(point._state, field.free_values), frame
        )
        return Branch(follow_both_ways(problem, start))
