"""The models that can be nodes, and the ports at which edges meet them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from coupling.stimuli.base import Stimulus
from mesocore.errors import InputError, unknown
from mesoscale import Kuramoto, Mass
from spiking.populations import Spiking

Model: TypeAlias = Mass | Kuramoto | Spiking | Stimulus

SPIKES = "spikes"
SYNAPSES = "synapses"  # where an edge ends if its own statements say what it changes


@dataclass(frozen=True)
class Port:
    """One end of an edge: a variable of a node, or its spikes."""

    node: str
    name: str
    site: str = ""  # of a branched cell; by default, its soma

    def __str__(self) -> str:
        return f"{self.node}.{self.name}[{self.site}]" if self.site else f"{self.node}.{self.name}"


def choose(port: Port, ports: Mapping[str, object], kind: str, usual: str = "") -> Port:
    """The port that the user named, or else the `usual` or the only one."""
    node, given = port.node, port.name
    if given:
        if given not in ports:
            raise unknown(f"{kind} of {node!r}:", given, ports)
        return port
    if usual in ports or len(ports) == 1:
        return Port(node, usual if usual in ports else next(iter(ports)), port.site)
    if not ports:
        raise InputError(f"{node!r} has no {kind}. A Mass lists its inputs in inputs={{...}}.")
    raise InputError(
        f"say which {kind} of {node!r} is meant, as in '{node}.{next(iter(ports))}'. "
        f"Choose from: {', '.join(ports)}."
    )
