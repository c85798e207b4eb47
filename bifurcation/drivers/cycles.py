"""Single cycles, and branches of them in one parameter."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy as sp
import xarray as xr

from bifurcation.arclength.problem import SolveError
from bifurcation.arclength.stepping import follow, follow_both_ways
from bifurcation.drivers import branch_starts
from bifurcation.periodic.from_trajectory import closed_cycle, settle
from bifurcation.periodic.problems import Cycles
from bifurcation.solutions.branches import Branch
from bifurcation.solutions.points import Cycle, Equilibrium, unwrap
from bifurcation.system.scales import state_sizes
from bifurcation.system.vector_field import Number, Range, VectorField
from mesocore.errors import InputError, located, require_count, warn
from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.dimensions import strip_units
from mesocore.symbolic.parsing import Scope
from mesocore.symbolic.symbols import T
from mesocore.units import Floats, adopted, si
from mesoscale import Mass

_Trajectory = Mapping[str, xr.DataArray] | xr.Dataset
_STEPS = sp.Heaviside, sp.sign, sp.floor, sp.ceiling


def find_cycle(
    mass: Mass,
    trajectory: Mapping[str, xr.DataArray] | xr.Dataset | None = None,
    *,
    drive_period: str | Number | None = None,
    drive_cycles: int = 1,
) -> Cycle:
    """Find the limit cycle on which a mass settles from its `initial` state, to full accuracy.

    The mass is integrated until its trajectory nearly closes, and the last turn is then refined by
    collocation. If it settles on no cycle, as in chaos, an unstable one that it passed may be
    returned. If the equations use the time `t`, the cycle is the response that repeats with that
    drive. A drive that jumps is refused, and a cycle that crosses a step in the equations, such as
    `Heaviside`, has wrong multipliers.

    Args:
        mass: The equations, with the parameters and the initial state to use.
        trajectory: A simulation to start from, with each state in SI units over a `time`
            coordinate. Its last turn is the first guess, so an unstable cycle can be found too.
            By default, the search starts from the mass's `initial` state.
        drive_period: The period of the drive, if the equations use `t`. It is a time in the mass's
            unit, such as 125 ms, or an expression in the parameters, such as "1/frequency". By
            default, it is read from the sines, cosines and `%` of the time in the equations.
        drive_cycles: How many periods of the drive one cycle spans. Default: 1.

    Returns:
        The `Cycle`, with its period, its extremes and its Floquet multipliers.

    Raises:
        SolveError: If the trajectory comes to rest, runs away or does not settle.

    Examples:
        The Stuart-Landau oscillator circles at 10 Hz, with a radius of 1.

        >>> from brian2 import ms
        >>> from bifurcation import find_cycle
        >>> from mesoscale import stuart_landau
        >>> cycle = find_cycle(stuart_landau())
        >>> print(f"{cycle.period / ms:.2f} ms, radius {cycle.maximum['x']:.2f}")
        100.00 ms, radius 1.00
    """
    with located("find_cycle"):
        field = _with_drive(VectorField.of(mass), drive_period, drive_cycles)
        problem, none, state = Cycles(field, np.empty((0, 2))), np.empty(0), field.initial
        if trajectory is not None:
            times, states = _read_trajectory(field, trajectory)
            state = states[-1]
    sizes = state_sizes(field, field.points(state, none), none)
    if trajectory is not None and (point := closed_cycle(problem, times, states, sizes, 0.2)):
        return Cycle(problem, point)
    if not field.driven:
        state = state + 1e-4 * sizes * np.linspace(1, 0.5, field.n)  # off an equilibrium
    point, outcome = settle(problem, state, sizes)
    if point is None:
        advice = "other parameters or `drive_cycles`" if field.driven else "other parameters"
        raise SolveError(
            f"found no cycle: the trajectory {outcome}. Try another start, or {advice}."
        )
    if field.formulas.has(*_STEPS):
        warn("the equations have steps. If this cycle crosses one, its multipliers are wrong.")
    return Cycle(problem, point)


def _with_drive(field: VectorField, period: str | Number | None, count: int) -> VectorField:
    """The field with time counted in `count` periods of its drive, if it has one."""
    count = require_count("drive_cycles", count)
    if not field.formulas.has(T):
        if period is not None or count != 1:
            raise InputError(
                "the equations do not use the time t, so there is no drive to describe."
            )
        if field.n < 2:
            raise InputError("a single state cannot oscillate without a drive.")
        return field
    field = replace(field, period=count * _read_period(field, period))
    if not 0 < field.period_at(np.empty(0)) < np.inf:
        raise InputError(f"the drive's period, {field.period}, must be positive and finite.")
    phases = np.arange(64) / 64 + 0.0031
    states = np.tile(field.initial + 0.1 * np.abs(field.initial), (len(phases), 1))
    now, later = (field(field.points(states, np.empty(0), phases + turn)) for turn in (0, 1))
    if (np.abs(now - later) > 1e-8 * np.abs(now).max(axis=0)).any():
        raise InputError(f"the equations do not repeat after {field.period}. Check drive_period.")
    if field.formulas.has(sp.Piecewise, sp.Mod, *_STEPS):
        coarse, fine = (_largest_change(field, states[0], count) for count in (2**11, 2**14))
        if (fine > 0.9 * coarse).any():
            raise InputError(
                "the drive jumps, and a cycle is computed as a smooth curve. Round off its edges, "
                "as in 1/(1 + exp(-100*sin(2*pi*f*t))) for a square wave."
            )
    return field


def _read_period(field: VectorField, given: str | Number | None) -> sp.Expr:
    """The period in SI, as an expression in the parameters, so that it follows when they move."""
    mass, time = field.mass, field.time
    if given is None:
        return _common_period(field)
    if not isinstance(given, str):
        return sp.Float(si(given, time, "drive_period", "positive"), 17)
    with located("drive_period"):
        period = Scope([*mass.parameters, *mass.inputs], {"t": sp.nan}).expression(given)
    mass.equations.require(period, time, "drive_period")
    return strip_units(period)


def _common_period(field: VectorField) -> sp.Expr:
    """The period of a drive that is made of sines, cosines and remainders of the time."""
    clocks = {e for e in field.formulas.atoms(sp.sin, sp.cos, sp.Mod) if e.args[0].has(T)}
    clocks = {e for e in clocks if not differentiate(e.args[0], T).has(T)}
    periods = [
        (e.args[1] if isinstance(e, sp.Mod) else 2 * sp.pi) / differentiate(e.args[0], T)
        for e in sorted(clocks, key=str)
    ]
    ratios = [period / periods[0] for period in periods]
    rest = field.formulas.xreplace({e: sp.Dummy() for e in clocks})
    states = map(sp.Symbol, field.states)
    if rest.has(T) or not all(r.is_Rational for r in ratios) or periods[0].has(*states):
        raise InputError(
            "the equations depend on the time t, but their period is not plain to see. Give it in "
            "terms of the parameters, as in drive_period='1/frequency'."
        )
    return sp.Abs(periods[0] * math.lcm(*(abs(r.p) for r in ratios)))


def _largest_change(field: VectorField, state: Floats, count: int) -> Floats:
    """The most that each right-hand side changes between neighbours of `count` even phases."""
    points = field.points(np.tile(state, (count, 1)), np.empty(0), np.linspace(0, 1, count))
    return np.abs(np.diff(field(points), axis=0)).max(axis=0)


def _read_trajectory(field: VectorField, trajectory: _Trajectory) -> tuple[Floats, Floats]:
    """Times, in the field's own count of them, and states."""
    try:
        columns = [trajectory[name].squeeze() for name in field.states]
        times = np.asarray(adopted(columns[0]["time"], "the trajectory's time"), float)
        states = np.stack([np.asarray(adopted(x, "the trajectory"), float) for x in columns], -1)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, AttributeError, ValueError):
        raise InputError(
            f"the trajectory must have each of {', '.join(field.states)} over a time coordinate, "
            "as an xarray Dataset does."
        ) from None
    rising = times.ndim == 1 and len(times) > 1 and times[0] >= 0 and (np.diff(times) > 0).all()
    if not (rising and states.shape == (len(times), field.n) and np.isfinite(states).all()):
        raise InputError(
            "the trajectory must be finite, with one value at each of its rising times."
        )
    if not field.driven:
        return times, states
    times = times / field.period_at(np.empty(0))
    whole = max(2, np.searchsorted(times, np.floor(times[-1] + 1e-9)) + 1)
    return times[:whole], states[:whole]


def continue_cycles(
    start: Equilibrium | Cycle,
    bounds: Range,
    parameter: str | None = None,
    *,
    max_steps: int | None = None,
) -> Branch[Cycle]:
    """Follow limit cycles as one parameter changes, and find their bifurcations.

    From a Hopf point, these are the cycles born there. From a period doubling, they are the cycles
    of twice the period. From any other cycle, its own branch is followed both ways. Unstable cycles
    are followed too. The branch goes on until it reaches a bound or ends, for example in a Hopf
    point, a saddle-node on an invariant circle (SNIC) or a homoclinic orbit; its `ends` say which.

    Args:
        start: A Hopf point or a cycle, from a branch or from `find_cycle`.
        bounds: The (low, high) range of the parameter, in its unit. It must contain `start`.
        parameter: The name of the parameter to vary. By default, the one in which `start` was
            found. A cycle from `find_cycle` has none, so it needs this argument.
        max_steps: The most steps to take in each direction. By default, 3,000.

    Returns:
        A `Branch` of `Cycle` objects. Its `points` are the folds, period doublings, torus points
            and branch points on it.

    Raises:
        SolveError: If `start` is a degenerate cycle, from which no branch can be started.

    Examples:
        In the normal form of a Hopf bifurcation, the cycles have the radius √p and the period 2π.

        >>> from bifurcation import continue_cycles, continue_equilibria
        >>> from mesoscale import Mass
        >>> mass = Mass(
        ...     {"x": "(p - x**2 - y**2)*x - y", "y": "(p - x**2 - y**2)*y + x"},
        ...     parameters={"p": -1},
        ... )
        >>> hopf = continue_equilibria(mass, "p", (-1, 1)).points[0]
        >>> (cycle,) = continue_cycles(hopf, (-1, 1)).at(0.25)
        >>> round(cycle.maximum["x"], 4), round(cycle.period, 4), cycle.stable
        (0.5, 6.2832, True)
    """
    with located("continue_cycles"):
        if not isinstance(start, Cycle) and not getattr(start, "frequency", None):
            branch_starts.require_point(start, Equilibrium, ["hopf"], "a Hopf point or a cycle")
        if not (parameter or start.parameters):
            raise InputError("name the parameter, as in continue_cycles(cycle, (0, 1), 'P').")
        parameter = parameter or next(iter(start.parameters))
        field, box = branch_starts.free_within(start, {parameter: bounds})
        doubling = start.kind == "period_doubling"
        if doubling and field.period is not None:
            field = replace(field, period=2 * field.period)
        problem = Cycles(field, box, max_steps)
    if isinstance(start, Equilibrium):
        steady, hopf = unwrap(start)
        first = branch_starts.from_hopf(problem, steady.state(hopf), steady.angular_frequency(hopf))
        return Branch(follow(problem, first, "hopf"))
    periodic, point = unwrap(start)
    orbit, period, sizes = periodic.cycle(point), periodic.period(point), point.scale[: field.n]
    if doubling:
        first = branch_starts.from_doubling(problem, orbit, period, sizes)
        return Branch(follow(problem, first, "period_doubling"))
    first = branch_starts.from_cycle(problem, orbit, period, sizes)
    return Branch(follow_both_ways(problem, first))
