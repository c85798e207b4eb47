"""Which parameters can still change once a run has begun."""

from coupling import Circuit
from coupling.graph import parameter_paths
from coupling.graph.edge import Edge
from mesocore.errors import InputError
from mesoscale import Mass
from spiking import Population

_OF_A_NODE = "n", "layout", "graph", "method"
_OF_AN_EDGE = "delay", "wiring", "SynapseModel.delays", "SynapseModel.method", "SynapseModel.order"
_STARTS = "weight", "SynapseModel.initial"  # of variables that each connection then keeps


def require_changeable(circuit: Circuit, path: str) -> None:
    owner, name = parameter_paths.resolve(circuit.structure, path)
    if isinstance(owner, Edge):
        if owner.synapse_model is not None and name in _STARTS:
            raise InputError(f"{path!r} is only where these connections start, and they have.")
        fixed = name in _OF_AN_EDGE or name.startswith("wiring.")
    else:
        model = circuit.nodes[owner]
        is_parameter = isinstance(model, Mass | Population) and name in model.equations.parameters
        fixed = name in _OF_A_NODE and not is_parameter
    if fixed:
        raise InputError(f"{path!r} cannot change once a run has begun. Start a new one.")
