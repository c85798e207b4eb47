"""Which engine can run a circuit."""

from coupling import Circuit
from mesocore.errors import warn
from mesocore.methods import BRIAN2_METHODS
from spiking import Population


def engine_for(circuit: Circuit, wanted: str) -> str:
    """The `wanted` engine if it can run `circuit`; otherwise Brian2, with a line saying why."""
    for name, model in circuit.nodes.items() if wanted == "fast" else ():
        if isinstance(model, Population) and model.cell.method in BRIAN2_METHODS:
            warn(
                f"running on Brian2, since only it has the method {model.cell.method!r} of "
                f"{name!r}; 'midpoint' treats noise alike on the fast engine."
            )
            return "brian2"
    return wanted
