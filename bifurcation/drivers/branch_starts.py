"""Where a branch starts: checks on the point that a user gives, and the first point from it."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bifurcation.arclength.problem import SolutionPoint, SolveError, StepTooLong
from bifurcation.periodic.base import Periodic
from bifurcation.periodic.collocation import collocation_points
from bifurcation.periodic.orbit import FEWEST_INTERVALS, Orbit
from bifurcation.periodic.problems import CycleFolds, Cycles
from bifurcation.periodic.termination import hopf_multipliers
from bifurcation.solutions.points import Solution, formatted, unwrap
from bifurcation.steady import normal_forms
from bifurcation.steady.normal_forms import LocalExpansion
from bifurcation.steady.problems import Steady
from bifurcation.system.scales import state_sizes
from bifurcation.system.vector_field import Range, VectorField, with_unit
from mesocore.errors import InputError
from mesocore.units import Floats


def require_point(
    point: object, classes: type | tuple[type, ...], kinds: Sequence[str], expected: str
) -> None:
    if not (isinstance(point, classes) and getattr(point, "kind", None) in kinds):
        came = repr(point) if isinstance(point, Solution) else f"a {type(point).__name__}"
        raise InputError(
            f"this starts from {expected}, but got {came}. Pick one of a branch's points."
        )


def free_within(start: Solution, ranges: Mapping[str, Range]) -> tuple[VectorField, Floats]:
    """The field at `start` with the named parameters free, and a row of SI bounds around each."""
    problem, point = unwrap(start)
    field = problem.field.held_at(problem.parameters(point)).freeing(list(ranges))
    box = np.array([field.read_range(name, given) for name, given in ranges.items()])
    for name, value, (low, high) in zip(ranges, field.free_values, box, strict=True):
        if not low - 1e-9 * (high - low) <= value <= high + 1e-9 * (high - low):
            dimension = field.dimension(name)
            at, low, high = (formatted(with_unit(x, dimension)) for x in (value, low, high))
            raise InputError(
                f"the start has {name} = {at}, outside the range from {low} to {high}. Widen it."
            )
    return field, box


def steady_start(problem: Steady, state: Floats, frame: Floats | None = None) -> SolutionPoint:
    """The point at the equilibrium `state`, heading towards larger values of the last parameter."""
    u = np.append(state, problem.field.free_values)
    # States begin on a fine scale, which grows with the ground that they cover.
    scale = np.append(state_sizes(problem.field, u, problem.widths) / 10, problem.widths)
    point = SolutionPoint(u, np.zeros_like(u), scale)
    if problem.k == 2:
        frame = normal_forms.fold_frame(problem.local(point)) if frame is None else frame
        point = replace(point, frame=frame)
    jacobian = problem.equations(point)[1]
    if not np.isfinite(jacobian).all():
        raise InputError("the equations have no finite slope at the start. Start somewhere else.")
    rows = np.abs(jacobian).max(axis=1, keepdims=True)
    _, singular, directions = np.linalg.svd(jacobian / np.where(rows, rows, 1))
    kernel = directions[np.append(singular, 0) < 1e-12]
    if len(kernel) > 1:
        return _beside_crossing(problem, point, kernel)
    tangent = np.copysign(1, kernel[0, -1]) * kernel[0] * scale
    return problem.normalized(replace(point, tangent=tangent))


def _beside_crossing(problem: Steady, point: SolutionPoint, kernel: Floats) -> SolutionPoint:
    """A start beside a crossing, which has no one tangent, on the branch that moves most."""
    towards = kernel.T @ kernel[:, -1]
    for direction in (towards, -towards, *kernel):
        if np.linalg.norm(direction) > 1e-8 and (start := step_off(problem, point, direction)):
            rank = np.linalg.svd(problem.equations(start)[1], compute_uv=False)
            if rank[-1] > 1e-13 * rank[0]:
                return start
    raise InputError(
        "the equilibria here are not isolated: the Jacobian is singular all along. If a sum of "
        "states is conserved, or a state never changes, use that to remove one state."
    )


def step_off(problem: Steady, point: SolutionPoint, direction: Floats) -> SolutionPoint | None:
    """A solution in a scaled direction from `point`, just far enough for rounding not to matter."""
    point, best = problem.normalized(replace(point, tangent=direction * point.scale)), None
    for distance in (1e-3, 1e-2, 0.03, 0.1, 0.3):
        with np.errstate(all="ignore"), contextlib.suppress(StepTooLong):
            start = problem.correct(replace(point, u=point.u + distance * point.tangent), tries=30)
            is_near = start is not None and problem.distance(point, start) < 10 * distance
            if start and is_near and problem.margin(start) >= 0:
                best = problem.examine(start)
                if best.noise[0] < 1e-7:
                    break
    return best


def from_hopf(problem: Cycles, state: Floats, omega: float) -> SolutionPoint:
    """The cycle of no size, heading into the oscillation that the Hopf point starts."""
    u = np.append(state, problem.field.free_values)
    sizes = state_sizes(problem.field, u, problem.widths)
    local = LocalExpansion(problem.field, u, np.append(sizes, problem.widths))
    mode = normal_forms.hopf_mode(local.jacobian, omega)[0] * sizes
    mesh = np.linspace(0, 1, FEWEST_INTERVALS + 1)
    wave = Orbit.of(lambda phases: (np.exp(2j * np.pi * phases)[..., None] * mode).real, mesh)
    rest = Orbit(mesh, np.broadcast_to(state, wave.values.shape))
    point = problem.first_point(rest, 2 * np.pi / omega, sizes)
    multipliers = hopf_multipliers(np.linalg.eigvals(local.jacobian), omega)
    tangent = problem.padded(point, wave.values)
    return problem.normalized(replace(point, tangent=tangent, spectrum=multipliers))


def from_cycle(problem: Cycles, orbit: Orbit, period: float, sizes: Floats) -> SolutionPoint:
    """The start on a known cycle, with the tangent of its branch."""
    point = problem.first_point(orbit, period, sizes)
    # At a fold the parameter cannot be held, but the amplitude can.
    swelling = replace(point, tangent=problem.padded(point, orbit.values - orbit.mean))
    with np.errstate(all="ignore"):
        start = problem.correct(point, hold=0)
        if start is None or abs(start.tangent[-1]) < 1e-5 * problem.widths[0]:
            start = problem.correct(swelling) or start
    if start is None:
        raise SolveError("this cycle is degenerate, so no branch could be started from it.")
    return start


def from_doubling(problem: Cycles, orbit: Orbit, period: float, sizes: Floats) -> SolutionPoint:
    """Two turns of `orbit`, heading the way in which they come to differ."""
    mesh = np.append(orbit.mesh[:-1], orbit.mesh + 1) / 2
    twice = Orbit(mesh, np.concatenate([orbit.values] * 2))
    point = problem.first_point(twice, 2 * period, sizes)
    # A push that changes sign from turn to turn resonates with the multiplier -1.
    shape = collocation_points(orbit)[1].shape
    push = np.random.default_rng(0).normal(size=shape) * point.scale[: problem.n]
    held = problem.weights(point) * point.tangent
    response = problem.solve_on_mesh(point, held, np.concatenate([push, -push]))[:, 0]
    first, second = np.split(problem.split(point, response)[0], 2)
    tangent = problem.padded(point, np.concatenate([first - second, second - first]))
    point = problem.adapt(replace(point, tangent=tangent), [])
    return problem.normalized(problem.with_multipliers(point))


def from_cycle_fold(problem: CycleFolds, cycles: Periodic, fold: SolutionPoint) -> SolutionPoint:
    """The start of a curve of folds, whose neutral deviation is the tangent at `fold`."""
    orbit, sizes = cycles.orbit(fold), fold.scale[: problem.n]
    deviation = cycles.orbit_tangent(fold)
    length = cycles.length(cycles.padded(fold, deviation), fold)
    both = Orbit(orbit.mesh, np.dstack([orbit.values, deviation / length]))
    timing, timing_scale = [], []
    if not problem.field.driven:
        timing = [fold.tangent[-2] / length, fold.u[-2]]
        timing_scale = [10 * fold.scale[-2], fold.scale[-2]]
    # The deviation is of unit length, and only comes along: it should not set the step.
    scale = np.concatenate([sizes, 10 * sizes, timing_scale, problem.widths])
    point = problem.point_of(both, np.append(timing, problem.field.free_values), scale)
    for held in (1, 0):
        guess = replace(point, tangent=np.roll(point.tangent, held - 1))
        with np.errstate(all="ignore"):
            if start := problem.solve_accurately(guess, hold=held):
                return start
    raise SolveError("this fold of cycles is degenerate, so no curve could be started from it.")
