"""A branch as labelled arrays."""

from typing import Any

import numpy as np
import xarray as xr
from brian2.units.fundamentalunits import Dimension

from bifurcation.arclength.problem import SolutionCurve, SolutionPoint
from bifurcation.periodic.base import Periodic
from bifurcation.periodic.orbit import basis
from bifurcation.solutions.points import Cycle, Equilibrium
from mesocore.units import Floats, unit_label

_FINE = np.linspace(0, 1, 49)
_FINE_BASIS = basis(_FINE)


def as_dataset(curve: SolutionCurve) -> xr.Dataset:
    problem, points = curve.problem, curve.points
    field = problem.field
    parameters = np.array([problem.parameters(point) for point in points])
    coords: dict[str, Any] = {
        name: ("step", values, _units(field.dimension(name)))
        for name, values in zip(field.free, parameters.T, strict=True)
    }
    facts: dict[str, Any] = {"kind": ("step", np.array([point.kind for point in points]))}
    if isinstance(problem, Periodic):
        cycles = [Cycle(problem, point) for point in points]
        extremes = [_extremes(problem, point) for point in points]
        variables = {name: np.array([row[name] for row in extremes]) for name in extremes[0]}
        dims, coords["extreme"] = ("step", "extreme"), ["min", "max"]
        facts["period"] = "step", [problem.period(point) for point in points], _units(field.time)
        facts["multipliers"] = ("step", "mode"), np.array([cycle.multipliers for cycle in cycles])
        facts["stable"] = "step", [cycle.stable for cycle in cycles]
    else:
        variables, dims = field.variables(np.array([point.u for point in points])), ("step",)  # type: ignore[assignment]
        spectra = np.array([point.spectrum for point in points])
        facts["eigenvalues"] = ("step", "mode"), spectra, _units(field.time**-1)
        facts["stable"] = "step", [Equilibrium(problem, point).stable for point in points]
    data = {name: (dims, x, _units(field.dimension(name))) for name, x in variables.items()}
    # The user's names come first: ours give way with an underscore.
    data |= {name + "_" * (name in data or name in coords): fact for name, fact in facts.items()}
    return xr.Dataset(data, coords)


def _units(dimension: Dimension) -> dict[str, str]:
    return {"units": unit_label(dimension)}


def _extremes(problem: Periodic, point: SolutionPoint) -> dict[str, Floats]:
    orbit, field = problem.cycle(point), problem.field
    phases = orbit.mesh[:-1, None] + orbit.widths[:, None] * _FINE
    samples = field.points(_FINE_BASIS @ orbit.closed, problem.parameters(point), phases)
    return {name: np.array([x.min(), x.max()]) for name, x in field.variables(samples).items()}
