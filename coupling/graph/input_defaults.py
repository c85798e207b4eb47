"""An input's own value, which a signal replaces: keeping it, or saying that it is lost."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from brian2 import Quantity

from coupling.converters.signals import Conductance
from coupling.converters.transmission import GapJunction
from coupling.graph.edge import Edge
from coupling.graph.parameter_paths import changed_node
from coupling.nodes.ports import Port
from coupling.nodes.surrogate import unswapped
from coupling.stimuli.waveforms import Constant, Stimulus
from mesocore.errors import InputError, warn
from mesocore.units import split
from mesocore.values import Distribution, Value

if TYPE_CHECKING:
    from coupling.circuit import Circuit

BASELINE = "baseline"
_MOST_NAMED = 3


def replaces(edge: Edge) -> bool:
    """Whether `edge` takes the place of its input's own value. Synapses add to that."""
    is_synaptic = any(isinstance(step, Conductance | GapJunction) for step in edge.via)
    return not edge.ends_in_spikes and not is_synaptic


def input_of(edge: Edge) -> Port:
    """An input has one value of its own, whatever the site at which an edge reaches it."""
    return Port(edge.target.node, edge.target.name)


def replaced(circuit: "Circuit", among: Collection[str] | None = None) -> list[Port]:
    """The inputs that a signal drives, in the whole circuit or `among` some of its nodes."""
    edges, nodes = circuit.edges.values(), set(circuit.nodes if among is None else among)
    inside = (x for x in edges if {x.source.node, x.target.node} <= nodes)
    return list(dict.fromkeys(input_of(x) for x in inside if replaces(x)))


def keep(circuit: "Circuit", port: Port) -> None:
    """Move the value of an input to an edge of its own, so that signals add to it."""
    if (value := _own_value(circuit, port)) is None:
        return
    if BASELINE not in circuit.nodes:
        circuit.add(BASELINE, Constant(1))
    if circuit.nodes[BASELINE] != Constant(1):
        raise InputError(f"the name {BASELINE!r} is needed to keep {port}. Rename that node.")
    model = unswapped(circuit.nodes[port.node])
    assert not isinstance(model, Stimulus)
    zero = Quantity(0.0, dim=model.equations.dimensions[port.name])
    # `Circuit.set` would go through every edge, and a graph comes here for each of its nodes.
    circuit._nodes[port.node] = changed_node(circuit.nodes[port.node], port.name, zero)
    circuit.connect(BASELINE, str(port), gain=value)


def require_used(circuit: "Circuit", port: Port) -> None:
    """Refuse a value that was just set at `port`, if it would change nothing."""
    edges = [x for x in circuit.edges.values() if input_of(x) == port and replaces(x)]
    if edges and _own_value(circuit, port) is not None:
        edge = min(edges, key=lambda x: x.source.node != BASELINE)
        raise InputError(
            "a signal drives this input, so the value would not be used. Connect a Constant and "
            f"set its amplitude, or set the gain of an edge, as in '{edge.name}.gain'."
        )


def warn_of_unused(circuit: "Circuit", among: Collection[str] | None = None) -> None:
    if lost := [f"'{x}'" for x in replaced(circuit, among) if _own_value(circuit, x) is not None]:
        others = f" and {len(lost) - _MOST_NAMED} more" * (len(lost) > _MOST_NAMED)
        warn(
            f"a signal drives {', '.join(lost[:_MOST_NAMED])}{others}, so the value that the input "
            "has of its own is not used. Make that 0; to add to it, connect it as a Constant."
        )


def _own_value(circuit: "Circuit", port: Port) -> Value | None:
    """None stands for zero."""
    if isinstance(model := unswapped(circuit.nodes[port.node]), Stimulus):
        return None
    value = model.equations.inputs.get(port.name, 0)
    return value if isinstance(value, Distribution) or split(value, port.name)[0].any() else None
