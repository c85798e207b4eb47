"""Which engine can run a circuit."""

from coupling import Circuit
from mesocore.errors import warn
from mesocore.symbolic.integrators import BRIAN2_METHODS
from spiking import Population
from spiking.neurons.brian2_host import HostedCell


def engine_for(circuit: Circuit, wanted: str) -> str:
    """The `wanted` engine if it can run `circuit`; otherwise Brian2, with a line saying why."""
    for name, model in circuit.nodes.items() if wanted == "fast" else ():
        if isinstance(model, Population) and (reason := _needs_brian2(name, model)):
            warn(f"running on Brian2 and not on the fast engine, because of {reason}.")
            return "brian2"
    return wanted


def _needs_brian2(name: str, population: Population) -> str | None:
    if isinstance(cell := population.cell, HostedCell):
        return cell.host.reason
    if cell.method not in BRIAN2_METHODS:
        return None
    return (
        f"{name!r}: its method is {cell.method!r}. For the fast engine, give its Cell the method "
        "'midpoint', which also takes noise in Stratonovich's sense"
    )
