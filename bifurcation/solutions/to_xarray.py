"""A branch as labelled arrays."""

from typing import Any

import numpy as np
import xarray as xr

from bifurcation.arclength.problem import SolutionCurve, SolutionPoint
from bifurcation.periodic.base import Periodic
from bifurcation.periodic.orbit import basis
from bifurcation.solutions.points import Cycle, Equilibrium
from bifurcation.steady.problems import Steady
from mesocore.units import Floats, unit_label

_FINE = np.linspace(0, 1, 49)
_FINE_BASIS = basis(_FINE)


def as_dataset(curve: SolutionCurve) -> xr.Dataset:
    problem, points = curve.problem, curve.points
    field = problem.field
    parameters = zip(field.free, np.transpose([problem.parameters(x) for x in points]), strict=True)
    coords: dict[str, Any] = {k: ("step", x, field.unit_attrs(k)) for k, x in parameters}
    facts: dict[str, Any] = {"kind": ("step", np.array([point.kind for point in points]))}
    if isinstance(problem, Periodic):
        cycles = [Cycle(problem, point) for point in points]
        extremes = [_extremes(problem, point) for point in points]
        variables = {name: np.array([row[name] for row in extremes]) for name in extremes[0]}
        dims, coords["extreme"] = ["step", "extreme"], ["min", "max"]
        periods = [problem.period(point) for point in points]
        facts["period"] = "step", periods, {"units": unit_label(field.time)}
        facts["multipliers"] = ("step", "mode"), np.array([cycle.multipliers for cycle in cycles])
        facts["stable"] = "step", [cycle.stable for cycle in cycles]
    else:
        assert isinstance(problem, Steady)
        variables, dims = field.variables(np.array([point.u for point in points])), ["step"]
        spectra = np.array([point.spectrum for point in points])
        facts["eigenvalues"] = ("step", "mode"), spectra, {"units": unit_label(field.time**-1)}
        facts["stable"] = "step", [Equilibrium(problem, point).stable for point in points]
    data = {name: (dims, x, field.unit_attrs(name)) for name, x in variables.items()}
    # The user's names come first: ours give way with an underscore.
    data |= {f"{k}_" if k in data or k in coords else k: fact for k, fact in facts.items()}
    first, last = (stop.reason for stop in curve.stops)
    return xr.Dataset(data, coords, {"kind": problem.name, "first_end": first, "last_end": last})


def _extremes(problem: Periodic, point: SolutionPoint) -> dict[str, Floats]:
    orbit, field = problem.cycle(point), problem.field
    phases = orbit.mesh[:-1, None] + orbit.widths[:, None] * _FINE
    samples = field.points(_FINE_BASIS @ orbit.closed, problem.parameters(point), phases)
    return {name: np.array([x.min(), x.max()]) for name, x in field.variables(samples).items()}
