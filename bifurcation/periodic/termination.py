"""How a branch of cycles ends: by shrinking onto something simpler, or by slowing to a halt."""

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifurcation.arclength.problem import SolutionPoint, StepTooLong, Stop
from bifurcation.periodic.orbit import node_phases, node_weights
from bifurcation.steady import normal_forms
from bifurcation.steady.normal_forms import LocalExpansion
from bifurcation.steady.problems import HopfPoints
from bifurcation.steady.roots import equilibria_from
from mesocore.units import Floats

if TYPE_CHECKING:
    from bifurcation.periodic.base import Periodic

_VANISHED = {"hopf": 0.03, "bautin": 0.05, "period_doubling": 0.003}


class Part(NamedTuple):
    """A part of an orbit that may shrink to nothing: its size, and its growth along the branch."""

    reason: str
    size: float
    growth: float


def parts(problem: "Periodic", point: SolutionPoint) -> list[Part]:
    """The oscillation about the mean, and the difference between the cycle's two halves."""
    orbit, change = problem.cycle(point), problem.orbit_tangent(point)[..., : problem.n]
    weights = node_weights(orbit.mesh)[..., None] / point.scale[: problem.n] ** 2
    weights /= max(1, problem.copies * problem.n / 2)
    halves = (orbit.values - orbit(node_phases(orbit.mesh) + 0.5)) / 2
    shapes = {} if problem.field.driven else {problem.vanishes_at: orbit.values - orbit.mean}
    found = []
    for reason, shape in (shapes | {"period_doubling": halves}).items():
        if (size := float(np.sqrt((weights * shape**2).sum()))) > 1e-6:
            found.append(Part(reason, size, float((weights * shape * change).sum()) / size))
    if problem.field.driven:
        return found if _repeats(problem, point) else []
    return found if len(found) < 2 or found[1].size < found[0].size / 2 else found[:1]


def _repeats(problem: "Periodic", point: SolutionPoint) -> bool:
    """Whether the drive is the same in both halves of the cycle."""
    orbit, field = problem.orbit(point), problem.field
    states, phases = orbit.values[..., : problem.n], node_phases(orbit.mesh)
    now, later = (
        field(field.points(states, problem.parameters(point), phases + x)) for x in (0, 0.5)
    )
    return bool((np.abs(now - later) <= 1e-9 * np.abs(now).max(axis=(0, 1))).all())


def vanishing(problem: "Periodic", points: list[SolutionPoint]) -> Stop | None:
    point = points[-1]
    for reason, size, growth in parts(problem, point):
        if size > _VANISHED[reason] or growth > -0.2:
            continue
        # The parameters approach their limit as the square of the size.
        limit = replace(point, u=point.u - point.tangent * size / growth / 2)
        if reason == "period_doubling":
            return problem.stop(reason, limit)
        if reason == "bautin" and (bautin := _bautin_point(problem, point, limit.u[-2:])):
            return problem.stop(reason, bautin)
        if reason == "hopf" and (hopf := _hopf_point(problem, point, size, limit.u[-1])):
            points.append(hopf)
            return problem.stop(reason, hopf)
    return None


def _bautin_point(
    problem: "Periodic", point: SolutionPoint, expected: Floats
) -> SolutionPoint | None:
    """The one on the nearby Hopf curve, by the secant method, if it is where it is expected."""
    hopfs, keep = HopfPoints(problem.field, problem.bounds), [*range(problem.n), -2, -1]
    u, scale = np.append(problem.cycle(point).mean, expected), point.scale[keep]
    guess = SolutionPoint(u, u, scale, np.array([(2 * np.pi / problem.scaled_period(point)) ** 2]))
    step, before = 1e-5, None
    with contextlib.suppress(StepTooLong, np.linalg.LinAlgError):
        tangent = np.linalg.svd(hopfs.equations(guess)[1])[2][-1] * scale
        guess = hopfs.normalized(replace(guess, tangent=tangent))
        for _ in range(12):
            if (solved := hopfs.correct(guess)) is None:
                break
            here = hopfs.examine(solved)
            if before is not None:
                step *= here.tests[1] / (before.tests[1] - here.tests[1])
            if abs(step) < 1e-10:
                miss, gap = (
                    np.abs((here.u[-2:] - x) / problem.widths).max()
                    for x in (expected, point.u[-2:])
                )
                return here if miss < gap / 5 and problem.margin(here) >= 0 else None
            guess, before = replace(here, u=here.u + step * here.tangent), here
    return None


def _hopf_point(
    problem: "Periodic", point: SolutionPoint, size: float, expected: float
) -> SolutionPoint | None:
    """The cycle of no size that `point` is about to become, if nothing more can happen first."""
    orbit, scale = problem.orbit(point), np.delete(point.scale, problem.n)
    guess, omega = np.append(orbit.mean, point.u[-1]), 2 * np.pi / problem.scaled_period(point)
    frame = np.array([omega**2])
    u = normal_forms.refine(problem.field, guess, scale, normal_forms.hopf_condition, frame)
    if u is None or np.abs((u - guess) / scale).max() > 2 * size:
        return None
    if abs(u[-1] - expected) > 0.05 * abs(u[-1] - guess[-1]) + 1e-11 * problem.widths[0]:
        return None
    if abs(np.log(np.abs(point.spectrum) + 1e-300)).min() > 0.02:
        return None
    eigenvalues = np.linalg.eigvals(LocalExpansion(problem.field, u, scale).jacobian)
    exact = abs(eigenvalues[normal_forms.critical_pair(eigenvalues, omega**2)[0]].imag)
    if abs(exact / omega - 1) > 0.01 or not problem.bounds[0, 0] <= u[-1] <= problem.bounds[0, 1]:
        return None
    values = np.broadcast_to(u[:-1], orbit.values.shape)
    rest = SolutionPoint(
        np.concatenate([values.ravel(), np.log(orbit.widths), [np.log(2 * np.pi / exact), u[-1]]]),
        problem.padded(point, orbit.mean - orbit.values),
        point.scale,
        point.frame,
        hopf_multipliers(eigenvalues, exact),
    )
    return problem.normalized(rest)


def hopf_multipliers(eigenvalues: np.ndarray, omega: float) -> np.ndarray:
    """Those of the cycle of no size at a Hopf point."""
    others = np.delete(eigenvalues, normal_forms.critical_pair(eigenvalues, omega**2))
    exponents = np.append(others * 2 * np.pi / omega, 0j)
    multipliers = np.exp(exponents.real.clip(max=690) + 1j * exponents.imag)
    return multipliers[np.argsort(-np.abs(multipliers))]


def slowing(problem: "Periodic", points: list[SolutionPoint]) -> Stop | None:
    """The end of a branch whose period grows while its parameters come to rest."""
    point = points[-1]
    if problem.field.driven or len(points) < 3 or point.tangent[-problem.k - 1] <= 0:
        return None
    extent = np.maximum(problem.widths, np.abs(problem.parameters(point)))
    drift, earlier = (x.tangent[-problem.k :] / x.tangent[-problem.k - 1] for x in points[:-3:-1])
    speed = np.abs(drift / extent).max()
    if speed > 1e-3:
        return None
    if problem.k == 1:
        slowest, scale = _slowest_state(problem, point), np.delete(point.scale, problem.n)
        if speed < 1e-4 and (value := _snic(problem, point, slowest, scale, drift[0])) is not None:
            return Stop("snic", (value,))
        at_rest = max(speed, abs(earlier[0]) / extent[0]) < 1e-7
        if (
            at_rest
            and _keeps_shape(problem, points)
            and _lingers_at_saddle(problem, point, slowest)
        ):
            return problem.stop("homoclinic", point)
    growth = problem.scaled_period(point) / min(map(problem.scaled_period, points))
    if (growth > 1e5 and speed < 1e-4) or (problem.k > 1 and growth > 3 and speed < 1e-6):
        return problem.stop("infinite_period", point)
    return None


def _slowest_state(problem: "Periodic", point: SolutionPoint) -> Floats:
    orbit = problem.orbit(point)
    speeds = ((orbit.slopes / point.scale[: problem.n]) ** 2).sum(axis=-1)
    return orbit.values[np.unravel_index(speeds.argmin(), speeds.shape)]


def _time_near(problem: "Periodic", point: SolutionPoint, state: Floats) -> float:
    """The share of the period that is spent close to `state`."""
    orbit = problem.orbit(point)
    distances = np.abs((orbit.values - state) / problem.error_scale(point)).max(axis=-1)
    return float(node_weights(orbit.mesh)[distances < 0.05].sum())


def _snic(
    problem: "Periodic", point: SolutionPoint, slowest: Floats, scale: Floats, drift: float
) -> float | None:
    """The parameter at a fold on the orbit, if the period grows as one over the root of its gap."""
    guess = np.append(slowest, point.u[-1])
    frame = normal_forms.fold_frame(LocalExpansion(problem.field, guess, scale))
    fold = normal_forms.refine(problem.field, guess, scale, normal_forms.fold_condition, frame)
    if fold is None or not problem.bounds[0, 0] <= fold[-1] <= problem.bounds[0, 1]:
        return None
    obeys_law = 0.85 < drift / (2 * (fold[-1] - point.u[-1])) < 1.2
    return float(fold[-1]) if obeys_law and _time_near(problem, point, fold[:-1]) > 0.2 else None


def _keeps_shape(problem: "Periodic", points: list[SolutionPoint]) -> bool:
    """Whether only the period changes. On a canard the parameter rests too, but the orbit grows."""
    before, after = (np.array(problem.orbit(point).extremes()) for point in points[-2:])
    slowed = np.log(problem.scaled_period(points[-1]) / problem.scaled_period(points[-2]))
    return bool((np.abs(after - before) < 1e-3 * slowed * problem.error_scale(points[-1])).all())


def _lingers_at_saddle(problem: "Periodic", point: SolutionPoint, slowest: Floats) -> bool:
    held = problem.field.held_at(problem.parameters(point))
    for state in equilibria_from(held, slowest[None], problem.error_scale(point)):
        rates = np.linalg.eigvals(held.jacobian(state)).real
        return rates.min() < 0 < rates.max() and _time_near(problem, point, state) > 0.2
    return False
