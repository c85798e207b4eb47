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
from mesocore.units import readable, si
from mesocore.values import Value, dimension_of_value

Name: TypeAlias = str | sp.Symbol  # always text once the mass is made
Expression: TypeAlias = Annotated[Any, "expression"]  # text or SymPy; SymPy once the mass is made

_PATH = re.compile(r".+\.\w+(\[\d+\])?|\w+\[\d+\]")
_EXPRESSIONS, _VALUES = ("derivatives", "outputs", "noise"), ("parameters", "inputs", "initial")
_CACHE_SIZE = 128
_parse_cache: dict[Hashable, tuple[list[Mapping[str, sp.Expr]], Equations]] = {}


def _require_name_or_path(name: Name) -> str:
    """The text of a name. Masses made from circuits or copies have `CA1/E.tau` or `E[0]`."""
    return str(name) if _PATH.fullmatch(str(name)) else require_name(name)


@dataclass(frozen=True, eq=False, repr=False)
class Mass(Description):
    """A neural mass: a small system of differential equations, given as text or in SymPy.

    A mass has Brian2's units throughout, or none at all, as in textbooks. One with none is given
    its unit of time when it joins a circuit, by `Circuit.add(..., time_unit=...)`.

    Args:
        derivatives: The right-hand side of each state's equation, by the state's name, in the
            state's unit per time. It may use the time `t` and any unit, such as `ms`.
        parameters: The value of each constant, by name, with its unit. By default there are none.
        inputs: The variables that edges may drive, each with the value that it has when none does,
            which also gives its unit. By default there are none.
        outputs: Named expressions. Edges and right-hand sides may read them, as they may states. By
            default there are none.
        initial: The value at which each state starts, which also gives the state its unit. By
            default a state is dimensionless and starts at 0.
        noise: The amplitude σ of independent white noise on each state named, dx = f dt + σ dW, as
            an expression in the state's unit per square root of time. By default there is none.
        n: The number of copies. A value is then one for all, one for each, or a distribution, and
            `mean(...)` in an expression is the mean over the copies. Default: 1.
        labels: A name for each copy, which results keep. By default the copies are numbered.
        method: The integration method: "euler", "euler_maruyama", "exponential_euler", "midpoint"
            or "rk4". By default "rk4", or "euler_maruyama" if there is noise.

    Raises:
        InputError: If an expression cannot be read, or uses a name that is not defined.
        UnitError: If the units of an equation do not agree.

    Examples:
        >>> from mesospike import Circuit, Mass, simulate
        >>> from mesospike.units import ms
        >>> leaky = Mass({"x": "(drive - x)/tau"}, parameters={"tau": 10 * ms}, inputs={"drive": 1})
        >>> leaky.jacobian
        Matrix([[-1/tau]])
        >>> circuit = Circuit()
        >>> circuit.add("leaky", leaky)
        >>> round(float(simulate(circuit, 10 * ms)["leaky.x"][-1]), 2)  # 1 - 1/e
        0.63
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
        """Parse and check the equations, once for all masses that differ only in their values."""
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

    def _structure(self) -> tuple[Any, ...]:
        """A key of all that parsing depends on: the expressions, the names and their units."""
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
        """The names of the states, in the order of the rows of `rhs` and `jacobian`."""
        return self.equations.states

    @cached_property
    def rhs(self) -> sp.ImmutableMatrix:
        """The right-hand sides without noise, as a SymPy column with a row for each state.

        Outputs are replaced by their expressions, units by their values in SI, and any ratio that
        can be 0/0 by a form that has its limit there.
        """
        column = sp.ImmutableMatrix([self.equations.resolve(f) for f in self.derivatives.values()])
        return column.replace(Mean, lambda x: x) if self.n == 1 else column

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        """The exact Jacobian, as a SymPy matrix whose entry [i, j] is d`rhs`[i] / d`states`[j].

        For a mass with several copies, it is that of one copy, with the means over them held fixed.
        """
        states = [sp.Symbol(x) for x in self.states]
        return sp.ImmutableMatrix([[differentiate(f, x) for x in states] for f in self.rhs])

    def replace(self, values: Mapping[str, Value] | None = None, /, **settings: Any) -> Self:
        """Make a copy with new values or settings.

        Args:
            values: New values of parameters or inputs, by name, each in the unit of the old one. By
                default all stay as they are.
            **settings: New arguments of the class, such as `n` or `method`. `parameters`, `inputs`
                and `initial` need only the entries that change.

        Returns:
            A new mass of the same class. This one is unchanged.

        Examples:
            >>> from mesospike import wilson_cowan
            >>> three = wilson_cowan().replace({"P": [1.0, 1.2, 1.4]}, n=3, initial={"E": 0.1})
            >>> three.n, three.inputs["P"]
            (3, (1.0, 1.2, 1.4))
        """
        with located("Mass.replace"):
            changes = self._changes(settings, **self.equations.replaced(values or {}))
        return dataclasses.replace(self, **changes)

    def in_time_unit(self, unit: Quantity) -> Self:
        """A copy of this unitless mass in which one unit of its time lasts `unit`."""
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
                values = ", ".join(f"{name} = {readable(x)}" for name, x in given.items())
                lines.append(f"{kind}: {values}")
        return "\n  ".join(["Mass" if self.n == 1 else f"Mass, {self.n} copies", *lines])

    def _repr_latex_(self) -> str:
        return f"$${self.equations.latex()}$$"
