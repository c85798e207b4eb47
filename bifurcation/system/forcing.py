"""The period of a drive that is written into a mass's equations."""

import functools
import math

import sympy as sp
from brian2 import Quantity

from bifurcation.system.vector_field import VectorField
from mesocore.errors import InputError, located
from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.dimensions import strip_units
from mesocore.symbolic.parsing import Scope
from mesocore.symbolic.symbols import T
from mesocore.units import si


def drive_period(field: VectorField, given: str | Quantity | float | None) -> sp.Expr:
    """The period in SI, as an expression in the parameters, so that it follows when they move."""
    mass, time = field.mass, field.time
    if given is None:
        return _common_period(field)
    if not isinstance(given, str):
        return sp.Float(si(given, time, "drive_period", "positive"), 17)
    with located("drive_period"):
        period = Scope([*mass.parameters, *mass.inputs], {"t": sp.nan}).expression(given)
    mass.equations.require(period, time, "drive_period")
    return strip_units(period)


def _common_period(field: VectorField) -> sp.Expr:
    clocks = {e for e in field.formulas.atoms(sp.sin, sp.cos, sp.Mod) if e.args[0].has(T)}
    clocks = {e for e in clocks if not differentiate(e.args[0], T).has(T)}
    periods = [
        (e.args[1] if isinstance(e, sp.Mod) else 2 * sp.pi) / differentiate(e.args[0], T)
        for e in sorted(clocks, key=str)
    ]
    ratios = [period / periods[0] for period in periods]
    rest = field.formulas.xreplace({e: sp.Dummy() for e in clocks})
    states = map(sp.Symbol, field.states)
    if rest.has(T) or not all(r.is_Rational for r in ratios) or periods[0].has(*states):
        raise InputError(
            "the equations depend on the time t, but their period is not plain to see. Give it in "
            "terms of the parameters, as in drive_period='1/frequency'."
        )
    return sp.Abs(periods[0] * functools.reduce(math.lcm, (abs(r.p) for r in ratios)))
