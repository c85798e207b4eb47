"""A neural mass as a node."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import sympy as sp
from brian2 import Quantity

from coupling.nodes.base import Node, SteadyForm, with_field
from coupling.nodes.ports import Model
from mesocore.errors import require_choice, warn
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import Clock, Mean
from mesocore.values import is_single
from mesoscale import Mass
from mesoscale.copies import written_out


class MassNode(Node[Mass]):
    kind = "mass"

    @property
    def default_signal(self) -> str:
        states = self.model.states
        return states[0] if len(states) == 1 and not self.model.outputs else ""

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {**self.equations.parameters, **self.equations.inputs, "n": self.model.n}

    def with_parameter(self, name: str, value: Any) -> Model:
        require_choice("parameter", name, self.parameters)
        if name in (*self.equations.parameters, *self.equations.inputs):
            return self.model.replace({name: value})
        return with_field(self.model, name, value)

    def has_one_value(self, signal: str) -> bool:
        return self.model.n == 1 or is_shared(signal, self.equations)

    def default_recordings(self) -> Mapping[str, bool]:
        names = *self.equations.states, *self.equations.definitions
        return {name: not self.has_one_value(name) for name in names}

    def steady_form(self, name: str, driven: Collection[str]) -> SteadyForm:
        mass = self.model
        if self.equations.noisy:
            warn(f"the noise of {name!r} is dropped: the analysis is deterministic.")
        # A value for each copy gives each its own name, for its own sum of edges.
        apart = {x: Quantity(np.zeros(mass.n), dim=self.equations.dimensions[x]) for x in driven}
        mass = written_out(mass.replace(apart, noise={}) if mass.n > 1 or mass.noise else mass)
        return SteadyForm(
            mass.derivatives, mass.parameters, mass.inputs, mass.outputs, mass.initial
        )


def is_shared(signal: str, equations: Equations) -> bool:
    """Whether a signal depends only on means over the members, time and common parameters."""
    value = equations.resolve(sp.Symbol(signal))
    outside = value.xreplace({mean: sp.Dummy() for mean in value.atoms(Mean)}).free_symbols
    common = [x for x, given in equations.parameters.items() if is_single(given)]
    return all(type(x) in (sp.Dummy, Clock) or x.name in common for x in outside)
