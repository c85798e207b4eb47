"""Single solutions as users see them: with names and units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bifurcation.arclength.problem import Problem, SolutionPoint
from bifurcation.periodic.base import Periodic
from bifurcation.periodic.orbit import Orbit
from bifurcation.steady import normal_forms
from bifurcation.steady.problems import HopfPoints, Steady
from bifurcation.system.vector_field import Number, VectorField, best_unit, with_unit
from mesocore.errors import require_count
from mesocore.units import Floats, unit_label
from mesoscale import Mass


def formatted(value: Any) -> str:
    """A value in a table or a repr: eight digits, and the unit that suits it."""
    if not hasattr(value, "in_best_unit"):
        return f"{value + 0.0:.8g}" if isinstance(value, float) else str(value)
    name, size = best_unit(float(value), value.dim)
    return f"{float(value) / size + 0.0:.8g} {name}"


@dataclass(frozen=True)
class End:
    """Why a branch stops, and the parameters at which it does."""

    reason: str
    parameters: dict[str, Number]

    @property
    def value(self) -> Number:
        """That of the first parameter."""
        return next(iter(self.parameters.values()))

    def __repr__(self) -> str:
        where = ", ".join(f"{name} = {formatted(x)}" for name, x in self.parameters.items())
        return f"{self.reason} at {where}"


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    _problem: Problem
    _node: SolutionPoint

    @property
    def kind(self) -> str | None:
        """The kind of special point, or None for an ordinary one."""
        return self._node.kind or None

    @property
    def parameters(self) -> dict[str, Number]:
        """The values of the parameters that were continued."""
        field = self._problem.field
        return field.labelled(field.free, self._problem.parameters(self._node))

    @property
    def value(self) -> Number:
        """The value of the parameter that was continued; of the first, if there were two."""
        for value in self.parameters.values():
            return value
        raise AttributeError("this was not found by continuation; its values are in .mass")

    @property
    def state(self) -> dict[str, Number]:
        field = self._problem.field
        return field.labelled(field.states, self._state)

    @cached_property
    def mass(self) -> Mass:
        """The mass with these parameters, which starts from this state."""
        return self._problem.field.mass_at(self._state, self._problem.parameters(self._node))

    @property
    def _state(self) -> Floats:
        return self._node.u[: self._problem.n]

    @property
    def _held(self) -> VectorField:
        """The vector field with every parameter at its value here."""
        return self._problem.field.held_at(self._problem.parameters(self._node))

    def _details(self) -> dict[str, Any]:
        return {}

    def __repr__(self) -> str:
        kind = {"kind": repr(self.kind)} if self.kind else {}
        facts = kind | self.parameters | self._details()
        return (
            f"{type(self).__name__}({', '.join(f'{k}={formatted(x)}' for k, x in facts.items())})"
        )


class Equilibrium(Solution):
    """A state at rest. A special one has a `kind`, and can start the next continuation."""

    _problem: Steady

    @property
    def eigenvalues(self) -> np.ndarray:
        """By falling real part, as plain numbers: per second, if the mass has units."""
        return self._node.spectrum.copy()

    @property
    def stable(self) -> bool:
        return not self.kind and self._problem.stable(self._node)

    @property
    def type(self) -> str:
        """A "saddle"; a "stable" or "unstable" "node" or "focus"; a "center"; or "degenerate"."""
        eigenvalues = self._node.spectrum
        leading = eigenvalues[np.abs(eigenvalues.real).argmin()]
        if self.kind or abs(leading.real) <= 1e-10 * np.abs(eigenvalues).max():
            return "center" if leading.imag and len(eigenvalues) == 2 else "degenerate"
        if eigenvalues.real.min() < 0 < eigenvalues.real.max():
            return "saddle"
        return f"{'stable' if self.stable else 'unstable'} {'focus' if leading.imag else 'node'}"

    @property
    def frequency(self) -> Number | None:
        """At a Hopf point, that of the cycles born there, in cycles per unit of time."""
        time = self._problem.field.time
        return with_unit(self._omega / (2 * np.pi), time**-1) if self._omega else None

    @property
    def criticality(self) -> str | None:
        """At a Hopf point, "super", "sub" or "degenerate", by the first Lyapunov coefficient."""
        if not self._omega:
            return None
        cubic, error = normal_forms.cubic_coefficient(self._problem.local(self._node), self._omega)
        if self.kind in ("bautin", "zero_hopf") or not abs(cubic.real) > error:
            return "degenerate"
        return "sub" if cubic.real > 0 else "super"

    @property
    def _omega(self) -> float:
        on_curve = isinstance(self._problem, HopfPoints) and self.kind != "bogdanov_takens"
        return float(np.sqrt(self._node.frame[0])) if on_curve or self.kind == "hopf" else 0.0

    def _details(self) -> dict[str, Any]:
        hopf = {"frequency": self.frequency, "criticality": self.criticality} if self._omega else {}
        return (hopf if self.kind else {"stable": self.stable}) | self.state


class Cycle(Solution):
    """A periodic orbit. Its phase 0, at which `state` is taken, is the first state's maximum.

    Under a periodic drive, phase 0 is the time 0 instead.
    """

    _problem: Periodic

    @property
    def period(self) -> Number:
        return with_unit(self._problem.period(self._node), self._problem.field.time)

    @property
    def multipliers(self) -> np.ndarray:
        """The Floquet multipliers by falling size; unless driven, the trivial 1 comes first."""
        trivial = [] if self._problem.field.driven else [1.0]
        return np.concatenate([trivial, self._spectrum])

    @property
    def stable(self) -> bool:
        critical = self.kind or self._problem.k == 2
        return not critical and self._problem.stable(self._node)

    @property
    def maximum(self) -> dict[str, Number]:
        field = self._problem.field
        return field.labelled(field.states, self._orbit.extremes()[1])

    @property
    def minimum(self) -> dict[str, Number]:
        field = self._problem.field
        return field.labelled(field.states, self._orbit.extremes()[0])

    def to_xarray(self, samples: int = 512) -> xr.Dataset:
        """The states and outputs in SI, at even phases. One named `phase` or `time` gains a `_`."""
        field, point = self._problem.field, self._node
        phases = np.arange(require_count("samples", samples)) / samples
        states = self._orbit(phases + self._origin)
        variables = field.variables(field.points(states, self._problem.parameters(point), phases))
        time = phases * self._problem.period(point)
        units = {name: {"units": unit_label(field.dimension(name))} for name in variables}
        return xr.Dataset(
            {
                k + "_" * (k in ("phase", "time")): ("phase", x, units[k])
                for k, x in variables.items()
            },
            coords={
                "phase": ("phase", phases, {"units": "cycles"}),
                "time": ("phase", time, {"units": unit_label(field.time)}),
            },
        )

    @cached_property
    def _spectrum(self) -> np.ndarray:
        point = self._node
        return (
            point.spectrum
            if len(point.spectrum)
            else self._problem.with_multipliers(point).spectrum
        )

    @cached_property
    def _orbit(self) -> Orbit:
        return self._problem.cycle(self._node)

    @cached_property
    def _origin(self) -> float:
        return 0.0 if self._problem.field.driven else float(self._orbit.peaks()[0][0])

    @property
    def _state(self) -> Floats:
        return self._orbit(self._origin)

    def _details(self) -> dict[str, Any]:
        return {"period": self.period} | ({} if self.kind else {"stable": self.stable})
