"""Branches of equilibria in one parameter."""

from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import SolveError
from bifurcation.arclength.stepping import follow_both_ways, follow_through
from bifurcation.drivers.branch_starts import free_within, require_point, steady_start, step_off
from bifurcation.solutions.branches import Branch
from bifurcation.solutions.points import Equilibrium, unwrap
from bifurcation.steady import normal_forms
from bifurcation.steady.problems import Equilibria
from bifurcation.steady.roots import nearest_equilibrium
from bifurcation.system.vector_field import Range, VectorField
from mesocore.errors import located
from mesoscale import Mass


def continue_equilibria(
    mass: Mass, parameter: str, bounds: Range, *, max_steps: int | None = None
) -> Branch[Equilibrium]:
    """Follow an equilibrium as one parameter changes, and find its bifurcations.

    The branch starts at the equilibrium nearest to the mass's `initial` state, and is followed both
    ways by pseudo-arclength continuation, so it goes round folds. If the mass's own value of the
    parameter is out of bounds, the search starts from the nearer bound.

    Args:
        mass: The equations, which must not depend on the time `t`.
        parameter: The name of the parameter to vary. It may also name an input.
        bounds: The (low, high) range of the parameter, in its unit, such as (0 * Hz, 400 * Hz).
        max_steps: The most steps to take in each direction. By default, 20,000.

    Returns:
        A `Branch` of `Equilibrium` objects. Its `points` are the folds, Hopf points, branch points
            and corners on it.

    Raises:
        InputError: If no equilibrium is found near the initial state, or it is not isolated.

    Examples:
        The equation dx/dt = p + 3x - x³ is bistable between two folds, at p = 2 and p = -2.

        >>> from bifurcation import continue_equilibria
        >>> from mesoscale import Mass
        >>> mass = Mass({"x": "p + 3*x - x**3"}, parameters={"p": -3}, initial={"x": -2})
        >>> branch = continue_equilibria(mass, "p", (-4, 4))
        >>> [(point.kind, round(point.value, 6)) for point in branch.points]
        [('fold', 2.0), ('fold', -2.0)]
        >>> [equilibrium.stable for equilibrium in branch.at(0)]
        [True, False, True]
    """
    with located("continue_equilibria"):
        field = VectorField.of(mass).require_autonomous().freeing([parameter])
        box = field.read_range(parameter, bounds)[None]
        field = field.held_at(field.free_values.clip(*box.T)).freeing([parameter])
        problem = Equilibria(field, box, max_steps)
        start = steady_start(problem, nearest_equilibrium(field, problem.widths))
        return Branch(follow_both_ways(problem, start))


def switch_branch(
    point: Equilibrium, bounds: Range, *, max_steps: int | None = None
) -> Branch[Equilibrium]:
    """Follow, both ways, the other branch of equilibria that passes through a branch point.

    Where symmetry makes several branches cross at once, one of them is followed.

    Args:
        point: An equilibrium whose `kind` is "branch", from the `points` of a branch.
        bounds: The (low, high) range of the parameter, in its unit. It must contain `point`.
        max_steps: The most steps to take in each direction. By default, 20,000.

    Returns:
        A `Branch` of `Equilibrium` objects, in the parameter in which `point` was found.

    Raises:
        SolveError: If the crossing is degenerate, so that no other branch is found.

    Examples:
        At a pitchfork, the branches x = ±√p leave the branch x = 0.

        >>> from bifurcation import continue_equilibria, switch_branch
        >>> from mesoscale import Mass
        >>> mass = Mass({"x": "p*x - x**3"}, parameters={"p": -1})
        >>> pitchfork = continue_equilibria(mass, "p", (-1, 1)).points[0]
        >>> branch = switch_branch(pitchfork, (-1, 1))
        >>> sorted(round(equilibrium.state["x"], 6) for equilibrium in branch.at(0.25))
        [-0.5, 0.5]
    """
    with located("switch_branch"):
        require_point(point, Equilibrium, ["branch"], "a branch point of equilibria")
        old, start = unwrap(point)
        box = free_within(point, {old.field.free[0]: bounds})[1]
        problem = Equilibria(old.field, box, max_steps)
        start = replace(start, scale=np.append(start.scale[:-1], problem.widths))
        along = start.tangent / start.scale
        along /= np.linalg.norm(along)
        for direction in normal_forms.crossing_directions(problem.local(start), along):
            tried = [step_off(problem, start, sign * direction) for sign in (1, -1)]
            sides = [side for side in tried if side is not None]
            away = [(side.u - start.u) / start.scale for side in sides]
            if sides and all(abs(x @ along) < (1 - 1e-6) * np.linalg.norm(x) for x in away):
                return Branch(follow_through(problem, start, *sides))
    raise SolveError(f"found no other branch through {point}; the crossing is degenerate.")
