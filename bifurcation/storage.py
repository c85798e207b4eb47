"""Branches in NetCDF files. A file is data: reading one runs no code.

The root holds `Branch.to_xarray()`, for any tool. The group `solver` holds the mass and the
computed nodes, from which `load` rebuilds a branch that can be evaluated and continued.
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

from bifurcation.branches import PROBLEMS, Branch
from bifurcation.field import VectorField, with_unit
from bifurcation.problem import Node, Path, Stop
from mesocore.errors import InputError
from mesocore.evaluation import REWRITES
from mesocore.files import replacing
from mesocore.parsing import Scope
from mesocore.symbols import Mean
from mesoscale import Mass

FORMAT, VERSION = "mesospike branch", 1
_ARRAYS = "u", "tangent", "scale", "frame", "spectrum"
_VALUES, _EXPRESSIONS = ("parameters", "inputs", "initial"), ("derivatives", "outputs")


def save(branch: Branch, path: str | os.PathLike[str], overwrite: bool) -> None:
    nodes, problem = branch._path.nodes, branch._path.problem
    description = {
        "field": _describe(problem.field),
        "bounds": problem.bounds.tolist(),
        "stops": [[stop.reason, stop.parameters] for stop in branch._path.stops],
        "kinds": [node.kind for node in nodes],
    }
    solver = xr.Dataset({"description": json.dumps(description)})
    for name in _ARRAYS:
        rows = [
            getattr(node, name).astype(complex if name == "spectrum" else float) for node in nodes
        ]
        solver[name] = f"{name}_entry", np.concatenate(rows).view(float)
        solver[f"{name}_length"] = "node", [len(row) for row in rows]
    with replacing(path, overwrite=overwrite) as partial:
        root = _portable(branch.to_xarray()).assign_attrs(format=FORMAT, format_version=VERSION)
        root.to_netcdf(partial, engine="h5netcdf")
        solver.to_netcdf(partial, mode="a", group="solver", engine="h5netcdf")


def load(path: str | os.PathLike[str]) -> Branch:
    """Read a branch that `Branch.save` wrote."""
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}. Check the name.")
    try:
        with xr.open_dataset(path, engine="h5netcdf", decode_cf=False) as root:
            label, version, kind = (root.attrs[k] for k in ("format", "format_version", "kind"))
        if label == FORMAT and version > VERSION:
            raise InputError(
                f"{path} has format version {version}, but this release reads up to {VERSION}. "
                "Upgrade mesospike."
            )
        return _restore(kind, xr.load_dataset(path, group="solver", engine="h5netcdf"))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a saved branch, or is damaged ({error}).") from None


def _restore(kind: str, solver: xr.Dataset) -> Branch:
    description = json.loads(solver["description"].item())
    columns = {}
    for name in _ARRAYS:
        entries = solver[name].values.view(complex if name == "spectrum" else float)
        columns[name] = np.split(entries, solver[f"{name}_length"].values.cumsum()[:-1])
    nodes = [
        Node(**{name: rows[k] for name, rows in columns.items()}, kind=special)
        for k, special in enumerate(description["kinds"])
    ]
    problem = PROBLEMS[kind](_field(description["field"]), np.array(description["bounds"]))
    first, last = (Stop(reason, tuple(values)) for reason, values in description["stops"])
    return Branch(Path(problem, nodes, (first, last)))


def _portable(dataset: xr.Dataset) -> xr.Dataset:
    """Without complex numbers, which few readers know, or the `/` that NetCDF reserves."""
    for name, array in list(dataset.data_vars.items()):
        if array.dtype.kind == "c":
            parts = {f"{name}_real": array.real, f"{name}_imag": array.imag}
            dataset = dataset.drop_vars([name]).assign(parts)
    return dataset.rename({k: str(k).replace("/", "|") for k in dataset.variables if "/" in str(k)})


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
            name: [field.values.get(name, float(x)), list(get_dimensions(x)._dims)]
            for name, x in mass[kind].items()
        }
    for kind in _EXPRESSIONS:
        mass[kind] = {name: text(expression) for name, expression in mass[kind].items()}
    return {"mass": mass, "free": field.free, "period": field.period and text(field.period)}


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
    return replace(field, period=description["period"] and expression(description["period"]))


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
