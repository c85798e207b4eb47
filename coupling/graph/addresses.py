"""From an address, such as "CA1/E.current[apical]", to the port of a circuit that it means."""

from typing import TYPE_CHECKING

from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling.graph.edge import Edge
from coupling.graph.innervation import Innervated
from coupling.nodes.ports import SYNAPSES, Model, Port, choose
from coupling.nodes.surrogate import Surrogate, unswapped
from coupling.stimuli.waveforms import Stimulus
from mesocore.errors import InputError, require_choice, unknown
from mesoscale import Mass
from spiking import Synapse
from spiking.populations import Spiking

if TYPE_CHECKING:
    from coupling.circuit import Circuit


def port_at(circuit: "Circuit", address: str) -> Port:
    """What "node", "node.port" or "node.port[site]" names. The port may still be unknown."""
    if not isinstance(address, str):
        raise InputError(f"{address!r} is no name. Add the node, and give its name here.")
    node, _, rest = address.partition(".")
    if node not in circuit.nodes:
        raise unknown("node", node, circuit.nodes)
    port, _, site = rest.removesuffix("]").partition("[")
    if site:
        sites = getattr(unswapped(circuit.nodes[node]), "sites", {})
        require_choice(f"site of {node!r}:", site, sites)
    return Port(node, port, site)


def readable(circuit: "Circuit", port: Port) -> Port:
    """The signal that `port` names, or the usual one of its node."""
    model, signals = circuit.nodes[port.node], signals_for(circuit, port)
    if isinstance(model, Spiking) and port.name == "rate" and "rate" not in signals:
        raise InputError(
            f"the rate of {port.node!r} is always recorded, but is no port. To use it, connect "
            f"{port.node!r} through ExponentialRate(10 * ms)."
        )
    only_state = isinstance(model, Mass) and len(model.states) == 1 and not model.outputs
    usual = next(iter(signals)) if only_state or isinstance(model, Stimulus) else ""
    return choose(port, signals, "port", usual)


def receiver(circuit: "Circuit", edge: Edge) -> tuple[Port, Dimension]:
    """The port at which `edge` ends, and its dimension."""
    node, model = edge.target.node, unswapped(circuit.nodes[edge.target.node])
    if isinstance(model, Stimulus):
        if not model.inputs:
            raise InputError(f"{node!r} is a stimulus, and nothing can drive it.")
        port = choose(edge.target, model.inputs, "input")
        return port, model.inputs[port.name]
    equations = model.equations
    if edge.synapse_model is not None and not edge.synapse_model.has_output:
        if edge.target.name not in ("", SYNAPSES) or edge.converter(Synapse) is not None:
            raise InputError(
                "the SynapseModel passes no spike on. Add 'output += w' to its on_pre, or "
                f"connect it to {node!r} with no port and no Synapse."
            )
        return Port(node, SYNAPSES, edge.target.site), DIMENSIONLESS
    if edge.ends_in_spikes and not edge.converter(Synapse):
        if edge.target.name not in equations.states:
            raise InputError(
                "spikes need a Synapse, such as AMPA, or a state of the target to add to: "
                f"{', '.join(f'{node}.{x}' for x in equations.states)}."
            )
        port = edge.target
    else:
        port = choose(edge.target, equations.inputs, "input", "current")
    return port, equations.dimensions[port.name]


def sender(circuit: "Circuit", port: Port) -> Model:
    """An edge is stated for the cells, unless it reads what only their surrogate has."""
    model = circuit.nodes[port.node]
    if isinstance(model, Surrogate) and port.name in model.signals:
        return model.population if port.name in signals_of(model.population) else model
    return unswapped(model)


def signals_for(circuit: "Circuit", port: Port) -> dict[str, Dimension]:
    """Those of its node; without the synapses', which are slow to find, if it is not one."""
    own = signals_of(circuit.nodes[port.node])
    return own if port.name in own else circuit.signals(port.node)


def signals_of(model: Model | Innervated) -> dict[str, Dimension]:
    if isinstance(model, Stimulus):
        return model.ports
    equations = model.equations
    names = *equations.states, *equations.definitions, *equations.inputs
    return {name: equations.dimensions[name] for name in names}
