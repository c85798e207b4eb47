"""An ensemble of Kuramoto oscillators as a node."""

from collections.abc import Collection, Mapping

from coupling.nodes.averages import sample_of
from coupling.nodes.base import Node, SteadyForm
from coupling.nodes.masses import MassNode, is_shared
from coupling.nodes.ott_antonsen import order_parameter
from coupling.stimuli.base import step_limit_of
from mesoscale import Kuramoto


class OscillatorNode(Node[Kuramoto]):
    kind, is_steady_as_one = "oscillators", True

    def has_one_value(self, signal: str) -> bool:
        return self.model.n == 1 or is_shared(signal, self.equations)

    def default_recordings(self) -> Mapping[str, bool]:
        names = *self.equations.states, *self.equations.definitions
        return {name: False for name in names if self.has_one_value(name)}

    def step_limit(self) -> float | None:
        if self.model.method not in (None, "rk4") or self.equations.noisy:
            return None
        return step_limit_of(self.model.frequency, sample_of(self.model.coupling))

    def steady_form(self, name: str, driven: Collection[str]) -> SteadyForm:
        return MassNode(order_parameter(repr(name), self.model)).steady_form(name, driven)
