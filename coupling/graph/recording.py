"""What a circuit is asked to record."""

from collections.abc import Sequence
from dataclasses import dataclass

from coupling.nodes.ports import Model, Port
from coupling.nodes.surrogate import Surrogate
from mesocore.description import Description
from mesocore.errors import warn


@dataclass(frozen=True, eq=False)
class Recording(Description):
    """A signal to record. With an `edge`, `port` names a variable of its connections."""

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
    """Warn of recordings that stay in the circuit, for when its cells are back."""
    warn(f"a surrogate has no single cells, so it does not record {', '.join(names)}.")
