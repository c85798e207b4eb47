"""A check, on the states that a run has really reached, that float32 was a fair choice."""

from collections.abc import Iterator, Mapping

import numpy as np
import sympy as sp

from mesocore.symbolic.symbols import STEP, NormalDraw, T
from mesospike.engine.fast.trial import Trial, is_shared, read_by
from mesospike.engine.plan import Cells, Plan

_MEMBERS = 64
_SHORTFALL = 2e-3  # of a state's size: more than `precision` lets any fall short


def doubts(
    plan: Plan, cells: Cells, arrays: Mapping[sp.Symbol, np.ndarray], step: int
) -> Iterator[str]:
    """What float32 gets wrong in `cells`, whose variables are in `arrays` at `step`."""
    members = np.unique(np.linspace(0, plan.sizes[cells.name] - 1, _MEMBERS).astype(int))
    points = {T: np.array(step * plan.dt), STEP: np.array(float(step))}
    for x in read_by(cells):
        if isinstance(x, NormalDraw):
            points[x] = np.ones(len(members))
        elif x in arrays:
            points[x] = (arrays[x] if is_shared(plan, x) else arrays[x][members]).astype(float)
    trial = Trial(plan, cells, points, len(members))
    for key, values in trial.values.items():
        name = key.name.removeprefix(f"{cells.name}.") if key.is_Symbol else None
        if trial.inexact(key).any():
            yield f"loses the digits of {f'd{name}/dt' if name else 'the threshold'}"
        elif name and arrays[key].dtype == np.float32:
            size, rate = np.abs(points[key]), np.abs(values)
            stuck = (rate * plan.dt < np.spacing(size.astype(np.float32))) & (size > 1e-30)
            if stuck.any() and np.any(
                rate[stuck] > (_SHORTFALL * size / trial.time_constant(key))[stuck]
            ):
                yield f"cannot hold the small steps of {name}"
