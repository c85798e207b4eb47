"""From an address, such as "CA1/E.current[apical]", to the port of a graph that it means."""

from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.graph.parameter_paths import resolve
from coupling.nodes.kinds import node_of
from coupling.nodes.ports import SYNAPSES, Port, choose
from coupling.nodes.surrogate import unswapped
from coupling.stimuli.base import Stimulus
from mesocore.errors import InputError, require_choice, unknown
from spiking import Synapse
from spiking.populations import Spiking
from spiking.synapses.model import OUTPUT


def port_at(graph: Graph, address: str) -> Port:
    """The port that "node", "node.port" or "node.port[site]" names. It may still be unknown."""
    if not isinstance(address, str):
        raise InputError(f"{address!r} is no name. Add the node, and give its name here.")
    node, _, rest = address.partition(".")
    if node not in graph.nodes:
        raise unknown("node", node, graph.nodes)
    port, _, site = rest.removesuffix("]").partition("[")
    if site:
        sites = getattr(unswapped(graph.nodes[node]), "sites", {})
        require_choice(f"site of {node!r}:", site, sites)
    return Port(node, port, site)


def readable(graph: Graph, port: Port) -> Port:
    """The signal that `port` names, or the default one of its node."""
    model, signals = graph.nodes[port.node], graph.signals_for(port)
    if isinstance(model, Spiking) and port.name == "rate" and "rate" not in signals:
        raise InputError(
            f"the rate of {port.node!r} is always recorded, but is no port. To use it, connect "
            f"{port.node!r} through ExponentialRate(10 * ms)."
        )
    return choose(port, signals, "port", node_of(model).default_signal)


def receiver(graph: Graph, edge: Edge) -> tuple[Port, Dimension]:
    """The port at which `edge` ends, and its dimension."""
    name = edge.target.node
    node = node_of(unswapped(graph.nodes[name]))
    if isinstance(node.model, Stimulus) and not node.inputs:
        raise InputError(f"{name!r} is a stimulus, and nothing can drive it.")
    if edge.synapse_model is not None and not edge.synapse_model.has_output:
        if edge.target.name not in ("", SYNAPSES) or edge.converter(Synapse) is not None:
            raise InputError(
                "the SynapseModel passes no spike on. Add 'output += w' to its on_pre, or "
                f"connect it to {name!r} with no port and no Synapse."
            )
        return Port(name, SYNAPSES, edge.target.site), DIMENSIONLESS
    if edge.ends_in_spikes and not edge.converter(Synapse):
        if edge.target.name not in node.equations.states:
            raise InputError(
                "spikes need a Synapse, such as AMPA, or a state of the target to add to: "
                f"{', '.join(f'{name}.{x}' for x in node.equations.states)}."
            )
        return edge.target, node.equations.dimensions[edge.target.name]
    inputs = node.inputs
    port = choose(edge.target, inputs, "input", "current")
    return port, inputs[port.name]


def recordable(graph: Graph, address: str) -> tuple[Port, str]:
    """The port at `address`, and the name of the edge if it is a variable of connections."""
    owner = str(address).rpartition(".")[0]
    if owner in graph.nodes or not (owner in graph.edges or " -> " in owner):
        return readable(graph, port_at(graph, address)), ""
    edge, name = resolve(graph, address)
    if not isinstance(edge, Edge) or edge.synapse_model is None:
        raise InputError("only an edge through STDP or a SynapseModel has variables.")
    states = set(graph.rules(edge).equations.states)
    require_choice("variable", name, states - {OUTPUT} if edge.synapse_model.has_output else states)
    return Port(edge.target.node, name), edge.name
