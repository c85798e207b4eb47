"""Curves of bifurcations in two parameters."""

from collections.abc import Mapping

from bifurcation.arclength.stepping import follow_both_ways
from bifurcation.drivers.argument_checks import free_within, require_point
from bifurcation.drivers.branch_starts import from_cycle_fold, steady_start
from bifurcation.periodic.problems import CycleFolds
from bifurcation.solutions.branches import Branch
from bifurcation.solutions.points import Cycle, Equilibrium, unwrap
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
        field, box = free_within(point, bounds)
        if isinstance(point, Cycle):
            folds = CycleFolds(field, box, max_steps)
            return Branch(follow_both_ways(folds, from_cycle_fold(folds, *unwrap(point))))
        old, start = unwrap(point)
        kind, frame = (HopfPoints, start.frame) if point.kind == "hopf" else (Folds, None)
        problem = kind(field, box, max_steps)
        return Branch(follow_both_ways(problem, steady_start(problem, old.state(start), frame)))
