"""Branches in NetCDF files. A file is data: reading one runs no code.

It holds `Branch.to_xarray()`, for any tool. The variables `solver.*` add the mass and the
computed points, from which `load` rebuilds a branch that can be evaluated and continued.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
import xarray as xr
from brian2 import get_dimensions
from brian2.units.fundamentalunits import get_or_create_dimension
from sympy.printing.str import StrPrinter

from bifurcation.arclength.problem import SolutionCurve, SolutionPoint, Stop
from bifurcation.periodic.problems import CycleFolds, Cycles
from bifurcation.solutions.to_xarray import as_dataset
from bifurcation.steady.problems import Equilibria, Folds, HopfPoints
from bifurcation.system.vector_field import VectorField, with_unit
from mesocore.errors import InputError
from mesocore.files import netcdf
from mesocore.symbolic.evaluation import REWRITES
from mesocore.symbolic.parsing import Scope
from mesocore.symbolic.symbols import Mean
from mesoscale import Mass

_FORMAT, _VERSION = "mesospike branch", 1
_PROBLEMS = {x.name: x for x in (Equilibria, Cycles, Folds, HopfPoints, CycleFolds)}
_ARRAYS = {"u": float, "tangent": float, "scale": float, "frame": float, "spectrum": complex}
_VALUES, _EXPRESSIONS = ("parameters", "inputs", "initial"), ("derivatives", "outputs")


def save(curve: SolutionCurve, path: str | os.PathLike[str], overwrite: bool) -> None:
    netcdf.save(encode(curve), path, _FORMAT, _VERSION, overwrite=overwrite)


def encode(curve: SolutionCurve) -> xr.Dataset:
    """The contents of a file, from which `decode` rebuilds `curve`."""
    points, problem = curve.points, curve.problem
    description = {
        "field": _describe(problem.field),
        "bounds": problem.bounds.tolist(),
        "stops": [[stop.reason, stop.parameters] for stop in curve.stops],
        "kinds": [point.kind for point in points],
    }
    data = _without_complex(as_dataset(curve).reset_coords())  # a coordinate may have no space
    data["solver.description"] = json.dumps(description)
    for name in _ARRAYS:
        rows = [getattr(point, name).astype(_ARRAYS[name]) for point in points]
        data[f"solver.{name}"] = f"solver.{name}_entry", np.concatenate(rows).view(float)
        data[f"solver.{name}_length"] = "step", [len(row) for row in rows]
    return data


def load(path: str | os.PathLike[str]) -> SolutionCurve:
    data = netcdf.load(path, _FORMAT, _VERSION)[0]
    try:
        return decode(data)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}).") from None


def decode(data: xr.Dataset) -> SolutionCurve:
    description, kind = json.loads(data["solver.description"].item()), data.attrs["kind"]
    columns = {}
    for name in _ARRAYS:
        entries: np.ndarray = data[f"solver.{name}"].values.view(_ARRAYS[name])
        columns[name] = np.split(entries, data[f"solver.{name}_length"].values.cumsum()[:-1])
    points = [
        SolutionPoint(**{name: rows[k] for name, rows in columns.items()}, kind=special)
        for k, special in enumerate(description["kinds"])
    ]
    problem = _PROBLEMS[kind](_field(description["field"]), np.array(description["bounds"]))
    first, last = (Stop(reason, tuple(values)) for reason, values in description["stops"])
    return SolutionCurve(problem, points, (first, last))


def _without_complex(dataset: xr.Dataset) -> xr.Dataset:
    """Few readers of NetCDF know complex numbers."""
    for name, array in list(dataset.data_vars.items()):
        if array.dtype.kind == "c":
            parts = {f"{name}_real": array.real, f"{name}_imag": array.imag}
            dataset = dataset.drop_vars([name]).assign(parts)
    return dataset


def _aliases(mass: Mapping[str, Any]) -> dict[sp.Symbol, sp.Symbol]:
    """A name that the parser takes for each of the mass's own, which may be a path."""
    names = [name for kind in (*_VALUES, "outputs") for name in mass[kind]]
    return {sp.Symbol(name): sp.Symbol(f"v{k}") for k, name in enumerate(names)}


def _describe(field: VectorField) -> dict[str, Any]:
    mass: dict[str, Any] = {kind: getattr(field.mass, kind) for kind in (*_VALUES, *_EXPRESSIONS)}
    aliases = _aliases(mass)

    def text(expression: sp.Expr) -> str:
        return _Printer({"full_prec": True}).doprint(expression.xreplace(aliases))

    for kind in _VALUES:
        mass[kind] = {
            name: [field.values.get(name, float(x)), list(map(float, get_dimensions(x)._dims))]
            for name, x in mass[kind].items()
        }
    for kind in _EXPRESSIONS:
        mass[kind] = {name: text(expression) for name, expression in mass[kind].items()}
    period = text(field.period) if field.driven else None
    return {"mass": mass, "free": field.free, "period": period}


def _field(description: Mapping[str, Any]) -> VectorField:
    given = description["mass"]
    names = {alias: name for name, alias in _aliases(given).items()}
    scope = Scope({alias.name for alias in names})

    def expression(text: str) -> sp.Expr:
        return scope.expression(text).xreplace(names)

    parts = {kind: {k: expression(e) for k, e in given[kind].items()} for kind in _EXPRESSIONS}
    for kind in _VALUES:
        parts[kind] = {
            name: with_unit(x, get_or_create_dimension(powers))
            for name, (x, powers) in given[kind].items()
        }
    field = VectorField.of(Mass(**parts)).freeing(description["free"])  # type: ignore[arg-type]
    period = description["period"]
    return replace(field, period=expression(period)) if period else field


class _Printer(StrPrinter):
    """SymPy's text, but for what `Scope` spells as Python does."""

    def _print(self, e: Any, **settings: Any) -> str:
        if type(e) in REWRITES:
            return f"({self._print(REWRITES[type(e)](*e.args))})"
        if isinstance(e, sp.ITE):
            return self._print(e.to_nnf(simplify=False))
        if type(e) in _SYNTAX:
            return "(" + f" {_SYNTAX[type(e)]} ".join(f"({self._print(x)})" for x in e.args) + ")"
        if type(e) in _NAMES:
            return f"({_NAMES[type(e)]}({self.stringify(e.args or [1], ', ')}))"
        return super()._print(e, **settings)

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))


_SYNTAX = {sp.And: "and", sp.Or: "or", sp.Mod: "%", sp.Eq: "==", sp.Ne: "!="}
_NAMES = {sp.Not: "not ", sp.ceiling: "ceil", Mean: "mean", type(sp.E): "exp"}
