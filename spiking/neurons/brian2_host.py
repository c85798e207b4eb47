"""Live Brian2 objects in a circuit: the one kind of part that is not plain data."""

import uuid
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import brian2
from brian2.core.variables import Variable
from brian2.synapses.synapses import SynapticPathway

from mesocore.errors import InputError
from spiking.neurons.cell import Cell

State: TypeAlias = dict[brian2.BrianObject | brian2.Clock | Variable, Any]
SPIKED = "hosted_spike"


class HostedModel:
    """A user's live Brian2 `objects`, which only Brian2 can run, for the `reason` given.

    Each run borrows them, and begins from `start`, their state when they joined the circuit.
    `groups` are those that are nodes of the circuit. `networks` are the user's own, which their
    network operations may stop, or ask for the time.
    """

    def __init__(
        self,
        objects: Iterable[brian2.BrianObject],
        groups: Iterable[brian2.Group],
        namespace: Mapping[str, Any],
        schedule: list[str] | None,
        reason: str,
    ) -> None:
        self.objects, self.groups = list(objects), list(groups)
        self.schedule, self.reason, self._id = schedule, reason, uuid.uuid4()
        # A subgroup that was made for a PoissonInput is in no network, but resolves its names.
        driven = [x._group for x in self.objects if isinstance(x, brian2.PoissonInput)]
        self.namespaces = {
            x: ChainMap(dict(x.namespace or {}), dict(namespace))
            for x in (*self.objects, *driven)
            if isinstance(x, brian2.Group)
        }
        operations = {x for x in self.objects if isinstance(x, brian2.NetworkOperation)}
        alive = (x() for x in brian2.Network.__instances__())
        self.networks = [x for x in alive if operations.intersection(getattr(x, "objects", ()))]
        self.start = self._state()

    def _state(self) -> State:
        holders = {*self.objects, *(x.clock for x in self.objects)}
        state = {x: x._full_state() for x in holders if hasattr(x, "_full_state")}
        # Brian2 counts delays as the state of no object.
        delays = (x.variables["delay"] for x in holders if isinstance(x, SynapticPathway))
        return state | {x: x.get_value().copy() for x in delays}

    @contextmanager
    def borrowed(self, state: State) -> Iterator[None]:
        """Put the objects into `state` for a run, which updates it; then put them back."""
        users_state, namespaces = self._state(), {x: x.namespace for x in self.namespaces}
        networks = {x: x._network for x in self.objects}
        times = [(x, x.t_) for x in self.networks]
        for network in self.networks:
            network._stopped = False
        try:
            _restore(state, self.namespaces, dict.fromkeys(networks))
            yield
            state.update(self._state())
        finally:
            _restore(users_state, namespaces, networks)
            for network, time in times:
                network.t_ = time

    def __repr__(self) -> str:
        return f"<live Brian2 objects {self._id}>"

    def __reduce__(self) -> NoReturn:
        raise InputError(
            f"this circuit holds live Brian2 objects, which cannot leave their process, because of "
            f"{self.reason}. Run it here, as a sweep does with workers=0."
        )


def _restore(state: State, namespaces: Mapping[Any, Any], networks: Mapping[Any, Any]) -> None:
    for holder, values in state.items():
        if isinstance(holder, Variable):
            holder.set_value(values)
        else:
            holder._restore_from_full_state(values)
    for group, namespace in namespaces.items():
        group.namespace = namespace
    for member, network in networks.items():
        member._network = network


@dataclass(frozen=True, eq=False, kw_only=True)
class HostedCell(Cell):
    """A stand-in for the live Brian2 group `host.groups[number]`, as a cell of a circuit.

    Its states mirror the group's variables, and `theirs` maps its names to the group's. What edges
    add to those states is passed on to the group, as are the inputs that edges drive.
    """

    host: HostedModel
    number: int
    theirs: Mapping[str, str]

    @property
    def group(self) -> brian2.Group:
        return self.host.groups[self.number]
