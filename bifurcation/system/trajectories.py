"""Trajectories of a vector field, for first guesses and for pictures."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.integrate

from bifurcation.system.vector_field import VectorField
from mesocore.units import Floats


def integrate(
    field: VectorField,
    state: Floats,
    duration: float,
    sizes: Floats,
    tolerance: float,
    max_steps: int,
    *,
    max_step: float = np.inf,
    until: Callable[[Floats], bool] = lambda state: False,
) -> tuple[Floats, Floats]:
    """The times and states of a stiff solver's steps, backwards if `duration` is negative.

    It stops early after `max_steps`, when `until` holds, or if the states leave all bounds.
    """
    point = field.points(state, field.free_values)

    def at(time: float, state: Floats) -> Floats:
        point[: field.n] = state
        if field.driven:
            point[-1] = time
        return point

    solver = scipy.integrate.LSODA(
        lambda time, state: field(at(time, state)),
        0.0,
        state,
        duration,
        jac=lambda time, state: field.jacobian(at(time, state)),
        rtol=tolerance,
        atol=tolerance * sizes,
        max_step=max_step,
    )
    times, states, limit = [0.0], [state], 1e12 * sizes
    with warnings.catch_warnings(action="ignore"):  # the caller sees how far it got
        while solver.status == "running" and len(times) <= max_steps and not until(states[-1]):
            solver.step()
            if solver.status == "failed" or not (np.abs(solver.y) < limit).all():
                break
            if solver.t == times[-1]:
                break
            times.append(solver.t)
            states.append(solver.y)
    return np.array(times), np.array(states)


def time_scales(field: VectorField, state: Floats) -> tuple[float, float]:
    """The shortest and the longest time in which things happen near `state`."""
    jacobian = np.nan_to_num(field.jacobian(field.points(state, field.free_values)))
    rates = np.abs(np.linalg.eigvals(jacobian))
    rates = rates[rates > 1e-9 * rates.max()]
    return (1 / rates.max(), 1 / rates.min()) if rates.size else (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class PlanarFlow:
    """A vector field of two states, within a `box`: a row of (low, high) for each, in SI."""

    field: VectorField
    box: Floats

    @property
    def widths(self) -> Floats:
        return self.box[:, 1] - self.box[:, 0]

    def grid(self, count: int) -> Floats:
        """The centres of `count` by `count` equal cells."""
        shares = (np.arange(count) + 0.5) / count
        return np.stack(np.meshgrid(*(self.box[:, :1] + self.widths[:, None] * shares)), axis=-1)

    def beyond(self, states: Floats) -> Floats:
        """The distance outside the box, as a share of its size."""
        return (np.abs(states - self.box.mean(axis=1)) / self.widths).max(axis=-1) - 0.5

    def escaped(self, state: Floats) -> bool:
        return bool(self.beyond(state) > 3)

    @cached_property
    def settling_time(self) -> float:
        """Many times what the slower state takes to cross the box."""
        speeds = np.nan_to_num(np.abs(self.field(self.grid(12)))) / self.widths
        typical = np.median(speeds, axis=(0, 1))
        return 100 / float(typical[typical > 0].min(initial=np.inf)) or 1.0

    def trajectory(self, state: Floats, duration: float) -> tuple[Floats, Floats]:
        """Times and states for a picture, which end early if they go far from the box."""
        return integrate(self.field, state, duration, self.widths, 1e-9, 3000, until=self.escaped)
