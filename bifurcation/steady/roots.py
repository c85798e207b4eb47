"""Equilibria at fixed parameters, from many starts at once."""

import numpy as np
import scipy.stats

from bifurcation.system.scales import state_sizes
from bifurcation.system.trajectories import integrate, time_scales
from bifurcation.system.vector_field import VectorField
from mesocore.errors import InputError
from mesocore.units import Floats


def equilibria_from(field: VectorField, starts: Floats, sizes: Floats) -> Floats:
    """The equilibria that Newton's method reaches from `starts`, repeats and all.

    Steps are damped by Deuflhard's test, which no scaling of the equations affects.
    """
    parameters, states, done = field.free_values, starts.copy(), []
    damping = np.ones(len(states))
    with np.errstate(all="ignore"):
        for _ in range(150):
            values, jacobian = field.linearize(field.points(states, parameters))
            matrix = jacobian[..., : field.n] * sizes
            usable = np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(values).all(axis=1)
            keep = usable & (damping > 1e-8)
            states, values, matrix, damping = (x[keep] for x in (states, values, matrix, damping))
            if not len(states):
                break
            inverse = _inverse(matrix)
            update = -np.einsum("kij,kj->ki", inverse, values)
            size = np.linalg.norm(update, axis=1)
            trial = states + damping[:, None] * update * sizes
            residual = np.einsum("kij,kj->ki", inverse, field(field.points(trial, parameters)))
            better = np.linalg.norm(residual, axis=1) <= (1 - damping / 4) * size
            converged = size < 1e-11 * np.maximum(1, np.abs(states / sizes).max(axis=1))
            done.append((states + update * sizes)[converged])
            done.append(states[~better & (damping < 1e-7)])  # perhaps a double root, in rounding
            states = np.where(better[:, None], trial, states)[~converged]
            damping = np.where(better, np.minimum(1, 3 * damping), damping / 4)[~converged]
        return _verified(field, np.concatenate([*done, states]), sizes)


def _inverse(matrices: Floats) -> Floats:
    rows = np.abs(matrices).max(axis=2, keepdims=True)
    rows[rows < 1e-300] = 1
    try:
        inverse = np.linalg.inv(matrices / rows)
    except np.linalg.LinAlgError:
        inverse = np.linalg.pinv(matrices / rows)
    return inverse / rows.transpose(0, 2, 1)


def _verified(field: VectorField, states: Floats, sizes: Floats) -> Floats:
    """Those of `states` whose right-hand sides are rounding error; exact zeros are restored."""
    tidied = np.where(np.abs(states) < 1e-10 * sizes, 0.0, states)
    exact = ~field(field.points(tidied, field.free_values)).any(axis=1)
    exact |= (np.abs(states - tidied) < 1e-15 * sizes).all(axis=1)
    points = field.points(np.where(exact[:, None], tidied, states), field.free_values)
    values, jacobian = field.linearize(points)
    allowed = 1e-11 * field.term_sizes(points) + 1e-13 * np.abs(jacobian[..., : field.n]) @ sizes
    good = (np.abs(values) <= allowed) & np.isfinite(allowed)
    return points[good.all(axis=1), : field.n]


def nearest_equilibrium(field: VectorField, widths: Floats) -> Floats:
    """The equilibrium nearest to the mass's initial state."""
    start = field.initial
    point = field.points(start, field.free_values)
    sizes = state_sizes(field, point, widths)
    found = equilibria_from(field, start[None], sizes)
    cloud = 2 * scipy.stats.qmc.Halton(field.n, seed=0).random(64 if field.n < 30 else 4) - 1
    if not len(found):
        # Newton's method is lost where sigmoids are flat, but the flow is not.
        duration = 100 * time_scales(field, start)[1]
        path = integrate(field, start, duration, sizes, tolerance=1e-5, max_steps=2000)[1]
        starts = [path[:: -(len(path) // 16 + 1)], path[len(path) // 2 :].mean(0, keepdims=True)]
        starts += [start + radius * sizes * cloud for radius in (1, 10)]
        found = equilibria_from(field, np.concatenate(starts), sizes)
    if not len(found):
        shown = field.labelled([*field.states, *field.free], point)
        raise InputError(
            f"found no equilibrium near {', '.join(f'{k} = {v}' for k, v in shown.items())}. Give "
            "the mass an `initial` state nearer to one, or parameters at which there is one."
        )
    sizes = np.maximum(sizes, np.abs(found - start).min(axis=0))
    distance = np.linalg.norm((found - start) / sizes, axis=1).min()
    if distance > 1e-3:  # Newton's method may have leapt over a nearer one
        nearer = equilibria_from(field, start + distance * sizes * cloud, sizes)
        found = np.concatenate([found, nearer])
    return found[np.linalg.norm((found - start) / sizes, axis=1).argmin()]


def distinct(states: Floats, sizes: Floats) -> list[Floats]:
    """One of each group of states that differ by rounding, in order of the first component."""
    kept = []
    while len(states):
        kept.append(states[0])
        states = states[(np.abs(states - states[0]) > 1e-6 * sizes).any(axis=1)]
    return sorted(kept, key=tuple)
