"""The mean fields that theory gives: of Kuramoto oscillators, and of quadratic cells."""

import math
from collections.abc import Mapping

import numpy as np
import sympy as sp
from brian2 import Hz, Quantity, ms, second

from coupling.nodes.averages import sample_of
from coupling.nodes.oscillators import is_lorentzian, order_parameter
from coupling.nodes.surrogate import Input, Surrogate, fields_of
from mesocore.errors import InputError, warn
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.parsing import Scope
from mesocore.symbolic.symbols import NormalDraw, UniformDraw
from mesocore.values import Distribution, Lorentzian, Value, as_lorentzian, is_single
from mesoscale import Kuramoto
from mesoscale.copies import typical
from spiking import Cell, Population

_RATE = sp.Symbol("rate")


def reduction(model: Population | Kuramoto, meanings: Mapping[str, Input]) -> Surrogate:
    """The mean field of `model`, with the inputs in `meanings` if it is a population."""
    if isinstance(model, Kuramoto):
        return _of_oscillators(model)
    try:
        return _Quadratic(model, meanings).surrogate()
    except _NoTheory as reason:
        raise InputError(
            f"theory has no exact reduction of it, since {reason}. Give a surrogate, such as one "
            "from fit_surrogate."
        ) from None


def _of_oscillators(ensemble: Kuramoto) -> Surrogate:
    start = np.exp(1j * sample_of(ensemble.initial)).mean()
    # Random phases leave a coherence of about n^-1/2, which synchrony grows from.
    least = math.sqrt(math.pi / (4 * ensemble.n))
    if abs(start) < least and isinstance(ensemble.initial, Distribution):
        start = least + 0j
    mass = order_parameter("the oscillators", ensemble)
    is_exact = is_lorentzian(ensemble) and not float(ensemble.diffusion)
    return Surrogate(
        **fields_of(mass.replace(initial={"x": start.real, "y": start.imag})),
        population=ensemble,
        origin="exact" if is_exact else "matched",
        longest_step=1 * ms,
    )


class _NoTheory(Exception):
    pass


class _Quadratic:
    """Cells with dv/dt = a v² + b v + c, where c is Lorentzian with the half-width Δ.

        d rate/dt = a Δ / π + (2 a v + b) rate        dv/dt = a v² + b v + c - (π rate)² / a

    This is the result of Montbrió, Pazó & Roxin (2015), in a form that allows conductances. It
    rests on the form of the equation alone, so it holds for a user's own cell too.
    """

    def __init__(self, population: Population, meanings: Mapping[str, Input]) -> None:
        self.population, self.meanings, self.equations = population, meanings, population.equations
        equations = self.equations
        if not isinstance(population.cell, Cell) or len(equations.states) != 1:
            raise _NoTheory("its cells are not quadratic integrate-and-fire cells of one state")
        if equations.noisy:
            raise _NoTheory("its cells are noisy")
        if _RATE.name in equations.dimensions:
            raise _NoTheory(f"its cells use the name {_RATE.name!r} themselves")
        self.v = sp.Symbol(equations.states[0])
        self.values = {**equations.parameters, **equations.inputs}
        self.known = {sp.Symbol(x): np.median(sample_of(v)) for x, v in self.values.items()}
        self.departures: list[str] = []

    def surrogate(self) -> Surrogate:
        v, slope = self.v, self._slope()
        a, b = sp.simplify(slope.diff(v, 2) / 2), slope.diff(v)
        if not a.free_symbols.isdisjoint({v, *map(sp.Symbol, self.meanings)}) or a == 0:
            raise _NoTheory(f"d{v}/dt is not quadratic in {v}")
        parameters = {x: p for x, p in self.equations.parameters.items() if is_single(p)}
        width, centres = sp.S.Zero, {}
        for name, value in self.values.items():
            if is_single(value):
                continue
            p, (centre, half_width) = sp.Symbol(name), self._spread(name, value)
            if any(sp.simplify(slope.diff(p, x)) != 0 for x in (v, p)) or not slope.has(p):
                raise _NoTheory(f"the cells differ in {name}, which does not just add to d{v}/dt")
            if name in self.equations.inputs:
                raise _NoTheory(f"the cells differ in the input {name}, and not in a parameter")
            parameters |= {f"{name}_center": centre, f"{name}_half_width": half_width}
            centres[p] = sp.Symbol(f"{name}_center")
            effect = sp.simplify(slope.diff(p))
            width += int(np.sign(self._number(effect))) * effect * sp.Symbol(f"{name}_half_width")
        beyond = self._time_beyond_the_peak(a)
        if self.departures:
            warn(f"the Montbrió-Pazó-Roxin form is approximate: {'; '.join(self.departures)}.")
        return Surrogate(
            {
                _RATE: (a * width / sp.pi + b * _RATE).xreplace(centres),
                v: (slope - (sp.pi * _RATE) ** 2 / a).xreplace(centres),
            },
            parameters=parameters,
            inputs={name: meaning.default for name, meaning in self.meanings.items()},
            initial=self._initial(a),
            population=self.population,
            meanings=self.meanings,
            origin="matched" if self.departures else "exact",
            longest_step=beyond / 4 * second,
        )

    def _inlined(self, expression: sp.Expr) -> sp.Expr:
        """Without definitions, but with its units."""
        definitions = {sp.Symbol(x): e for x, e in self.equations.definitions.items()}
        while expression.has(*definitions):
            expression = expression.xreplace(definitions)
        return expression

    def _slope(self) -> sp.Expr:
        """dv/dt with all that edges bring. Quantities enter as multiples of their units."""
        scope = Scope(self.equations.dimensions, {"v": self.v})
        added, jumps = dict.fromkeys(map(sp.Symbol, self.equations.inputs), sp.S.Zero), sp.S.Zero
        for name, meaning in self.meanings.items():
            term = sp.Symbol(name)
            if meaning.kind == "uneven signal":
                raise _NoTheory("an edge drives some of its cells more than others")
            if meaning.kind == "conductance":
                given = meaning.reversal
                reversal = given if isinstance(given, str) else f"{float(given)!r}*volt"  # type: ignore[arg-type]
                term *= scope.expression(reversal) - self.v
            if meaning.block is not None:
                term *= scope.expression(meaning.block)
            if meaning.kind == "jumps":
                jumps += term
            elif meaning.kind != "signal":
                added[sp.Symbol(meaning.port)] += self._inlined(term)
        slope = self._inlined(self.equations.derivatives[self.v.name])
        return slope.xreplace({port: port + more for port, more in added.items()}) + jumps

    def _number(self, expression: sp.Basic) -> float:
        value = self.equations.resolve(expression)
        draws = value.atoms(NormalDraw, UniformDraw)
        known = self.known | {x: 0.5 if isinstance(x, UniformDraw) else 0.0 for x in draws}
        if not value.free_symbols <= known.keys():
            raise _NoTheory(f"{expression} is not constant")
        return float(evaluate(value, known))

    def _spread(self, name: str, value: Value) -> tuple[Quantity, Quantity]:
        dimension = self.equations.dimensions[name]
        if (lorentzian := as_lorentzian(value)) is not None:
            return lorentzian.center, lorentzian.half_width
        sample = sample_of(value)
        centre = np.median(sample)
        half_width = 2 * np.sqrt((sample - centre).clip(min=0)).mean() ** 2
        self.departures.append(
            f"{name} is not Lorentzian, and is given the half-width that leaves the rate at "
            "threshold as it is"
        )
        return Quantity(centre, dim=dimension), Quantity(half_width, dim=dimension)

    def _time_beyond_the_peak(self, a: sp.Expr) -> float:
        """What v would take from its peak to infinity and back to its reset, as theory has it."""
        v, firing = self.v, self.population.cell.firing
        threshold = firing.threshold
        if not isinstance(threshold, sp.Gt | sp.Ge) or threshold.lhs != v or len(firing.reset) != 1:
            raise _NoTheory(f"its cells do not spike at a peak of {v} and then reset")
        curvature = self._number(a)
        alone = self._inlined(self.equations.derivatives[v.name]).diff(v).xreplace({v: 0})
        vertex = -self._number(alone) / (2 * curvature)
        ends = self._number(threshold.rhs) - vertex, vertex - self._number(firing.reset[0][1])
        if min(curvature, *ends) <= 0:
            raise _NoTheory(f"its reset and its peak are not on either side of the parabola in {v}")
        beyond = sum(1 / (curvature * end) for end in ends)
        if not math.isclose(rest := self._number(firing.refractory), beyond, rel_tol=0.2):
            self.departures.append(
                f"it takes {v} through infinity in {beyond * 1e3:.3g} ms, where the cells are "
                f"refractory for {rest * 1e3:.3g} ms"
            )
        return beyond

    def _initial(self, a: sp.Expr) -> dict[str, Value]:
        name = self.v.name
        start, dimension = self.equations.initial[name], self.equations.dimensions[name]
        width = float(start.half_width) if isinstance(start, Lorentzian) else 0.0
        centre = self._number(start) if isinstance(start, sp.Basic) else sample_of(typical(start))
        return {
            _RATE.name: self._number(a) * width / math.pi * Hz,
            name: Quantity(np.median(centre), dim=dimension),
        }
