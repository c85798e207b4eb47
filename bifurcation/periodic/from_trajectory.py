"""From a trajectory to the cycle that it is settling on."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.interpolate

from bifurcation.arclength.problem import SolutionPoint
from bifurcation.periodic.orbit import FEWEST_INTERVALS, MOST_INTERVALS, Orbit
from bifurcation.periodic.problems import Cycles
from bifurcation.system.trajectories import integrate, time_scales
from mesocore.units import Floats

_CLOSED = 0.02  # the gap, as a share of the amplitude, that Newton's method is asked to close


def settle(
    problem: Cycles,
    state: Floats,
    sizes: Floats,
    direction: int = 1,
    effort: int = 150_000,
    escaped: Callable[[Floats], bool] = lambda state: False,
) -> tuple[SolutionPoint | None, str]:
    """The cycle reached from `state` within `effort` steps of time, or else what happened."""
    field = problem.field
    duration = 1.0 if field.driven else 1e4 * time_scales(field, state)[1]
    steps = 400
    for attempt in range(200):
        times, states = integrate(
            field,
            state,
            direction * duration * (1 + attempt // 8 if field.driven else 1),
            sizes,
            tolerance=1e-7,
            max_steps=effort if field.driven else steps,
            max_step=1 / 64 if field.driven else np.inf,
            until=escaped,
        )
        state, effort = states[-1], effort - len(times)
        if abs(times[-1]) < duration and len(times) <= steps:
            return None, "runs away"
        if not field.driven and (np.ptp(states[-len(states) // 4 :], axis=0) < 1e-5 * sizes).all():
            return None, "comes to rest"
        for k in field.angles:
            if np.abs(states[-1, k] - states[len(states) // 2, k]) > 6 * np.pi:
                name = field.states[k]
                return None, f"winds on in the angle {name}, and only closed orbits count"
        last_chance = effort <= 0 or attempt == 199
        point = closed_cycle(problem, times, states, sizes, np.inf if last_chance else _CLOSED)
        # While passing an unstable cycle, go on to see where the trajectory really ends.
        if point and (last_chance or _attracts(point, direction) or _gap(states) < 1e-5):
            return point, ""
        if last_chance:
            break
        steps, duration = min(2 * steps, effort), duration * (1 if field.driven else 2)
    return None, "does not settle on one"


def _attracts(point: SolutionPoint, direction: int) -> bool:
    return bool((np.abs(point.spectrum) ** float(direction) < 1 + 1e-6).all())


def _gap(states: Floats) -> float:
    return float((np.abs(states[-1] - states[0]) / (np.ptp(states, axis=0) + 1e-300)).max())


def closed_cycle(
    problem: Cycles, times: Floats, states: Floats, sizes: Floats, gap: float
) -> SolutionPoint | None:
    """The cycle that Newton's method makes of a trajectory's last turn, if it closes to `gap`."""
    if len(times) < 8:
        return None
    curve = scipy.interpolate.CubicSpline(np.abs(times), states)
    end = abs(times[-1])
    for start in _returns(problem, curve, sizes, gap):
        orbit = _as_orbit(curve, start, end, backwards=times[-1] < 0)
        point = problem.first_point(orbit, end - start, sizes)
        with np.errstate(all="ignore"):
            solved = problem.solve_accurately(point, tries=15)
        if solved is None:
            continue
        cycle = problem.orbit(solved)
        if problem.field.driven or (cycle.amplitude > 1e-3 * orbit.amplitude + 1e-9 * sizes).any():
            if not problem.field.driven and (turns := _turns(cycle, solved.scale)) > 1:
                once = Orbit.of(lambda x: cycle(x / turns), cycle.mesh)  # noqa: B023
                point = problem.first_point(once, problem.scaled_period(solved) / turns, sizes)
                solved = problem.solve_accurately(point) or solved
            return problem.with_multipliers(solved)
    return None


def _turns(orbit: Orbit, scale: Floats) -> int:
    """How often `orbit` goes round the same cycle."""
    phases, sizes = orbit.mesh[:-1], scale[: len(orbit.mean)]
    limit = 1e-5 * (orbit.amplitude / sizes).max() * sizes
    return max(
        k for k in range(1, 13) if (np.abs(orbit(phases + 1 / k) - orbit(phases)) <= limit).all()
    )


def _returns(
    problem: Cycles, curve: scipy.interpolate.CubicSpline, sizes: Floats, gap: float
) -> Iterator[float]:
    """The times at which the last turn may have begun, the likeliest first."""
    times, states = curve.x, curve(curve.x)
    if problem.field.driven:
        start = np.floor(times[-1] + 1e-9) - 1
        turn = states[times >= start]
        extent = np.maximum(np.ptp(turn, axis=0), 1e-4 * sizes)
        if start >= times[0] and (np.abs(curve(start) - curve(start + 1)) < gap * extent).all():
            yield start
        return
    extent = np.maximum(np.ptp(states[len(states) // 2 :], axis=0), 1e-6 * sizes)
    normal = curve(times[-1], 1) / extent**2
    height = scipy.interpolate.CubicSpline(times, (states - states[-1]) @ normal)
    crossings = height.roots(extrapolate=False)
    crossings = crossings[(height(crossings, 1) > 0) & (crossings < times[-4])][::-1][:60]
    spans = [np.maximum(np.ptp(states[times >= t], axis=0), 1e-3 * extent) for t in crossings]
    gaps = np.abs(curve(crossings) - states[-1]) / np.reshape(spans, (-1, problem.n))
    gaps = gaps.max(axis=1)
    close = crossings[gaps < min(gap, _CLOSED)][:1]
    yield from dict.fromkeys([*close, *crossings[gaps < gap][np.argsort(gaps[gaps < gap])[:2]]])


def _as_orbit(
    curve: scipy.interpolate.CubicSpline, start: float, end: float, backwards: bool
) -> Orbit:
    """One turn, on a mesh that is fine where the solver's steps were short."""
    length = end - start
    steps = (curve.x[(curve.x > start) & (curve.x < end)] - start) / length
    steps = np.concatenate([[0.0], steps, [1.0]])
    steps = 1 - steps[::-1] if backwards else steps
    count = int(np.clip(len(steps) // 4, 2 * FEWEST_INTERVALS, MOST_INTERVALS - 1))
    mesh = np.interp(np.linspace(0, len(steps) - 1, count + 1), np.arange(len(steps)), steps)

    def closed(phases: Floats) -> Floats:
        share = 1 - phases if backwards else phases
        return curve(start + length * share) - share[..., None] * (curve(end) - curve(start))

    return Orbit.of(closed, mesh)
