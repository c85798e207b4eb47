"""Single solutions as users see them: with names and units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

from bifurcation.arclength.problem import Problem, SolutionPoint
from bifurcation.periodic.base import Periodic
from bifurcation.steady import normal_forms
from bifurcation.steady.problems import Steady, eigenvalue_noise
from bifurcation.system.vector_field import Number, best_unit, with_unit
from mesocore.errors import require_count
from mesocore.units import Floats, unit_label
from mesoscale import Mass

P = TypeVar("P", bound=Problem)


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
class Solution(Generic[P]):
    """One point of a curve, with the names and units of its mass."""

    _problem: P
    _point: SolutionPoint

    @property
    def kind(self) -> str | None:
        """The kind of special point, or None for an ordinary one."""
        return self._point.kind or None

    @property
    def parameters(self) -> dict[str, Number]:
        """The values of the parameters that were continued."""
        field = self._problem.field
        return field.labelled(field.free, self._problem.parameters(self._point))

    @property
    def value(self) -> Number:
        """The value of the parameter that was continued; of the first, if there were two."""
        if not self._problem.k:
            raise AttributeError("this was not found by continuation; its values are in .mass")
        return next(iter(self.parameters.values()))

    @property
    def state(self) -> dict[str, Number]:
        field = self._problem.field
        return field.labelled(field.states, bare_state(self))

    @cached_property
    def mass(self) -> Mass:
        """The mass with these parameters, which starts from this state."""
        return self._problem.field.mass_at(bare_state(self), self._problem.parameters(self._point))

    def __repr__(self) -> str:
        kind = {"kind": repr(self.kind)} if self.kind else {}
        facts = ", ".join(f"{k}={formatted(x)}" for k, x in (kind | summary(self)).items())
        return f"{type(self).__name__}({facts})"


class Equilibrium(Solution[Steady]):
    """A state at rest. A special one has a `kind`, and can start the next continuation."""

    @property
    def eigenvalues(self) -> np.ndarray:
        """By falling real part, as plain numbers: per second, if the mass has units."""
        return self._point.spectrum.copy()

    @property
    def stable(self) -> bool:
        spectrum = self._point.spectrum
        return not self.kind and bool(spectrum.real.max() < -eigenvalue_noise(spectrum))

    @property
    def type(self) -> str:
        """A "saddle"; a "stable" or "unstable" "node" or "focus"; a "center"; or "degenerate"."""
        eigenvalues = self._point.spectrum
        leading = eigenvalues[np.abs(eigenvalues.real).argmin()]
        if self.kind or abs(leading.real) <= 1e-10 * np.abs(eigenvalues).max():
            return "center" if leading.imag and len(eigenvalues) == 2 else "degenerate"
        if eigenvalues.real.min() < 0 < eigenvalues.real.max():
            return "saddle"
        return f"{'stable' if self.stable else 'unstable'} {'focus' if leading.imag else 'node'}"

    @property
    def frequency(self) -> Number | None:
        """At a Hopf point, that of the cycles born there, in cycles per unit of time."""
        omega = self._problem.angular_frequency(self._point)
        return with_unit(omega / (2 * np.pi), self._problem.field.time**-1) if omega else None

    @property
    def criticality(self) -> str | None:
        """At a Hopf point, "super", "sub" or "degenerate", by the first Lyapunov coefficient."""
        omega = self._problem.angular_frequency(self._point)
        if not omega:
            return None
        cubic, error = normal_forms.cubic_coefficient(self._problem.local(self._point), omega)
        if self.kind in ("bautin", "zero_hopf") or not abs(cubic.real) > error:
            return "degenerate"
        return "sub" if cubic.real > 0 else "super"


class Cycle(Solution[Periodic]):
    """A periodic orbit. Its phase 0, at which `state` is taken, is the first state's maximum.

    Under a periodic drive, phase 0 is the time 0 instead.
    """

    @property
    def period(self) -> Number:
        return with_unit(self._problem.period(self._point), self._problem.field.time)

    @property
    def multipliers(self) -> np.ndarray:
        """The Floquet multipliers by falling size; unless driven, the trivial 1 comes first."""
        point = self._point
        if not len(point.spectrum):  # a curve of folds is followed without them
            point = self._problem.with_multipliers(point)
        trivial = [] if self._problem.field.driven else [1.0]
        return np.concatenate([trivial, point.spectrum])

    @property
    def stable(self) -> bool:
        critical = self.kind or self._problem.k == 2
        return not critical and bool(np.abs(self._point.spectrum).max() < 1 - 1e-12)

    @property
    def maximum(self) -> dict[str, Number]:
        field = self._problem.field
        return field.labelled(field.states, self._problem.cycle(self._point).extremes()[1])

    @property
    def minimum(self) -> dict[str, Number]:
        field = self._problem.field
        return field.labelled(field.states, self._problem.cycle(self._point).extremes()[0])

    def to_xarray(self, samples: int = 512) -> xr.Dataset:
        """The states and outputs in SI, at even phases. One named `phase` or `time` gains a `_`."""
        problem, point, field = self._problem, self._point, self._problem.field
        phases = np.arange(require_count("samples", samples)) / samples
        states = problem.cycle(point)(phases + problem.origin(point))
        variables = field.variables(field.points(states, problem.parameters(point), phases))
        coords = {
            "phase": ("phase", phases, {"units": "cycles"}),
            "time": ("phase", phases * problem.period(point), {"units": unit_label(field.time)}),
        }
        data = {name: ("phase", x, field.unit_attrs(name)) for name, x in variables.items()}
        return xr.Dataset({f"{k}_" if k in coords else k: x for k, x in data.items()}, coords)


def unwrap(solution: Solution[P]) -> tuple[P, SolutionPoint]:
    """The problem and the point behind `solution`, for the rest of this package to compute with.

    It is a function so that users see only names and units on the solution itself.
    """
    return solution._problem, solution._point


def bare_state(solution: Solution) -> Floats:
    """The `state` as one array, in SI."""
    return solution._problem.state(solution._point)


def summary(solution: Solution) -> dict[str, Any]:
    """The values that a table or a repr shows of an equilibrium or a cycle, beside its kind."""
    assert isinstance(solution, Equilibrium | Cycle)
    details: dict[str, Any] = {} if solution.kind else {"stable": solution.stable}
    if isinstance(solution, Cycle):
        return solution.parameters | {"period": solution.period} | details
    if solution.kind and solution.frequency is not None:
        details = {"frequency": solution.frequency, "criticality": solution.criticality}
    return solution.parameters | details | solution.state
