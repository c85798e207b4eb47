"""A signal that advances or delays phase oscillators."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import scipy
import sympy as sp
from brian2 import Quantity, get_dimensions
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling.converters.base import FACTOR, Modulation
from coupling.converters.edge_ends import EdgeEnds
from coupling.nodes.ports import Model
from mesocore.description import require_mappings
from mesocore.errors import InputError, located, warn
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.parsing import Scope, require_name
from mesocore.symbolic.symbols import Lookup, Unit
from mesocore.units import split
from mesocore.values import Value, dimension_of_value, is_single
from mesoscale import Kuramoto

_SI_BASE = "metre", "kilogram", "second", "amp", "kelvin", "mole", "candle"
_PHASES = 2 * np.pi * np.arange(256) / 256


@dataclass(frozen=True, eq=False)
class PhaseResponse(Modulation):
    """Lets a signal X move phase oscillators: each one's dθ/dt gains gain · X · Z(θ).

    Args:
        response: The phase response curve Z, with θ in radians. Give an expression of `theta` and
            `parameters`, such as "-sin(theta)", or the curve's values at evenly spaced phases from
            0 up to but not including 2π, which a periodic cubic spline then joins.
        gain: A factor, for all oscillators or for each, whose unit must make gain · X · Z a rate
            in radians per second. Default: 1.
        parameters: The constants that `response` names, in any unit. By default, none.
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
            equations = Equations(
                definitions={FACTOR: sp.Symbol("_gain") * curve},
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

    def factor(self, target: Model) -> Equations:
        return self.equations

    def check_target(self, target: Model) -> None:
        if not isinstance(target, Kuramoto):
            raise InputError(
                f"PhaseResponse needs a Kuramoto target, not a {type(target).__name__}."
            )

    def require_mean_field(self, ends: EdgeEnds, of_source: bool) -> None:
        if not of_source and not all(map(is_single, self.equations.parameters.values())):
            raise InputError(
                "an order parameter has no single oscillators. Use one phase response for all."
            )

    def mean_factors(self, target: Model, port: str, edge: str) -> Mapping[str, sp.Expr]:
        """The first harmonic of the curve, which is all that an order parameter can follow."""
        equations, theta, gain = self.equations, sp.Symbol("theta"), sp.Symbol("_gain")
        curve = equations.definitions[FACTOR].xreplace({gain: 1})
        known = {
            sp.Symbol(x): np.asarray(v, float)
            for x, v in {**equations.parameters, **equations.tables}.items()
        }
        samples = np.broadcast_to(
            evaluate(equations.resolve(curve), known | {theta: _PHASES}), _PHASES.shape
        )
        series = np.fft.rfft(samples) / len(samples)
        lost = math.sqrt(2) * np.linalg.norm(series[2:]) / (np.sqrt(np.mean(samples**2)) or 1)
        if lost > 1e-6:
            warn(
                f"the Ott-Antonsen form keeps only the first harmonic of the phase response on "
                f"{edge!r}. The rest is {lost:.0%} of its size."
            )
        if lost > 1e-12 or equations.tables:
            unit = self._unit()
            parts = [
                sp.Float(x, 17) * unit
                for x in (series[0].real, 2 * series[1].real, -2 * series[1].imag)
            ]
        else:  # four samples are exact, and keep its parameters free
            a, b, c, d = (curve.xreplace({theta: k * sp.pi / 2}) for k in range(4))
            parts = [(a + c) / 2, (a - c) / 2, (b - d) / 2]
        found = {"drive": parts[0], "field_y": parts[1], "field_x": -parts[2]}
        return {name: gain * part for name, part in found.items() if not part.is_zero}

    def _unit(self) -> sp.Expr:
        """The SI unit of the response without its gain."""
        dimension = self.equations.dimensions[FACTOR] / get_dimensions(self.gain)
        powers = () if dimension is DIMENSIONLESS else zip(_SI_BASE, dimension._dims, strict=True)
        return sp.Mul(*(Unit(name, positive=True) ** sp.Rational(power) for name, power in powers))
