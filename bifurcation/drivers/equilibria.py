"""Branches of equilibria in one parameter."""

from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import SolveError
from bifurcation.arclength.stepping import follow_both_ways, follow_through
from bifurcation.drivers.argument_checks import free_within, require_point
from bifurcation.drivers.branch_starts import steady_start, step_off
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
    """Follow the equilibrium nearest to the mass's `initial` state both ways, within `bounds`.

    `parameter` may also name an input. If the mass's own value of it is out of bounds, the
    search starts from the nearer bound. `max_steps` limits each direction.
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
    """Follow, both ways, the other branch of equilibria that passes through a branch point."""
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
