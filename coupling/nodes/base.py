"""What a circuit asks of a node, whatever its model."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import sympy as sp
from brian2.units.fundamentalunits import Dimension

from coupling.nodes.ports import Model
from mesocore.description import Description
from mesocore.errors import require_choice
from mesocore.symbolic.equations import Equations
from mesocore.values import Value

M = TypeVar("M", bound=Model)
D = TypeVar("D", bound=Description)


@dataclass
class SteadyForm:
    """A part of a circuit without its noise and spikes, as the arguments of a `Mass`."""

    derivatives: Mapping[str, sp.Expr] = field(default_factory=dict)
    parameters: Mapping[str, Value] = field(default_factory=dict)
    inputs: Mapping[str, Value] = field(default_factory=dict)
    outputs: Mapping[str, sp.Expr] = field(default_factory=dict)
    initial: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Node(ABC, Generic[M]):
    """A model as a node. Models know nothing of circuits, so a subclass speaks for each kind."""

    model: M
    is_steady_as_one: ClassVar[bool] = False  # its steady form is one mean, and not n copies

    @property
    @abstractmethod
    def kind(self) -> str:
        """What a drawing calls it."""

    @property
    def equations(self) -> Equations:
        return self.model.equations  # type: ignore[union-attr]

    @property
    def signals(self) -> dict[str, Dimension]:
        """What edges and recordings can read, and the dimension of each."""
        return signals_in(self.equations)

    @property
    def default_signal(self) -> str:
        """What an edge reads if it names no port, if there is such a signal."""
        return ""

    @property
    def inputs(self) -> dict[str, Dimension]:
        """What edges can drive, and the dimension of each."""
        return {name: self.equations.dimensions[name] for name in self.equations.inputs}

    @property
    def input_defaults(self) -> Mapping[str, Value]:
        """The value of each input that no edge drives."""
        return self.equations.inputs

    @property
    def parameters(self) -> Mapping[str, Any]:
        """What `Circuit.set` can change, and the present value of each."""
        return field_values(self.model)

    def with_parameter(self, name: str, value: Any) -> Model:
        return with_field(self.model, name, value)

    def has_one_value(self, signal: str) -> bool:
        """Whether a signal has one value for the whole node, and not one for each member."""
        return self.model.n == 1

    def default_recordings(self) -> Mapping[str, bool]:
        """The signals that every run records, and whether each is a mean over the members."""
        return {}

    def step_limit(self) -> float | None:
        """The longest step that it allows, in seconds. None keeps the circuit's own step."""
        return None

    @abstractmethod
    def steady_form(self, name: str, driven: Collection[str]) -> SteadyForm:
        """Its equations for continuation. Edges drive the inputs in `driven`."""


def signals_in(equations: Equations) -> dict[str, Dimension]:
    names = *equations.states, *equations.definitions, *equations.inputs
    return {name: equations.dimensions[name] for name in names}


def field_values(description: Any) -> dict[str, Any]:
    return {x.name: getattr(description, x.name) for x in dataclasses.fields(description) if x.init}


def with_field(description: D, name: str, value: Any) -> D:
    require_choice("parameter", name, field_values(description))
    return dataclasses.replace(description, **{name: value})  # type: ignore[type-var]
