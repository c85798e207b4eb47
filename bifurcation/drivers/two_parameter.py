"""Curves of bifurcations in two parameters."""

from collections.abc import Mapping

from bifurcation.arclength.stepping import follow_both_ways
from bifurcation.drivers import branch_starts
from bifurcation.periodic.problems import CycleFolds
from bifurcation.solutions.branches import Branch
from bifurcation.solutions.points import Cycle, Equilibrium, unwrap
from bifurcation.steady.problems import Folds, HopfPoints
from bifurcation.system.vector_field import Range
from mesocore.errors import InputError, located


def continue_curve(
    point: Equilibrium | Cycle, bounds: Mapping[str, Range], *, max_steps: int | None = None
) -> Branch:
    """Follow a fold, a Hopf point or a fold of cycles both ways, as two parameters change.

    Such curves divide the plane of the two parameters into regions of different behaviour. From a
    fold of driven cycles, the curve is the edge of an Arnold tongue. Period doublings, torus points
    and homoclinic orbits cannot be followed in two parameters.

    Args:
        point: A special point whose `kind` is "fold" or "hopf", from the `points` of a branch.
        bounds: The (low, high) range of each of two parameters, by name and in its unit, as in
            `{"P": (-2, 3), "Q": (-2, 2)}`. The ranges must contain `point`.
        max_steps: The most steps to take in each direction. By default, 20,000, or 3,000 for a
            fold of cycles.

    Returns:
        A `Branch` whose `kind` is "folds", "hopf_points" or "cycle_folds". Its `points` are the
            bifurcations of codimension two on it, such as cusps and Bogdanov-Takens points.

    Raises:
        SolveError: If `point` is a degenerate fold of cycles, from which no curve can be started.

    Examples:
        The folds of dx/dt = p + qx - x³ lie on the curve 27p² = 4q³, which has a cusp.

        >>> from bifurcation import continue_curve, continue_equilibria
        >>> from mesoscale import Mass
        >>> mass = Mass({"x": "p + q*x - x**3"}, parameters={"p": -1, "q": 1}, initial={"x": -1})
        >>> fold = continue_equilibria(mass, "p", (-1, 1)).points[0]
        >>> curve = continue_curve(fold, {"p": (-3, 3), "q": (-1, 4)})
        >>> [point.kind for point in curve.points]
        ['cusp']
        >>> sorted(round(point.parameters["p"], 6) for point in curve.at(3, "q"))
        [-2.0, 2.0]
    """
    with located("continue_curve"):
        expected = "a fold, a Hopf point or a fold of cycles"
        branch_starts.require_point(point, (Equilibrium, Cycle), ["fold", "hopf"], expected)
        if not isinstance(bounds, Mapping) or len(bounds) != 2:
            raise InputError(
                f"bounds is {bounds!r}, but must name two parameters: {{'p': (0, 1), 'q': (0, 2)}}."
            )
        field, box = branch_starts.free_within(point, bounds)
        if isinstance(point, Cycle):
            folds = CycleFolds(field, box, max_steps)
            first = branch_starts.from_cycle_fold(folds, *unwrap(point))
            return Branch(follow_both_ways(folds, first))
        old, start = unwrap(point)
        kind, frame = (HopfPoints, start.frame) if point.kind == "hopf" else (Folds, None)
        problem = kind(field, box, max_steps)
        first = branch_starts.steady_start(problem, old.state(start), frame)
        return Branch(follow_both_ways(problem, first))
