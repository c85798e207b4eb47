"""What an edge may do to what it carries, besides a `Synapse`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import scipy
import sympy as sp
from brian2 import Quantity, second, volt
from brian2.units.fundamentalunits import Dimension

from mesocore.description import Description, require_mappings
from mesocore.errors import InputError, located
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.parsing import Scope, require_name
from mesocore.symbolic.symbols import Lookup
from mesocore.units import si, split
from mesocore.values import Value, dimension_of_value, require_members


@dataclass(frozen=True, eq=False)
class ExponentialRate(Description):
    """Spikes to their rate per cell, through the causal kernel exp(−t / tau) / tau.

    A spike counts from the next step, and the area under it is exactly 1 at any dt. The rate is
    the mean over all cells, or over `cells`. On an edge with wiring, each cell keeps its own.
    """

    tau: Quantity
    _: KW_ONLY
    cells: Sequence[int] | None = None

    def __post_init__(self) -> None:
        with located("ExponentialRate"):
            si(self.tau, second, "tau", "positive")
            if self.cells is not None:
                self._set("cells", np.unique(require_members("cells", self.cells)))
                if not len(self.cells):
                    raise InputError("cells is empty. List one or more, or leave it out for all.")
        super().__post_init__()

    def equations_at(self, dt: float) -> Equations:
        return Equations(
            updates={"rate": sp.Symbol("kept") * sp.Symbol("rate")},
            initial={"rate": 0 / second},
            parameters={"kept": math.exp(-dt / float(self.tau))},
        )

    def jump(self, dt: float) -> float:
        """What one spike adds to its cell's rate."""
        return -math.expm1(-dt / float(self.tau)) / dt


@dataclass(frozen=True, eq=False)
class PhaseResponse(Description):
    """A signal X onto phase oscillators: each one's dθ/dt gains gain · X · Z(θ), in radians.

    `response` is Z: an expression of `theta` and `parameters`, or its values at evenly spaced
    phases from 0 up to but not including 2π, which a periodic cubic spline joins.
    """

    response: Any
    _: KW_ONLY
    gain: Value = 1.0
    parameters: Mapping[str, Value] = field(default_factory=dict)
    equations: Equations = field(init=False, repr=False)

    def __post_init__(self) -> None:
        with located("PhaseResponse"):
            require_mappings(parameters=self.parameters)
            dimension_of_value(self.gain, "gain")
            names = [require_name(name) for name in self.parameters]
            tables: dict[str, Any] = {}
            if isinstance(self.response, str | sp.Basic):
                curve = Scope(["theta", *names]).expression(self.response)
            else:
                curve, tables = self._spline()
            super().__post_init__()
            # Under a name that no user's parameter can have.
            equations = Equations(
                definitions={"_factor": sp.Symbol("_gain") * curve},
                parameters={**self.parameters, "_gain": self.gain},
                tables=tables,
                initial={"theta": 0},
            )
            self._set("equations", equations)

    def _spline(self) -> tuple[sp.Expr, dict[str, Any]]:
        samples, dimension = split(self.response, "response")
        if samples.ndim != 1 or len(samples) < 3:
            raise InputError("response must be an expression of theta, or 3 or more samples.")
        self._set("response", Quantity(samples, dim=dimension))
        count = len(samples)
        spline = scipy.interpolate.CubicSpline(
            np.arange(count + 1), np.append(samples, samples[0]), bc_type="periodic"
        )
        place = sp.Symbol("theta") * count / (2 * sp.pi)
        piece, within = sp.Mod(sp.floor(place), count), place - sp.floor(place)
        tables = {f"_spline{k}": Quantity(row, dim=dimension) for k, row in enumerate(spline.c)}
        curve = sp.S.Zero
        for name in tables:
            curve = curve * within + Lookup(sp.Symbol(name), piece)
        return curve, tables

    @property
    def dimension(self) -> Dimension:
        return self.equations.dimensions["_factor"]


@dataclass(frozen=True, eq=False)
class Conductance(Description):
    """A signal g as a conductance: the cell's input gains g · (reversal − v).

    `voltage` names v, in a cell that has more than one.
    """

    reversal: Quantity
    _: KW_ONLY
    voltage: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        si(self.reversal, volt, "Conductance: reversal")


@dataclass(frozen=True, eq=False)
class PoissonSpikes(Description):
    """A rate to spikes: each target cell gets a Poisson train of its own, at that rate.

    Any number of spikes may fall in one step, and a negative rate counts as zero. For trains
    that targets share, drive the `rate` of a `PoissonSource` instead.
    """
