"""A branch as labelled arrays."""

from typing import Any

import numpy as np
import xarray as xr
from brian2.units.fundamentalunits import Dimension

from bifurcation.arclength.problem import Node, Path
from bifurcation.periodic.base import Periodic
from bifurcation.periodic.orbit import basis
from bifurcation.solutions.points import Cycle, Equilibrium
from mesocore.units import Floats, unit_label

_FINE = np.linspace(0, 1, 49)
_FINE_BASIS = basis(_FINE)


def as_dataset(path: Path) -> xr.Dataset:
    problem, nodes = path.problem, path.nodes
    field = problem.field
    parameters = np.array([problem.parameters(node) for node in nodes])
    coords: dict[str, Any] = {
        name: ("step", values, _units(field.dimension(name)))
        for name, values in zip(field.free, parameters.T, strict=True)
    }
    facts: dict[str, Any] = {"kind": ("step", np.array([node.kind for node in nodes]))}
    if isinstance(problem, Periodic):
        cycles = [Cycle(problem, node) for node in nodes]
        extremes = [_extremes(problem, node) for node in nodes]
        variables = {name: np.array([row[name] for row in extremes]) for name in extremes[0]}
        dims, coords["extreme"] = ("step", "extreme"), ["min", "max"]
        facts["period"] = "step", [problem.period(node) for node in nodes], _units(field.time)
        facts["multipliers"] = ("step", "mode"), np.array([cycle.multipliers for cycle in cycles])
        facts["stable"] = "step", [cycle.stable for cycle in cycles]
    else:
        variables, dims = field.variables(np.array([node.u for node in nodes])), ("step",)  # type: ignore[assignment]
        spectra = np.array([node.spectrum for node in nodes])
        facts["eigenvalues"] = ("step", "mode"), spectra, _units(field.time**-1)
        facts["stable"] = "step", [Equilibrium(problem, node).stable for node in nodes]
    data = {name: (dims, x, _units(field.dimension(name))) for name, x in variables.items()}
    # The user's names come first: ours give way with an underscore.
    data |= {name + "_" * (name in data or name in coords): fact for name, fact in facts.items()}
    return xr.Dataset(data, coords)


def _units(dimension: Dimension) -> dict[str, str]:
    return {"units": unit_label(dimension)}


def _extremes(problem: Periodic, node: Node) -> dict[str, Floats]:
    orbit, field = problem.cycle(node), problem.field
    phases = orbit.mesh[:-1, None] + orbit.widths[:, None] * _FINE
    points = field.points(_FINE_BASIS @ orbit.closed, problem.parameters(node), phases)
    return {name: np.array([x.min(), x.max()]) for name, x in field.variables(points).items()}
