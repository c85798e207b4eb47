"""The physical dimension of an expression, and the same expression in bare SI numbers."""

from collections.abc import Iterable, Mapping

import sympy as sp
from brian2 import get_dimensions
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from mesocore.errors import UnitError
from mesocore.symbolic.size_limits import extent, guarded
from mesocore.symbolic.symbols import DT, Lookup, Mean, NeighborSum, T, Unit
from mesocore.symbolic.traversal import substitute, symbols_in
from mesocore.units import TIME, UNITS, describe

_KEEP_DIMENSION = sp.Add, sp.Min, sp.Max, sp.Mod, sp.Abs, sp.re, sp.im, Mean, NeighborSum


def dimension_of(
    expression: sp.Basic, names: Mapping[str, Dimension], time: Dimension = TIME
) -> Dimension | None:
    """The dimension of `expression`, or None for zero and infinity, which fit any."""

    def of(part: sp.Basic) -> Dimension | None:
        if part.is_Number:
            return None if part.is_zero or part.is_infinite else DIMENSIONLESS
        if isinstance(part, Unit):
            return get_dimensions(UNITS[part.name])
        if part in (T, DT):
            return time
        if type(part) is sp.Symbol:
            return names[part.name]
        if isinstance(part, _KEEP_DIMENSION):
            return common(part.args)
        if isinstance(part, sp.Piecewise):
            for _, condition in part.args:
                of(condition)
            return common(value for value, _ in part.args)
        if part.is_Relational or isinstance(part, sp.atan2 | sp.sign):
            common(part.args)
            return DIMENSIONLESS
        if isinstance(part, sp.Heaviside):
            of(part.args[0])
            return DIMENSIONLESS
        if isinstance(part, Lookup):
            return of(part.args[0])
        if part.is_Mul:
            product = DIMENSIONLESS
            for factor in part.args:
                product = product * (of(factor) or DIMENSIONLESS)
            return product
        if part.is_Pow and part.exp.is_number:
            return (of(part.base) or DIMENSIONLESS) ** float(part.exp)
        for argument in part.args:
            if (found := of(argument)) not in (None, DIMENSIONLESS):
                raise UnitError(
                    f"{argument} is {describe(found)}, but {type(part).__name__} takes a plain "
                    "number. Divide it by a unit."
                )
        return DIMENSIONLESS

    def common(parts: Iterable[sp.Basic]) -> Dimension | None:
        found = [(part, kind) for part in parts if (kind := of(part)) is not None]
        for part, kind in found[1:]:
            if kind is not found[0][1]:
                raise UnitError(
                    f"{found[0][0]} is {describe(found[0][1])}, but {part} is {describe(kind)}. "
                    "They can be added or compared only if their units agree."
                )
        return found[0][1] if found else None

    return of(expression)


def strip_units(expression: sp.Basic) -> sp.Basic:
    """Replace each unit by its exact size in SI."""
    units = [symbol for symbol in symbols_in(expression) if isinstance(symbol, Unit)]
    if not units:
        return expression
    sizes = {unit: sp.Rational(f"{float(UNITS[unit.name]):.15g}") for unit in units}
    with guarded(extent(expression).parts):
        return substitute(expression, sizes)
