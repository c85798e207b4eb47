"""A mass as solvers see it: functions of bare SI numbers, with some parameters set free."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self, TypeAlias

import numpy as np
import sympy as sp
from brian2 import Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from bifurcation.system.derivatives import Definitions, Derivatives, by_chain_rule, derivatives_of
from mesocore.errors import InputError, unknown, warn
from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.symbols import DT, Clock, Mean, T
from mesocore.unit_names import typeset
from mesocore.units import TIME, Floats, handy_unit, parse_unit, readable, si, unit_label
from mesoscale import Mass
from mesoscale.copies import written_out

Number: TypeAlias = Quantity | float  # a float where there is no unit
Range: TypeAlias = tuple[Number, Number]

_PHASE = Clock("phase")
_LONG_SUM, _MANY_SUMS = 10, 16  # terms of a sum, and such sums


def with_unit(value: float, dimension: Dimension) -> Number:
    return float(value) if dimension is DIMENSIONLESS else Quantity(value, dim=dimension)


def best_unit(size: float, dimension: Dimension) -> tuple[str, float]:
    """The name and the SI size of the unit in which `size` is from 1 to 1000, if there is one."""
    unit = handy_unit(abs(size), dimension, least=1)
    return typeset(unit), float(parse_unit(unit))


@dataclass(frozen=True, eq=False)
class VectorField:
    """The right-hand sides of `mass` at *points*: its states, then the `free` parameters.

    `values` has every parameter and input. With a `period`, the mass is driven: time is then
    counted in such periods, and a point ends with it.
    """

    mass: Mass
    values: Mapping[str, float]
    free: tuple[str, ...] = ()
    period: sp.Expr | None = None

    @classmethod
    def of(cls, mass: Mass) -> Self:
        """The field of a user's mass, without noise and with any copies written out."""
        if not isinstance(mass, Mass):
            raise InputError(
                f"this needs a Mass, but got {type(mass).__name__}. For a circuit or a cell, "
                "pass as_mass(...) of it."
            )
        if mass.equations.noisy:
            warn(f"the noise on {', '.join(mass.noise)} is dropped: the analysis is deterministic.")
            mass = mass.replace(noise={})
        mass = written_out(mass)
        values = {**mass.parameters, **mass.inputs}
        field = cls(mass, {name: float(np.asarray(x)) for name, x in values.items()})
        if field.formulas.has(DT):
            raise InputError("the equations use the time step dt. Make it a parameter instead.")
        return field

    @property
    def formulas(self) -> sp.ImmutableMatrix:
        """The right-hand sides, and whatever definitions they use by name."""
        if (steps := _with_definitions(self.mass)) is None:
            return self.mass.rhs
        return sp.ImmutableMatrix([*steps[0], *(e for _, e in steps[1])])

    def require_autonomous(self) -> Self:
        if self.formulas.has(T):
            raise InputError(
                "the equations depend on the time t, so they have no equilibria. Hold the drive "
                "constant, or use find_cycle for the response to a periodic one."
            )
        return self

    def freeing(self, names: Sequence[str]) -> Self:
        """The field in which the parameters `names` are free."""
        for name in names:
            if not isinstance(name, str) or name not in self.values:
                advice = "That is a state." if name in self.states else ""
                raise unknown("parameter", name, self.values, advice)
        return replace(self, free=tuple(names))

    def held_at(self, values: Sequence[float] | Floats) -> Self:
        """The field with its free parameters fixed at `values`."""
        moved = dict(zip(self.free, map(float, values), strict=True))
        return replace(self, values={**self.values, **moved}, free=())

    def read_range(self, name: str, given: Range) -> Floats:
        """A user's (low, high) for a state or a parameter, in SI."""
        try:
            low, high = given
        except (TypeError, ValueError):
            raise InputError(f"the range of {name} is {given!r}. Give (low, high).") from None
        ends = np.array([self.read(name, x, f"the range of {name}") for x in (low, high)])
        if ends[0] >= ends[1]:
            raise InputError(
                f"the range of {name}, {readable([low, high])}, is empty. Give (low, high)."
            )
        return ends

    def read(self, name: str, value: Number, what: str | None = None) -> float:
        """A user's value for a state or a parameter, in SI. As in Brian2, 0 needs no unit."""
        if type(value) in (int, float) and value == 0:
            return 0.0
        return si(value, self.dimension(name), what or name)

    @property
    def states(self) -> tuple[str, ...]:
        return self.mass.states

    @cached_property
    def n(self) -> int:
        return len(self.states)

    @property
    def driven(self) -> bool:
        return self.period is not None

    @cached_property
    def angles(self) -> list[int]:
        """The states that appear only in sines and cosines, in which 2π makes no difference."""
        waves, found = self.formulas.atoms(sp.sin, sp.cos), []
        if not waves:
            return []
        rest = self.formulas.xreplace({wave: sp.Dummy() for wave in waves}).free_symbols
        for k, x in enumerate(map(sp.Symbol, self.states)):
            turns = [differentiate(wave.args[0], x) for wave in waves if wave.has(x)]
            if turns and x not in rest and all(count.is_Integer for count in turns):
                found.append(k)
        return found

    @property
    def initial(self) -> Floats:
        return np.array([np.asarray(x) for x in self.mass.initial.values()], float)

    @property
    def free_values(self) -> Floats:
        return np.array([self.values[name] for name in self.free])

    @property
    def time(self) -> Dimension:
        """The dimension of time: none, for a mass without units."""
        return DIMENSIONLESS if self.mass.equations.unitless else TIME

    def dimension(self, name: str) -> Dimension:
        return self.mass.equations.dimensions[name]

    def unit_attrs(self, name: str) -> dict[str, str]:
        """The attributes that give xarray the SI unit of a variable or a parameter."""
        return {"units": unit_label(self.dimension(name))}

    def labelled(self, names: Sequence[str], values: Iterable[float]) -> dict[str, Number]:
        """The SI `values` with their units, by name."""
        return {k: with_unit(x, self.dimension(k)) for k, x in zip(names, values, strict=True)}

    def mass_at(self, state: Floats, parameters: Floats) -> Mass:
        values = self.held_at(parameters).values
        initial = self.labelled(self.states, state)
        return self.mass.replace(self.labelled(list(values), values.values()), initial=initial)

    def period_at(self, parameters: Floats) -> float:
        values = self.held_at(parameters).values
        return float(evaluate(self.period, {sp.Symbol(k): x for k, x in values.items()}))

    def points(self, states: Floats, parameters: Floats, time: Floats | float = 0.0) -> Floats:
        """Points to evaluate the field at, from their parts. `time` counts only under a drive."""
        size = self.n + len(self.free)
        points = np.empty((*states.shape[:-1], size + 1 if self.driven else size))
        points[..., : self.n] = states
        points[..., self.n : size] = parameters
        if self.driven:
            points[..., -1] = time
        return points

    def __call__(self, points: Floats) -> Floats:
        return self._derivatives.values(points, self._constants)

    def term_sizes(self, points: Floats) -> Floats:
        """The sum of the sizes of each right-hand side's terms, by which it is judged small."""
        return self._derivatives.term_sizes(points, self._constants)

    def linearize(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and the Jacobian by the states and the free parameters."""
        both = self._derivatives.first(points, self._constants)
        return both[..., -1], both[..., :-1]

    def jacobian(self, points: Floats) -> Floats:
        """The Jacobian by the states alone."""
        return self._derivatives.first(points, self._constants)[..., : self.n]

    def second(self, points: Floats, directions: Floats) -> Floats:
        """The change of `linearize`'s Jacobian along directions; short ones end in zeros."""
        return self._derivatives.second(self._directed(points, directions), self._constants)

    def third(self, points: Floats, directions: Floats) -> Floats:
        """The third derivative of the right-hand sides along each direction."""
        return self._derivatives.third(self._directed(points, directions), self._constants)

    def variables(self, points: Floats) -> dict[str, Floats]:
        """The states and the outputs, by name."""
        columns = [*np.moveaxis(points[..., : self.n], -1, 0)]
        if self._outputs:
            outputs = self._compiled(list(self._outputs.values())).values(points, self._constants)
            columns += [*np.moveaxis(outputs, -1, 0)]
        return dict(zip([*self.states, *self._outputs], columns, strict=True))

    def _directed(self, points: Floats, directions: Floats) -> Floats:
        size = points.shape[-1]
        both = np.zeros((*directions.shape[:-1], size + self.n + len(self.free)))
        both[..., :size] = points
        both[..., size : size + directions.shape[-1]] = directions
        return both

    @cached_property
    def _outputs(self) -> dict[str, sp.Expr]:
        if (steps := _with_definitions(self.mass)) is not None:
            return {x.name: x for x, _ in steps[1]}
        found = {k: self.mass.equations.resolve(sp.Symbol(k)) for k in self.mass.outputs}
        clocks = (DT,) if self.driven else (DT, T)
        return {k: _without_mean(e) for k, e in found.items() if not e.has(*clocks)}

    @cached_property
    def _constants(self) -> Floats:
        return np.array(list(self.values.values()))

    @cached_property
    def _derivatives(self) -> Derivatives:
        return self._compiled([f * (self.period or 1) for f in self.formulas[: self.n]])

    def _compiled(self, rows: Sequence[sp.Expr]) -> Derivatives:
        change = {T: _PHASE * self.period} if self.driven else {}
        rhs = tuple(f.xreplace(change) for f in rows)
        unknowns = tuple(map(sp.Symbol, [*self.states, *self.free]))
        clock = (_PHASE,) if self.driven else ()
        arguments = rhs, unknowns, clock, tuple(map(sp.Symbol, self.values))
        if (steps := _with_definitions(self.mass)) is None:
            return derivatives_of(*arguments)
        definitions = tuple((x, e.xreplace(change)) for x, e in steps[1])
        return by_chain_rule(*arguments, definitions)


def _with_definitions(mass: Mass) -> tuple[list[sp.Expr], Definitions] | None:
    """The equations with their definitions by name, if there are too many long sums to inline."""
    long_sums = sum(len(sp.Add.make_args(e)) >= _LONG_SUM for e in mass.outputs.values())
    return _kept_by_name(mass) if long_sums >= _MANY_SUMS else None


@lru_cache(maxsize=16)
def _kept_by_name(mass: Mass) -> tuple[list[sp.Expr], Definitions]:
    rows, definitions = mass.equations.in_steps()
    return list(map(_without_mean, rows)), [(x, _without_mean(e)) for x, e in definitions.items()]


def _without_mean(expression: sp.Expr) -> sp.Expr:
    """The expression for a single copy, which is its own mean."""
    return expression.replace(Mean, lambda x: x)
