"""The equations of a group of cells at given points, in float32 beside float64."""

from collections.abc import Mapping

import numpy as np
import sympy as sp
from brian2 import volt
from brian2.units.fundamentalunits import DIMENSIONLESS

from mesocore.codegen.emulation import float32_evaluator
from mesocore.symbolic.evaluation import evaluator
from mesocore.symbolic.symbols import DT, FREE, NormalDraw
from mesocore.symbolic.traversal import symbols_in
from mesocore.units import Floats
from mesospike.engine.plan import Cells, Plan, Role

_TOLERANCE, _NUDGE = 1e-3, 1e-6
SMALL = 1e-3  # for a voltage or a pure number


def watched(cells: Cells) -> dict[sp.Basic, sp.Expr]:
    """All that a step works out: rates by their state, and the margins of the threshold."""
    comparisons = sorted(cells.threshold.atoms(sp.Rel), key=sp.default_sort_key)
    rates = dict(cells.derivatives)
    if (cable := cells.cable) is not None:
        rates[cable.voltage] = cable.before.values[cable.rate]
    return rates | {x: x.lhs - x.rhs for x in comparisons}


def read_by(cells: Cells) -> list[sp.Symbol]:
    named = frozenset().union(*(symbols_in(x) | symbols_in(e) for x, e in watched(cells).items()))
    return sorted(named - {FREE}, key=lambda x: (x.name, type(x).__name__))


def is_shared(plan: Plan, symbol: sp.Symbol) -> bool:
    """Whether all cells have one value of `symbol`."""
    variable = plan.variables.get(symbol)
    if variable is None or variable.role is Role.TABLE:
        return True
    return variable.role is not Role.STREAM and variable.value.ndim == 0


def _smallest(plan: Plan, symbol: sp.Symbol) -> float:
    """The least size that matters: gates and voltages pass through zero, and no digit is lost."""
    if plan.dimensions.get(symbol) not in (DIMENSIONLESS, volt.dim):
        return 0.0
    return min(SMALL, float(np.abs(plan.variables[symbol].value).max()) or SMALL)


class Trial:
    """The equations of `cells`, evaluated at `count` points in both precisions.

    `points` has a value, or `count` of them, for all that the cells read. `values` has all that is
    `watched`, in float64, for each point.
    """

    def __init__(
        self, plan: Plan, cells: Cells, points: Mapping[sp.Symbol, Floats], count: int
    ) -> None:
        self._watched, self._count = watched(cells), count
        self.rates = {x: rate for x, rate in self._watched.items() if x.is_Symbol}
        self.points = points = {**points, FREE: np.array(1.0), DT: np.array(plan.dt)}
        self._in_float32 = float32_evaluator(points, {x for x in points if is_shared(plan, x)})
        self._sizes = {
            x: np.maximum(np.abs(points[x]), _smallest(plan, x))
            for x in read_by(cells)
            if isinstance(x, NormalDraw)
            or (x in plan.variables and plan.variables[x].role in (Role.STATE, Role.SIGNAL))
        }
        self._rows = {x: k for k, x in enumerate(self._sizes)}
        self._nudges = np.zeros((len(self._sizes), count))
        nudged = dict(points)
        for x, k in self._rows.items():  # in row k, only x is a little larger
            self._nudges[k] = np.where(self._sizes[x] > 0, _NUDGE * self._sizes[x], 1e-20)
            nudged[x] = np.zeros_like(self._nudges) + points[x]
            nudged[x][k] += self._nudges[k]
        self._nudged = evaluator(nudged)
        exact = evaluator(points)
        self.values = {key: np.broadcast_to(exact(e), count) for key, e in self._watched.items()}

    @np.errstate(all="ignore")
    def slope(self, key: sp.Basic, symbol: sp.Symbol) -> Floats:
        """The size of the derivative of what is watched, by a state, a signal or a draw."""
        rows = np.broadcast_to(self._nudged(self._watched[key]), self._nudges.shape)
        k = self._rows[symbol]
        return np.abs(rows[k] - self.values[key]) / self._nudges[k]

    @np.errstate(all="ignore")
    def time_constant(self, state: sp.Symbol) -> Floats:
        """That of `state`, in seconds. It is too short where its own rate does not show it."""
        if state not in symbols_in(self._watched[state]):
            return np.full(self._count, np.inf)
        unseen = np.spacing(np.abs(self.values[state])) / self._nudges[self._rows[state]]
        return 1 / (self.slope(state, state) + unseen)

    @np.errstate(all="ignore")
    def inexact(self, key: sp.Basic) -> np.ndarray:
        """Where float32 errs by more than a slight change in the arguments would explain."""
        expression, scale = self._watched[key], np.abs(self.values[key])
        error = np.abs(self._in_float32(expression) - self.values[key])
        if not (error <= _TOLERANCE * scale).all():
            moving = symbols_in(expression) & self._sizes.keys()
            scale = scale + sum(self.slope(key, x) * self._sizes[x] for x in moving)
        return np.isfinite(scale) & ~(error <= _TOLERANCE * scale)
