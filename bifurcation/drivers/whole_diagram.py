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
    """Compute a whole bifurcation diagram in one parameter.

    It follows the equilibrium nearest to the mass's `initial` state, then the branches of
    equilibria that cross it, and then the cycles born at every Hopf point, each branch once. It
    switches at 16 branch points at most, and warns if there are more. Solutions that are not
    connected to the first branch within the bounds are not found.

    Args:
        mass: The equations, which must not depend on the time `t`.
        parameter: The name of the parameter to vary. It may also name an input.
        bounds: The (low, high) range of the parameter, in its unit, such as (0 * Hz, 400 * Hz).

    Returns:
        A list of `Branch` objects, with those of equilibria first. `plot(*branches)` draws them.

    Examples:
        The Stuart-Landau oscillator has one Hopf point, at which stable cycles are born.

        >>> from brian2 import Hz
        >>> from bifurcation import continue_all
        >>> from mesoscale import stuart_landau
        >>> equilibria, cycles = continue_all(stuart_landau(), "growth", (-10 * Hz, 10 * Hz))
        >>> [(point.kind, point.criticality) for point in equilibria.points]
        [('hopf', 'super')]
        >>> [end.reason for end in cycles.ends]
        ['hopf', 'range']
    """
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
