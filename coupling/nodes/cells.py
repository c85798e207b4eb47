"""Populations of cells and sources of spikes as nodes."""

from collections.abc import Collection, Mapping
from typing import Any

from brian2 import Hz

from coupling.nodes.averages import mean_of
from coupling.nodes.base import Node, SteadyForm, with_field
from coupling.nodes.ports import Model
from mesocore.errors import InputError, require_choice, warn
from spiking import PoissonSource, Population
from spiking.populations import Spiking


class SpikingNode(Node[Spiking]):
    kind, is_steady_as_one = "spiking", True

    def steady_form(self, name: str, driven: Collection[str]) -> SteadyForm:
        if not isinstance(self.model, PoissonSource):
            raise InputError(
                "a spiking node cannot be continued. Swap a surrogate in, leave it out with "
                "nodes=[...], or pass its cell alone."
            )
        warn(f"the spikes of {name!r} are dropped, and only their mean rate is kept.")
        return SteadyForm(inputs={"rate": mean_of(self.model.rate) * Hz})


class PopulationNode(SpikingNode):
    model: Population

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {**self.equations.parameters, **self.equations.inputs, "n": self.model.n}

    def with_parameter(self, name: str, value: Any) -> Model:
        require_choice("parameter", name, self.parameters)
        if name in (*self.equations.parameters, *self.equations.inputs):
            return with_field(self.model, "parameters", {**self.model.parameters, name: value})
        return with_field(self.model, name, value)
