"""A neural mass: a small system of differential equations, stated once in SymPy."""

import dataclasses
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Annotated, Any, Self, TypeAlias

import sympy as sp
from brian2 import Quantity, second

from mesocore.description import Description, require_mappings
from mesocore.errors import InputError, located, require_choice, require_count, unknown
from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.equations import Equations, has_units
from mesocore.symbolic.integrators import METHODS
from mesocore.symbolic.parsing import Scope, require_name
from mesocore.symbolic.symbols import DT, Mean, T, white_noise
from mesocore.units import si
from mesocore.values import Value, dimension_of_value

Name: TypeAlias = str | sp.Symbol  # always text once the mass is made
Expression: TypeAlias = Annotated[Any, "expression"]  # text or SymPy; SymPy once the mass is made

_PATH = re.compile(r".+\.\w+(\[\d+\])?|\w+\[\d+\]")
_EXPRESSIONS, _VALUES = ("derivatives", "outputs", "noise"), ("parameters", "inputs", "initial")
_CACHE_SIZE = 128
_parse_cache: dict[Hashable, tuple[list[Mapping[str, sp.Expr]], Equations]] = {}


def _require_name_or_path(name: Name) -> str:
    """A mass made from a circuit or from copies has names such as `CA1/E.tau` and `E[0]`."""
    return str(name) if _PATH.fullmatch(str(name)) else require_name(name)


@dataclass(frozen=True, eq=False, repr=False)
class Mass(Description):
    """States and their right-hand sides, given as text or in SymPy.

        Mass({"x": "p + x - x**3"}, parameters={"p": -1.0}, initial={"x": -1.3})

    Args:
        derivatives: The right-hand side of each state. It may use the time `t` and any unit.
        parameters: Constants, by name.
        inputs: What edges may drive, each with the value that it has when none does.
        outputs: Named expressions. Edges and right-hand sides may read them, as they may states.
        initial: Where each state starts, which also gives it its unit. By default, at 0.
        noise: The amplitude σ of independent white noise on a state: dx = f dt + σ dW.
        n: The number of copies. A value is then one for all, one for each, or a distribution,
            and `mean(...)` in an expression is the mean over the copies.
        labels: A name for each copy, which results keep.
        method: By default "rk4", or "euler_maruyama" if there is noise.

    A mass has Brian2's units throughout, or none at all, as in textbooks. One with none is given
    its unit of time when it joins a circuit.
    """

    derivatives: Mapping[Name, Expression]
    _: KW_ONLY
    parameters: Mapping[Name, Value] = field(default_factory=dict)
    inputs: Mapping[Name, Value] = field(default_factory=dict)
    outputs: Mapping[Name, Expression] = field(default_factory=dict)
    initial: Mapping[Name, Value] = field(default_factory=dict)
    noise: Mapping[Name, Expression] = field(default_factory=dict)
    n: int = 1
    labels: Sequence[str] | None = None
    method: str | None = None
    equations: Equations = field(init=False)

    def __post_init__(self) -> None:
        with located("Mass"):
            self._read_names()
            self._read_equations()
            self._set("n", require_count("n", self.n))
            self._read_labels()
            self.equations.require_size(self.n)
            if self.method is not None:
                require_choice("method", self.method, METHODS)

    def _read_names(self) -> None:
        for kind in ("derivatives", "parameters", "inputs", "outputs", "initial", "noise"):
            given = getattr(self, kind)
            require_mappings(**{kind: given})
            self._set(kind, {_require_name_or_path(name): x for name, x in given.items()})
        if not self.derivatives:
            raise InputError("there are no states. Give at least one, as in {'x': '-x'}.")
        for name in (*self.initial, *self.noise):
            if name not in self.derivatives:
                raise unknown("state", name, self.derivatives)
        self._set("initial", {x: self.initial.get(x, 0.0) for x in self.derivatives})

    def _read_labels(self) -> None:
        if self.labels is not None:
            self._set("labels", [str(label) for label in self.labels])
            if not len(self.labels) == len(set(self.labels)) == self.n:
                raise InputError(f"labels must be {self.n} different names, one for each copy.")

    def _read_equations(self) -> None:
        """Once for all masses that differ in their values alone, as those of a sweep do."""
        values = {kind: getattr(self, kind) for kind in _VALUES}
        structure = self._structure()
        parsed = _parse_cache.get(structure)
        if parsed is None:
            self._read_expressions()
            bare = self._as_equations().with_values(**{kind: {} for kind in _VALUES})
            if len(_parse_cache) >= _CACHE_SIZE:
                _parse_cache.clear()
            parsed = _parse_cache[structure] = [getattr(self, kind) for kind in _EXPRESSIONS], bare
        for kind, expressions in zip(_EXPRESSIONS, parsed[0], strict=True):
            self._set(kind, expressions)
        self._set("equations", parsed[1].with_values(**values))

    def _structure(self) -> Hashable:
        texts = (
            (kind, name, type(x), x if isinstance(x, str | int | float | sp.Basic) else None)
            for kind in _EXPRESSIONS
            for name, x in getattr(self, kind).items()
        )
        units = (
            (kind, name, dimension_of_value(x, name))
            for kind in _VALUES
            for name, x in getattr(self, kind).items()
        )
        return *texts, *units

    def _read_expressions(self) -> None:
        scope = Scope([*self.derivatives, *self.parameters, *self.inputs, *self.outputs])
        for kind, label in (("derivatives", "d{}/dt"), ("outputs", "{}"), ("noise", "noise on {}")):
            expressions = {}
            for name, source in getattr(self, kind).items():
                with located(label.format(name)):
                    expressions[name] = scope.expression(source)
            self._set(kind, expressions)

    def _as_equations(self) -> Equations:
        expressions = [*self.derivatives.values(), *self.outputs.values(), *self.noise.values()]
        return Equations(
            derivatives={
                x: f + self.noise.get(x, 0) * white_noise(f"xi_{x}")
                for x, f in self.derivatives.items()
            },
            definitions=self.outputs,
            parameters=self.parameters,
            inputs=self.inputs,
            initial=self.initial,
            unitless=not has_units(expressions, {**self.parameters, **self.inputs, **self.initial}),
        )

    @property
    def states(self) -> tuple[str, ...]:
        return self.equations.states

    @cached_property
    def rhs(self) -> sp.ImmutableMatrix:
        """The right-hand sides without noise: outputs inlined, units in SI, and free of 0/0."""
        column = sp.ImmutableMatrix([self.equations.resolve(f) for f in self.derivatives.values()])
        return column.replace(Mean, lambda x: x) if self.n == 1 else column

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        """The exact derivative of `rhs` by the states; for copies, with their means held."""
        states = [sp.Symbol(x) for x in self.states]
        return sp.ImmutableMatrix([[differentiate(f, x) for x in states] for f in self.rhs])

    def replace(self, values: Mapping[str, Value] | None = None, /, **settings: Any) -> Self:
        """A copy with new `values` for parameters or inputs, and new settings such as `n`.

            mass.replace({"P": [1.0, 1.2, 1.4]}, n=3, initial={"E": 0.1})

        `parameters`, `inputs` and `initial` need only the entries that change.
        """
        with located("Mass.replace"):
            changes = self._changes(settings, **self.equations.replaced(values or {}))
        return dataclasses.replace(self, **changes)

    def in_time_unit(self, unit: Quantity) -> Self:
        """This mass without units, as one in which a unit of its time lasts `unit`."""
        si(unit, second, "time_unit", "positive")
        scale = sp.Symbol("time_unit")
        if scale.name in self.equations.dimensions:
            raise InputError("the mass uses the name 'time_unit' itself. Rename that variable.")
        clock = {T: T / scale, DT: DT / scale}
        return dataclasses.replace(
            self,
            derivatives={x: f.xreplace(clock) / scale for x, f in self.derivatives.items()},
            outputs={name: value.xreplace(clock) for name, value in self.outputs.items()},
            noise={x: size.xreplace(clock) / sp.sqrt(scale) for x, size in self.noise.items()},
            parameters={**self.parameters, scale.name: unit},
        )

    def __repr__(self) -> str:
        lines = [f"d{x}/dt = {f}" for x, f in self.derivatives.items()]
        lines += [f"{name} = {value}" for name, value in self.outputs.items()]
        lines += [f"noise on {x}: {amplitude}" for x, amplitude in self.noise.items()]
        for kind in ("parameters", "inputs", "initial"):
            if given := getattr(self, kind):
                lines.append(f"{kind}: " + ", ".join(f"{k} = {v}" for k, v in given.items()))
        return "\n  ".join(["Mass" if self.n == 1 else f"Mass, {self.n} copies", *lines])

    def _repr_latex_(self) -> str:
        return f"$${self.equations.latex()}$$"
