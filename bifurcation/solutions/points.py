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
    """One end of a branch: why the branch stops, and the parameters at which it does.

    Attributes:
        reason: Why the branch stops. With "range" it reached a bound, and with "closed" it is a
            loop. With "hopf", "period_doubling", "bautin" or "bogdanov_takens" it begins or ends in
            such a point. With "snic" or "homoclinic" the period grows without bound, at a fold on
            the orbit or at a saddle; with "infinite_period" it does so for another reason, and with
            "unbounded" a state does. With "max_steps" it used up its steps, and with "failed" no
            further step succeeded.
        parameters: The values of the continued parameters, by name and each in its unit. They may
            be a limit that the branch only approaches.
    """

    reason: str
    parameters: dict[str, Number]

    @property
    def value(self) -> Number:
        """The value of the continued parameter, in its unit; of the first, if there are two."""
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
        """The kind of special point that this is, or None for an ordinary solution.

        Equilibria have "fold", "hopf", "branch" and "corner", at which eigenvalues jump across the
        imaginary axis because of a `max` or `abs`. Cycles have "fold", "period_doubling", "torus"
        and "branch". Curves in two parameters have "cusp", "bogdanov_takens", "bautin", "zero_hopf"
        and "double_hopf".
        """
        return self._point.kind or None

    @property
    def parameters(self) -> dict[str, Number]:
        """The values of the parameters that were continued, by name and each in its unit."""
        field = self._problem.field
        return field.labelled(field.free, self._problem.parameters(self._point))

    @property
    def value(self) -> Number:
        """The value of the continued parameter, in its unit; of the first, if there are two.

        A solution from `find_cycle` or a phase plane has none. Its parameters are in `mass`.
        """
        if not self._problem.k:
            raise AttributeError("this was not found by continuation; its values are in .mass")
        return next(iter(self.parameters.values()))

    @property
    def state(self) -> dict[str, Number]:
        """The value of each state, by name and in its unit; for a cycle, at phase 0."""
        field = self._problem.field
        return field.labelled(field.states, bare_state(self))

    @cached_property
    def mass(self) -> Mass:
        """The `Mass` with these parameters, which starts from this state, ready to simulate."""
        return self._problem.field.mass_at(bare_state(self), self._problem.parameters(self._point))

    def __repr__(self) -> str:
        kind = {"kind": repr(self.kind)} if self.kind else {}
        facts = ", ".join(f"{k}={formatted(x)}" for k, x in (kind | summary(self)).items())
        return f"{type(self).__name__}({facts})"


class Equilibrium(Solution[Steady]):
    """A state at which a mass is at rest, also called a fixed point.

    Equilibria come from a `Branch` or a `PhasePlane`. A special one, such as a fold or a Hopf
    point, has a `kind`, and can start the next continuation.
    """

    @property
    def eigenvalues(self) -> np.ndarray:
        """The eigenvalues of the Jacobian, as a complex array in order of falling real part.

        They are plain numbers, which are per second if the mass has units.
        """
        return self._point.spectrum.copy()

    @property
    def stable(self) -> bool:
        """Whether every eigenvalue has a negative real part. A special point is never stable."""
        spectrum = self._point.spectrum
        return not self.kind and bool(spectrum.real.max() < -eigenvalue_noise(spectrum))

    @property
    def type(self) -> str:
        """The type of the equilibrium, by its eigenvalues.

        It is "saddle", "stable node", "unstable node", "stable focus" or "unstable focus". The
        eigenvalue nearest to the imaginary axis tells a focus from a node. If that one lies on the
        axis, the type is "center" for a complex pair of a mass with two states, and otherwise
        "degenerate".
        """
        eigenvalues = self._point.spectrum
        leading = eigenvalues[np.abs(eigenvalues.real).argmin()]
        if self.kind or abs(leading.real) <= 1e-10 * np.abs(eigenvalues).max():
            return "center" if leading.imag and len(eigenvalues) == 2 else "degenerate"
        if eigenvalues.real.min() < 0 < eigenvalues.real.max():
            return "saddle"
        return f"{'stable' if self.stable else 'unstable'} {'focus' if leading.imag else 'node'}"

    @property
    def frequency(self) -> Number | None:
        """The frequency of the cycles that are born at a Hopf point, or None at any other point.

        It is in Hz, or in cycles per unit of time if the mass has no units.
        """
        omega = self._problem.angular_frequency(self._point)
        return with_unit(omega / (2 * np.pi), self._problem.field.time**-1) if omega else None

    @property
    def criticality(self) -> str | None:
        """Whether a Hopf point is supercritical or subcritical, or None at any other point.

        It is "super" if the first Lyapunov coefficient is negative, and "sub" if it is positive.
        It is "degenerate" if the coefficient is zero within rounding error, or is not defined.
        """
        omega = self._problem.angular_frequency(self._point)
        if not omega:
            return None
        cubic, error = normal_forms.cubic_coefficient(self._problem.local(self._point), omega)
        if self.kind in ("bautin", "zero_hopf") or not abs(cubic.real) > error:
            return "degenerate"
        return "sub" if cubic.real > 0 else "super"


class Cycle(Solution[Periodic]):
    """A periodic orbit of a mass, such as a limit cycle.

    Cycles come from `find_cycle`, a `Branch` or a `PhasePlane`. Phase 0, at which `state` is taken,
    is the maximum of the first state. Under a periodic drive, it is the time 0 instead.
    """

    @property
    def period(self) -> Number:
        """The period, as a time, or as a plain number if the mass has no units."""
        return with_unit(self._problem.period(self._point), self._problem.field.time)

    @property
    def multipliers(self) -> np.ndarray:
        """The Floquet multipliers, as a complex, dimensionless array with one for each state.

        Each is the factor by which a small deviation grows in one period. The trivial multiplier 1,
        of a shift along the cycle, comes first, and the others follow by falling size. A driven
        cycle has no trivial one.
        """
        point = self._point
        if not len(point.spectrum):  # a curve of folds is followed without them
            point = self._problem.with_multipliers(point)
        trivial = [] if self._problem.field.driven else [1.0]
        return np.concatenate([trivial, point.spectrum])

    @property
    def stable(self) -> bool:
        """Whether all multipliers but the trivial one lie inside the unit circle.

        A special point is never stable, nor is a cycle on a curve of folds.
        """
        critical = self.kind or self._problem.k == 2
        return not critical and bool(np.abs(self._point.spectrum).max() < 1 - 1e-12)

    @property
    def maximum(self) -> dict[str, Number]:
        """The largest value of each state on the cycle, by name and in its unit."""
        field = self._problem.field
        return field.labelled(field.states, self._problem.cycle(self._point).extremes()[1])

    @property
    def minimum(self) -> dict[str, Number]:
        """The smallest value of each state on the cycle, by name and in its unit."""
        field = self._problem.field
        return field.labelled(field.states, self._problem.cycle(self._point).extremes()[0])

    def to_xarray(self, samples: int = 512) -> xr.Dataset:
        """Sample the states and outputs over one period.

        Args:
            samples: The number of evenly spaced phases, starting at phase 0. Default: 512.

        Returns:
            A `Dataset` in SI units over the dimension `phase`, which is in cycles and has `time`
                as a second coordinate. A variable named `phase` or `time` gains an underscore at
                its end.
        """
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
