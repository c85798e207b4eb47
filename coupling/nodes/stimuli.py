"""A stimulus as a node. Each stimulus states its own meaning, so this only passes that on."""

from collections.abc import Collection, Mapping

from brian2.units.fundamentalunits import Dimension

from coupling.nodes.base import Node, SteadyForm
from coupling.stimuli.base import Stimulus
from mesocore.values import Value


class StimulusNode(Node[Stimulus]):
    default_signal = "value"

    @property
    def kind(self) -> str:
        return self.model.kind

    @property
    def signals(self) -> dict[str, Dimension]:
        return self.model.ports

    @property
    def inputs(self) -> dict[str, Dimension]:
        return self.model.inputs

    @property
    def input_defaults(self) -> Mapping[str, Value]:
        return {}

    def default_recordings(self) -> Mapping[str, bool]:
        return dict.fromkeys(self.model.ports, False) if self.model.n == 1 else {}

    def step_limit(self) -> float | None:
        return self.model.step_limit()

    def steady_form(self, name: str, driven: Collection[str]) -> SteadyForm:
        value, parameters = self.model.steady_form(name)
        return SteadyForm(parameters=parameters, outputs={"value": value})
