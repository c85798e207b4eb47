"""A spiking cell, stated in Brian2's equation text."""

import dataclasses
import itertools
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import brian2
import sympy as sp
from brian2 import Quantity, ms, second, volt
from sympy.logic.boolalg import Boolean

from mesocore.description import Description, default, require_mappings
from mesocore.errors import InputError, located, require_choice
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.integrators import CELL_METHODS, is_linear
from mesocore.symbolic.parsing import Scope, is_condition, require_name
from mesocore.symbolic.symbols import NormalDraw, T, UniformDraw
from mesocore.units import TIME, si
from mesocore.values import Value
from spiking.neurons.equation_text import (
    CLAMPED,
    STATE,
    Assignments,
    Line,
    as_text,
    noises_in,
    read_assignments,
    read_initial,
    read_lines,
    read_statements,
)


@dataclass(frozen=True)
class Firing:
    """A cell's threshold, reset and refractoriness, in SymPy. `refractory` is a time."""

    threshold: Boolean
    on_crossing: bool
    reset: Assignments = ()
    refractory: sp.Expr = sp.S.Zero
    clamped: tuple[str, ...] = ()
    each_step: Assignments = ()


@dataclass(frozen=True, eq=False)
class Cell(Description):
    """A model of a spiking neuron, written in Brian2's equations, to make a `Population` of.

    To build one from ion channels instead, use `membrane`.

    Args:
        model: The equations, as text or `brian2.Equations`, each ending in its unit. `xi` (or
            `xi_1`, ...) is white noise, and `rand()` and `randn()` are drawn once a step. A
            variable declared as `name : unit` is an input: edges may drive it, and until a signal
            does it has its value in `parameters`, or else 0. It is a state instead if a statement
            changes it, or if it is flagged `(state)`, for spikes to change.
        parameters: The value of every other name in `model`, with its unit: one for all cells, one
            for each, or a distribution. By default there are none.
        initial: Where each state starts: a value in its unit, or an expression as text, which may
            use `rand()` and `randn()`. By default a state starts at 0.
        threshold: The condition for a spike, such as `"v > -50*mV"`. By default there is none, and
            the cell never spikes.
        reset: Statements to run after a spike, in order, such as `"v = E_L; w += b"`. By default
            there are none.
        each_step: Statements to run at the start of every step, in order. By default there are
            none.
        refractory: The least time between spikes: a time, or an expression of parameters as text.
            States flagged `(unless refractory)` stand still for it. As in Brian2, repeating the
            threshold here gives one spike for each crossing. Default: 0 ms.
        trigger: With "level", the cell spikes whenever the threshold holds, as in Brian2; with
            "crossing", only when it starts to. By default "level" if the reset changes a variable
            in the threshold, and otherwise "crossing".
        method: The integration method. By default "exponential_euler" if each equation is linear in
            its own state, as those of Hodgkin and Huxley are; "euler" if a reset ends an
            exponential upswing; and otherwise "rk4". There are also "midpoint" and
            "euler_maruyama". "exact" solves linear equations. "frozen_exponential_euler" is what
            Brian2's exponential Euler does with equations that are not linear in their own state.
            "heun" and "milstein" are Brian2's, for multiplicative noise, and need its engine.

    Raises:
        InputError: If a line cannot be read, or uses a name that is not defined.
        UnitError: If the units of an equation or a statement do not agree.

    Examples:
        This cell needs 20 ms · ln(3), or 22 ms, to reach its threshold, and then rests for 2 ms.

        >>> from mesospike import Cell, Circuit, Population, simulate
        >>> from mesospike.units import Mohm, ms, mV, nA
        >>> cell = Cell(
        ...     '''
        ...     dv/dt = (E_L - v + R*current)/tau : volt (unless refractory)
        ...     current : amp
        ...     ''',
        ...     parameters={"E_L": -70 * mV, "R": 100 * Mohm, "tau": 20 * ms, "current": 0.3 * nA},
        ...     initial={"v": "E_L"},
        ...     threshold="v > -50*mV",
        ...     reset="v = E_L",
        ...     refractory=2 * ms,
        ... )
        >>> circuit = Circuit()
        >>> circuit.add("cell", Population(cell, 1))
        >>> times = simulate(circuit, 80 * ms).spikes("cell").time.values
        >>> [round(1000 * float(t)) for t in times]
        [22, 46, 70]
    """

    model: str
    _: KW_ONLY
    parameters: Mapping[str, Value] = field(default_factory=dict)
    initial: Mapping[str, Value | str] = field(default_factory=dict)
    threshold: str | None = None
    reset: str = ""
    each_step: str = ""
    refractory: Quantity | str = default(0 * ms)
    trigger: str | None = None
    method: str | None = None
    equations: Equations = field(init=False, repr=False)
    firing: Firing = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.model, brian2.Equations):
            self._set("model", as_text(self.model))
        super().__post_init__()
        with located("Cell"):
            for name in ("model", "reset", "each_step"):
                if not isinstance(getattr(self, name), str):
                    raise InputError(f"{name} is {getattr(self, name)!r}, but must be text.")
            require_mappings(parameters=self.parameters, initial=self.initial)
            lines = read_lines(self.model)
            names = [*(line.name for line in lines), *map(require_name, self.parameters)]
            draws = itertools.count()
            scope = Scope(names, noises_in(self.model), draws)
            self._set("equations", self._read_equations(lines, scope, Scope(names, draws=draws)))
            self._set("firing", self._read_firing(lines, scope))
            if self.method is not None:
                require_choice("method", self.method, CELL_METHODS)

    def _read_equations(self, lines: list[Line], scope: Scope, initial_scope: Scope) -> Equations:
        expressions: dict[str, dict[str, sp.Expr]] = {"derivative": {}, "definition": {}}
        for line in lines:
            if line.kind != "declaration":
                with located(f"line {line.number}"):
                    expressions[line.kind][line.name] = scope.expression(line.expression)
        changed = {line.name for line in lines if STATE in line.flags}
        for code in ("reset", "each_step"):
            with located(code):
                changed |= {name for name, _, _ in read_statements(getattr(self, code))}
        values = {line.name: Quantity(0.0, dim=line.dimension) for line in lines}
        values |= self.parameters
        declared = [line.name for line in lines if line.kind == "declaration"]
        inputs = {name: values[name] for name in declared if name not in changed}
        initial = {x: values[x] for x in (*expressions["derivative"], *declared) if x not in inputs}
        equations = Equations(
            derivatives=expressions["derivative"],
            definitions=expressions["definition"],
            parameters={k: v for k, v in self.parameters.items() if k not in declared},
            inputs=inputs,
            initial=read_initial(self.initial, initial, initial_scope, "state"),
            dimensions={line.name: line.dimension for line in lines},
        )
        for line in lines:
            with located(f"line {line.number}"):
                _check_flags(line, equations)
        return equations

    def _read_firing(self, lines: list[Line], scope: Scope) -> Firing:
        equations = self.equations
        with located("threshold"):
            threshold = sp.false if self.threshold is None else scope.condition(self.threshold)
            equations.dimension_of(threshold)
        with located("reset"):
            reset = read_assignments(self.reset, scope, equations)
        if self.threshold is None and reset:
            raise InputError("there is a reset but no threshold. Add one, such as 'v > -50*mV'.")
        if self.trigger is not None:
            require_choice("trigger", self.trigger, ("level", "crossing"))
        in_threshold = {symbol.name for symbol in equations.resolve(threshold).free_symbols}
        leaves_threshold = any(name in in_threshold for name, _ in reset)
        on_crossing = self.trigger == "crossing" if self.trigger else not leaves_threshold
        clamped = tuple(line.name for line in lines if CLAMPED in line.flags)
        with located("each_step"):
            each_step = read_assignments(self.each_step, scope, equations)
            if held := [name for name, _ in each_step if name in clamped]:
                raise InputError(f"this cannot change {held[0]}, which is flagged ({CLAMPED}).")
        if self._refractory_is_condition(threshold, scope, clamped):
            return Firing(threshold, True, reset, each_step=each_step)
        return Firing(threshold, on_crossing, reset, self._refractory_time(), clamped, each_step)

    def _refractory_is_condition(
        self, threshold: Boolean, scope: Scope, clamped: tuple[str, ...]
    ) -> bool:
        """Whether `refractory` is a condition, which is Brian2's way to ask for crossings."""
        if not isinstance(self.refractory, str):
            return False
        with located("refractory"):
            given = scope.either(self.refractory)
            if not is_condition(given):
                return False
            if clamped or given != threshold:
                raise InputError(
                    "a condition here can only repeat the threshold, with no state flagged "
                    f"({CLAMPED}). Give a time instead, such as 2 * ms."
                )
        return True

    def _refractory_time(self) -> sp.Expr:
        if not isinstance(self.refractory, str):
            seconds = si(self.refractory, second, "refractory", "non-negative")
            return sp.Float(seconds) * Scope([]).expression("second")
        scope = Scope([*self.equations.parameters, *self.equations.inputs])
        with located("refractory"):
            time = scope.expression(self.refractory)
        self.equations.require(time, TIME, "refractory")
        return time

    @property
    def voltage(self) -> str | None:
        """The state that is the membrane potential: `v`, `V`, or else the first in volts."""
        found = [x for x in self.equations.states if self.equations.dimensions[x] is volt.dim]
        return next((x for x in ("v", "V", *found) if x in found), None)

    @property
    def default_method(self) -> str:
        """The integration method that suits the equations, for a cell that names none."""
        derivatives, resolve = self.equations.derivatives, self.equations.resolve
        if all(is_linear(sp.Symbol(x), resolve(f)) for x, f in derivatives.items()):
            return "exponential_euler"
        # An exponential upswing carries the later stages of a step far beyond the reset.
        reset = derivatives.keys() & dict(self.firing.reset)
        upswing = any(_grows_exponentially(sp.Symbol(x), resolve(derivatives[x])) for x in reset)
        return "euler" if upswing else "rk4"

    def replace(self, values: Mapping[str, Value] | None = None, /, **settings: Any) -> Self:
        """Make a copy with new values or settings.

        Args:
            values: New values of parameters or inputs, by name, each in the unit of the old one. By
                default all stay as they are.
            **settings: New arguments of `Cell`, such as `method` or `threshold`. `parameters` and
                `initial` need only the entries that change.

        Returns:
            A new `Cell`. This one is unchanged.

        Examples:
            >>> from mesospike import adex
            >>> from mesospike.units import mV, pA
            >>> cell = adex().replace({"b": 0 * pA}, initial={"v": -60 * mV})
        """
        with located("Cell.replace"):
            require_mappings(values=values or {})
            self.equations.replaced(values or {})
            changes = self._changes(settings, parameters={**self.parameters, **(values or {})})
        return dataclasses.replace(self, **changes)

    def extend(
        self, model: str = "", *, parameters: Mapping[str, Value] | None = None, reset: str = ""
    ) -> Self:
        """Make a copy with further equations, parameters and reset statements.

        Args:
            model: Equations to add, written as for `Cell`. They may use the cell's variables, but
                cannot define one again. By default none are added.
            parameters: The values of the new names in them, with their units. By default none are
                added.
            reset: Statements to run after the cell's own reset. By default none are added.

        Returns:
            A new `Cell`. This one is unchanged.

        Examples:
            >>> from mesospike import leaky_integrate_and_fire
            >>> from mesospike.units import ms
            >>> with_trace = leaky_integrate_and_fire().extend(
            ...     "dtrace/dt = -trace/tau : 1", parameters={"tau": 50 * ms}, reset="trace += 1"
            ... )
        """
        return dataclasses.replace(
            self,
            model=f"{self.model}\n{model}",
            parameters={**self.parameters, **(parameters or {})},
            reset=f"{self.reset}\n{reset}".strip(),
        )

    def _repr_latex_(self) -> str:
        return f"$${self.equations.latex()}$$"


def _check_flags(line: Line, equations: Equations) -> None:
    """Refuse a flag wherever Brian2 would give it an effect that it lacks here."""
    value = equations.resolve(sp.Symbol(line.name))
    moves = any(x == T or x.name in equations.states for x in value.free_symbols)
    if "constant over dt" in line.flags and moves:
        raise InputError(
            "only random numbers and parameters can be held (constant over dt), not states or "
            "time. Remove the flag."
        )
    if "shared" in line.flags and value.has(NormalDraw, UniformDraw):
        raise InputError(
            "each cell draws random numbers of its own, so this cannot be (shared). For common "
            "noise, connect an OrnsteinUhlenbeck stimulus."
        )


def _grows_exponentially(state: sp.Symbol, rate: sp.Expr) -> bool:
    """Whether `rate` has a term that is an exponential of `state`, times what does not hold it."""
    if rate.is_Add:
        return any(_grows_exponentially(state, term) for term in rate.args)
    if rate.is_Mul:
        own = [factor for factor in rate.args if factor.has(state)]
        return len(own) == 1 and _grows_exponentially(state, own[0])
    return isinstance(rate, sp.exp) and rate.has(state)
