"""What a circuit is asked to record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from coupling.graph import parameter_paths
from coupling.graph.addresses import port_at, readable
from coupling.graph.edge import Edge
from coupling.nodes.ports import Model, Port
from coupling.nodes.surrogate import Surrogate
from mesocore.description import Description
from mesocore.errors import InputError, require_choice, warn
from spiking.synapses.model import OUTPUT

if TYPE_CHECKING:
    from coupling.circuit import Circuit


@dataclass(frozen=True, eq=False)
class Recording(Description):
    """With an `edge`, `port` has its target, and names a variable of its connections."""

    port: Port
    cells: Sequence[int] | None = None
    mean: bool = False
    edge: str = ""

    @property
    def address(self) -> str:
        """What `Circuit.record` was given."""
        return f"{self.edge}.{self.port.name}" if self.edge else str(self.port)

    @property
    def name(self) -> str:
        return f"{self.address}.mean" if self.mean else self.address

    def is_possible_in(self, model: Model) -> bool:
        """A surrogate has its own signals, and no longer those of single members."""
        if not isinstance(model, Surrogate):
            return True
        return self.port.name in model.signals and self.cells is None


def warn_of_suspended(names: Sequence[str]) -> None:
    """Such recordings stay in the circuit, for when its cells are back."""
    warn(f"a surrogate has no single cells, so it does not record {', '.join(names)}.")


def recordable(circuit: "Circuit", address: str) -> tuple[Port, str]:
    """The port at `address`, and the name of the edge if it is one of an edge's."""
    owner = str(address).rpartition(".")[0]
    if owner in circuit.nodes or not (owner in circuit.edges or " -> " in owner):
        return readable(circuit, port_at(circuit, address)), ""
    edge, name = parameter_paths.resolve(address, circuit.nodes, circuit.edges)
    if not isinstance(edge, Edge) or edge.synapse_model is None:
        raise InputError("only an edge through STDP or a SynapseModel has variables.")
    states = set(circuit.rules(edge).equations.states)
    require_choice("variable", name, states - {OUTPUT} if edge.synapse_model.has_output else states)
    return Port(edge.target.node, name), edge.name
