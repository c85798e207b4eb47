"""A whole diagram in one call."""

import numpy as np

from bifurcation.arclength.problem import SolveError
from bifurcation.drivers.cycles import continue_cycles
from bifurcation.drivers.equilibria import continue_equilibria, switch_branch
from bifurcation.solutions.branches import Branch
from bifurcation.solutions.points import Equilibrium, bare_state, unwrap
from bifurcation.system.vector_field import Range
from mesocore.errors import warn
from mesocore.units import Floats
from mesoscale import Mass

_MOST_SWITCHES = 16


def continue_all(mass: Mass, parameter: str, bounds: Range) -> list[Branch]:
    """The equilibria, those that cross them, and the cycles from every Hopf point, each once."""
    branches: list[Branch] = [continue_equilibria(mass, parameter, bounds)]
    for branch in branches:
        for point in branch.points:
            crossings = sum(_same(point, unwrap(x)[1].u) for b in branches for x in b.points)
            if point.kind != "branch" or crossings > 1:
                continue
            if len(branches) > _MOST_SWITCHES:
                warn(f"only {_MOST_SWITCHES} branch points were followed; see switch_branch.")
                break
            try:
                branches.append(switch_branch(point, bounds))
            except SolveError as error:
                warn(str(error))
    reached: list[Floats] = []
    for point in [point for branch in branches for point in branch.points if point.kind == "hopf"]:
        if not any(_same(point, u) for u in reached):
            cycles = continue_cycles(point, bounds)
            branches.append(cycles)
            if cycles.ends[1].reason == "hopf":
                reached.append(np.append(bare_state(cycles[-1]), float(cycles[-1].value)))
    return branches


def _same(equilibrium: Equilibrium, u: Floats) -> bool:
    """Whether `u`, a state and a parameter, is `equilibrium` but for rounding."""
    point = unwrap(equilibrium)[1]
    return bool((np.abs(point.u - u) < 1e-7 * point.scale).all())
