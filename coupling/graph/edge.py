"""An edge of a circuit."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from coupling.converters.base import Carried, Converter
from coupling.converters.synapses import ConnectionRule, Via, converter_of
from coupling.nodes.ports import SPIKES, Port
from mesocore.description import Description
from mesocore.values import Value
from spiking import SynapseModel
from spiking.connectivity.rules import Wiring

Kind = TypeVar("Kind")


@dataclass(frozen=True, eq=False, kw_only=True)
class Edge(Description):
    """An edge as `Circuit.connect` settled it. Its `name` keys its random numbers."""

    name: str
    source: Port
    target: Port
    via: tuple[Via, ...]
    gain: Value | str | None
    weight: Value | str | None
    wiring: Wiring | None
    delay: Value | str
    cells: Sequence[int] | None = None

    @cached_property
    def route(self) -> tuple[Converter, ...]:
        """The converter that states the meaning of each step in `via`."""
        return tuple(map(converter_of, self.via))

    def converter(self, kind: type[Kind]) -> Kind | None:
        """Its first step of this kind, if it has one."""
        return next((x for x in (*self.via, *self.route) if isinstance(x, kind)), None)

    @cached_property
    def synapse_model(self) -> SynapseModel | None:
        """The equations of each connection, if it has any."""
        rule = self.converter(ConnectionRule)
        return None if rule is None else rule.model

    @property
    def carries_signal(self) -> bool:
        """Whether a continuous value passes along any part of it."""
        return self.source.name != SPIKES or any(x.gives is Carried.SIGNAL for x in self.route)

    @property
    def ends_in_spikes(self) -> bool:
        return not self.carries_signal or any(x.gives is Carried.EVENTS for x in self.route)

    @property
    def replaces_default(self) -> bool:
        """Whether it takes the place of its input's own value. Synapses add to that."""
        return not self.ends_in_spikes and not any(x.adds_to_default for x in self.route)

    def touches(self, nodes: Collection[str]) -> bool:
        """Whether it starts or ends at any of `nodes`."""
        return self.source.node in nodes or self.target.node in nodes
