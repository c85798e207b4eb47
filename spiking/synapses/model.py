"""Synapses with equations and statements of their own, in Brian2's text."""

import dataclasses
import itertools
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, TypeAlias

import sympy as sp
from brian2 import Quantity, second
from brian2.units.fundamentalunits import Dimension

from mesocore.description import Description, require_mappings
from mesocore.errors import InputError, located, require_choice
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.integrators import SYNAPSE_METHODS, is_linear
from mesocore.symbolic.linear_systems import LinearSystem
from mesocore.symbolic.parsing import NAME, Scope, require_name
from mesocore.symbolic.symbols import NormalDraw, T
from mesocore.units import require_dimension, si_array
from mesocore.values import Distribution, Value, dimension_of_value
from spiking.neurons.equation_text import (
    Assignments,
    Flags,
    Line,
    noises_in,
    read_assignments,
    read_initial,
    read_lines,
    read_statements,
)

Side: TypeAlias = Literal["pre", "post"]
SIDES: tuple[Side, Side] = "pre", "post"
WEIGHT, OUTPUT, LAST_UPDATE = "w", "output", "lastupdate"

_EVENT_DRIVEN, _SUMMED = "event-driven", "summed"
_FLAGS: Flags = {
    "derivative": [_EVENT_DRIVEN, "clock-driven"],
    "definition": [_SUMMED],
    "declaration": ["constant"],
}


class Unsolvable(InputError):
    """The error for event-driven equations with no closed-form solution. `__cause__` says why."""


@dataclass(frozen=True)
class Rules:
    """The equations and statements of a `SynapseModel` between two given groups, in SymPy.

    The variables of those groups are inputs of `equations`, and `ends` has their own names.
    `catching_up` brings event-driven states from `lastupdate` to the present, before the statements
    of a pathway. `clock_driven` has the derivatives as they were written.
    """

    equations: Equations
    ends: Mapping[str, tuple[Side, str]]
    clock_driven: Mapping[str, sp.Expr]
    catching_up: Mapping[str, sp.Expr]
    pathways: Mapping[str, tuple[Side, Assignments]]
    sums: Mapping[str, sp.Expr]
    method: str
    order: int


@dataclass(frozen=True, eq=False)
class SynapseModel(Description):
    """A synapse whose connections each have variables of their own, as in Brian2's `Synapses`.

    Give it to `Circuit.connect`. In its text, `v_pre` and `v_post` are variables of the two cells,
    and a bare `v` is the target's. Unless the model declares these names, `w` starts as the edge's
    weight, and `output += ...` passes a spike of that weight on, to the `Synapse` that follows or
    to the state at which the edge ends.

    Args:
        model: The equations, each ending in its unit. A derivative is integrated at every step,
            after the cells. If it is flagged `(event-driven)`, it must be linear, with coefficients
            that stand still between spikes, and is solved only when one arrives; `lastupdate` is
            then the time of the one before. `I_post = ... : amp (summed)` adds the sum over a
            cell's connections to its input `I`. By default there are no equations.
        on_pre: Statements to run when the source's spike arrives, or a dict of them by the name of
            a pathway. By default there are none.
        on_post: The same for a spike of the target. Within a step, these come second. By default
            there are none.
        parameters: The value of every other name, with its unit: one for all connections, one for
            each, or a distribution. By default there are none.
        initial: Where each variable starts: a value in its unit, or an expression as text. By
            default a variable starts at 0.
        delays: The delay of each pathway, a time such as 2 ms. A pathway is called "pre" or "post"
            unless it was named. By default one in `on_pre` has the edge's delay, and one in
            `on_post` has none.
        method: The method for the equations that are integrated at every step, as for a `Cell`, but
            not "heun" or "milstein". By default "exponential_euler" if each is linear in its own
            variable, and otherwise "rk4".
        order: Within a step, edges with a lower order run their statements first. Among equal
            orders, the names of the edges decide. Default: 0.

    Examples:
        Each spike uses up half of a resource x, which recovers in 200 ms.

        >>> from mesospike import SynapseModel
        >>> from mesospike.units import ms
        >>> depressing = SynapseModel(
        ...     "dx/dt = (1 - x)/tau : 1 (event-driven)",
        ...     on_pre="output += w*x; x *= 0.5",
        ...     parameters={"tau": 200 * ms},
        ...     initial={"x": 1},
        ... )
    """

    model: str = ""
    _: KW_ONLY
    on_pre: str | Mapping[str, str] = ""
    on_post: str | Mapping[str, str] = ""
    parameters: Mapping[str, Value] = field(default_factory=dict)
    initial: Mapping[str, Value | str] = field(default_factory=dict)
    delays: Mapping[str, Value] = field(default_factory=dict)
    method: str | None = None
    order: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("SynapseModel"):
            require_mappings(parameters=self.parameters, initial=self.initial, delays=self.delays)
            if not isinstance(self.model, str):
                raise InputError(f"model is {self.model!r}, but must be text.")
            for name in self.parameters:
                require_name(name)
            if self.method is not None:
                require_choice("method", self.method, SYNAPSE_METHODS)
            if isinstance(self.order, bool) or not isinstance(self.order, numbers.Integral):
                raise InputError(f"order is {self.order!r}, but must be a whole number.")
            for name, delay in self.delays.items():
                require_choice("pathway", name, self._pathway_texts)
                require_dimension("a delay", dimension_of_value(delay, "a delay"), second.dim)
                if not isinstance(delay, Distribution):
                    si_array(delay, second, "a delay", "non-negative")
            for text in self._expressions():  # what the names mean is known only on an edge
                Scope(NAME.findall(text), draws=itertools.count()).either(text)

    @property
    def _lines(self) -> list[Line]:
        return read_lines(self.model, _FLAGS)

    @property
    def _pathway_texts(self) -> dict[str, tuple[Side, str]]:
        found: dict[str, tuple[Side, str]] = {}
        for side, given in zip(SIDES, (self.on_pre, self.on_post), strict=True):
            by_name = given if isinstance(given, Mapping) else {side: given}
            for name, text in by_name.items():
                if not isinstance(text, str):
                    raise InputError(f"on_{side} holds {text!r}, but statements must be text.")
                if text and name in found:
                    raise InputError(f"two pathways are named {name!r}. Rename one.")
                if text:
                    found[require_name(name)] = side, text
        return found

    @property
    def _statements(self) -> list[tuple[str, str, str]]:
        return [x for _, text in self._pathway_texts.values() for x in read_statements(text)]

    def _expressions(self) -> Iterator[str]:
        yield from (line.expression for line in self._lines if line.kind != "declaration")
        yield from (operand for _, _, operand in self._statements)
        yield from (x for x in self.initial.values() if isinstance(x, str))

    @property
    def _declared(self) -> set[str]:
        return {line.name for line in self._lines if _SUMMED not in line.flags} | {*self.parameters}

    @property
    def has_output(self) -> bool:
        """Whether it passes spikes on, by `output += ...`."""
        adds = any(name == OUTPUT and operator == "+" for name, operator, _ in self._statements)
        return adds and OUTPUT not in self._declared

    def between(
        self, source: Equations, target: Equations, weight: Value | None, output: Dimension | None
    ) -> Rules:
        """The rules on an edge. `output` is the dimension of what the edge passes on, if any."""
        lines, cells = self._lines, dict(zip(SIDES, (source, target), strict=True))
        given = self._implicit(weight, output)
        own = self._declared | {*given}
        ends = {f"{x}_{side}": (side, x) for side in SIDES for x in cells[side].dimensions}
        ends = {name: end for name, end in ends.items() if name not in own}
        bare = {x: f"{x}_post" for x in target.dimensions if x not in own and f"{x}_post" in ends}
        aliases = {x: sp.Symbol(name) for x, name in bare.items()}
        scope, draws = Scope([*own, *ends], aliases | noises_in(self.model)), itertools.count()
        values = {}
        for line in lines:
            if line.kind != "declaration":
                with located(f"line {line.number}"):
                    values[line.name] = scope.expression(line.expression)
        sums = {line.name: values.pop(line.name) for line in lines if _SUMMED in line.flags}
        differential = [line.name for line in lines if line.kind == "derivative"]
        dimensions = {line.name: line.dimension for line in lines if line.name not in sums}
        initial = {x.name: Quantity(0.0, dim=x.dimension) for x in lines if x.kind != "definition"}
        initial |= given
        initial_scope = Scope([*initial, *self.parameters], draws=draws)
        equations = Equations(
            derivatives={x: values[x] for x in differential},
            definitions={x: value for x, value in values.items() if x not in differential},
            parameters=self.parameters,
            inputs={x: Quantity(0.0, dim=cells[s].dimensions[y]) for x, (s, y) in ends.items()},
            initial=read_initial(self.initial, initial, initial_scope, "variable"),
            dimensions=dimensions,
        )
        for name, value in sums.items():
            inputs = [x for x, (side, y) in ends.items() if y in cells[side].inputs]
            require_choice("input to sum into:", name, inputs)
            equations.require(value, equations.dimensions[name], name)
        states = [*equations.states, *(x for x, (s, y) in ends.items() if y in cells[s].states)]
        writable = {x: x for x in states} | {x: y for x, y in bare.items() if y in states}
        scope, pathways = Scope([*own, *ends], aliases, draws), {}
        for name, (side, text) in self._pathway_texts.items():
            with located(f"on_{side}"):
                pathways[name] = side, read_assignments(text, scope, equations, writable)
        event_driven = [line.name for line in lines if _EVENT_DRIVEN in line.flags]
        return self._rules(equations, ends, event_driven, pathways, sums)

    def _implicit(self, weight: Value | None, output: Dimension | None) -> dict[str, Value]:
        """The variables that the model has without declaring them, and where they start."""
        given = {} if output is None else {OUTPUT: Quantity(0.0, dim=output)}
        if any(_EVENT_DRIVEN in line.flags for line in self._lines):
            given[LAST_UPDATE] = 0 * second
        if weight is not None:
            if WEIGHT in (*self._declared, *self.initial):
                raise InputError("the model declares w itself. Leave out that, or the weight.")
            given[WEIGHT] = weight
        return given

    def _rules(
        self,
        equations: Equations,
        ends: Mapping[str, tuple[Side, str]],
        event_driven: list[str],
        pathways: Mapping[str, tuple[Side, Assignments]],
        sums: Mapping[str, sp.Expr],
    ) -> Rules:
        resolved = {x: equations.resolve(f) for x, f in equations.derivatives.items()}
        clock_driven = {x: f for x, f in resolved.items() if x not in event_driven}
        sums = {x: equations.resolve(value) for x, value in sums.items()}
        for name, value in {**clock_driven, **sums}.items():
            if stale := [x for x in event_driven if value.has(sp.Symbol(x))]:
                raise InputError(
                    f"{name} is needed at every step, so it cannot depend on {stale[0]}, which is "
                    f"({_EVENT_DRIVEN}). Remove that flag."
                )
        if any(value.has(NormalDraw) for value in sums.values()):
            raise InputError("a sum cannot have noise. Put that into a derivative.")
        _require_output_to_be_added(self, pathways, [*resolved.values(), *sums.values()])
        linear = all(is_linear(sp.Symbol(x), f) for x, f in clock_driven.items())
        return Rules(
            dataclasses.replace(equations, derivatives={}),
            ends,
            {x: equations.derivatives[x] for x in clock_driven},
            _exact_updates({x: resolved[x] for x in event_driven}, clock_driven),
            pathways,
            sums,
            self.method or ("exponential_euler" if linear else "rk4"),
            self.order,
        )


def _exact_updates(rhs: Mapping[str, sp.Expr], others: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """Each event-driven state's present value, from its value at `lastupdate`."""
    if not rhs:
        return {}
    try:
        if any(f.has(*map(sp.Symbol, others)) for f in rhs.values()):
            raise InputError("they depend on a state that changes at every step")
        system = LinearSystem.of({sp.Symbol(x): f for x, f in rhs.items()})
        changes = system.change(T - sp.Symbol(LAST_UPDATE))
    except InputError as error:
        raise Unsolvable(
            f"the equations cannot be ({_EVENT_DRIVEN}), since {error}. Remove that flag."
        ) from error
    return {x.name: x + change for x, change in changes.items()}


def _require_output_to_be_added(
    model: SynapseModel, pathways: Mapping[str, tuple[Side, Assignments]], others: list[sp.Expr]
) -> None:
    output = sp.Symbol(OUTPUT)
    values = [
        value - output if name == OUTPUT else value
        for _, assignments in pathways.values()
        for name, value in assignments
    ]
    if model.has_output and any(value.has(output) for value in (*values, *others)):
        raise InputError("output cannot be read or set, but only added to, as in 'output += w'.")
