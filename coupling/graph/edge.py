"""An edge of a circuit, and the forms that it may take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

from coupling.converters.signals import Conductance, ExponentialRate, PhaseResponse, PoissonSpikes
from coupling.converters.transmission import GapJunction, GradedRelease, ShortTermPlasticity
from coupling.nodes.ports import SPIKES, Port
from mesocore.description import Description
from mesocore.values import Value
from spiking import STDP, Synapse, SynapseModel
from spiking.connectivity.rules import Wiring

Converter: TypeAlias = (
    ExponentialRate
    | PhaseResponse
    | Conductance
    | PoissonSpikes
    | Synapse
    | GradedRelease
    | ShortTermPlasticity
    | GapJunction
    | SynapseModel
    | STDP
)
Kind = TypeVar("Kind")


@dataclass(frozen=True, eq=False, kw_only=True)
class Edge(Description):
    """An edge as `Circuit.connect` settled it. Its `name` keys its random numbers."""

    name: str
    source: Port
    target: Port
    via: tuple[Converter, ...]
    gain: Value | str | None
    weight: Value | str | None
    wiring: Wiring | None
    delay: Value | str
    cells: Sequence[int] | None = None

    def converter(self, kind: type[Kind]) -> Kind | None:
        return next((step for step in self.via if isinstance(step, kind)), None)

    @cached_property
    def synapse_model(self) -> SynapseModel | None:
        """The equations of each connection, if it has any."""
        return rule.model if (rule := self.converter(STDP)) else self.converter(SynapseModel)

    @property
    def carries_signal(self) -> bool:
        """Whether a continuous value passes along any part of it."""
        return self.source.name != SPIKES or self.converter(ExponentialRate) is not None

    @property
    def ends_in_spikes(self) -> bool:
        return not self.carries_signal or self.converter(PoissonSpikes) is not None
