"""Which inputs a population gets from its circuit, and whether a mean field can take its place."""

import dataclasses
import itertools

import numpy as np
from brian2 import Quantity

from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.meanfield.effective_coupling import effective_coupling
from coupling.nodes.averages import mean_of
from coupling.nodes.ports import SPIKES
from coupling.nodes.surrogate import Input, Surrogate, unswapped
from mesocore.errors import InputError, located, require_choice
from mesocore.values import Lorentzian, is_single
from mesoscale import Kuramoto
from spiking import Population
from spiking.neurons.brian2_host import HostedCell

_SIGNED = "current", "jumps"  # the kinds of input whose two signs are kept apart


def inputs_of(graph: Graph, node: str) -> dict[str, Input]:
    """The inputs that a surrogate of the population `node` should have, by name.

    Raises:
        InputError: If no mean field can take its place, with the reason.
    """
    require_choice("node", node, graph.nodes)
    with located(f"{node!r} cannot be reduced"):
        if not isinstance(population := unswapped(graph.nodes[node]), Population):
            raise InputError(f"it is a {type(population).__name__}, and no Population.")
        if isinstance(population.cell, HostedCell):  # whose own synapses are no edges
            raise InputError(
                "it is a live Brian2 object, which could not be described as data because of "
                f"{population.cell.host.reason}."
            )
        for edge in graph.edges.values():
            if edge.touches([node]):
                with located(f"edge {edge.name!r}"):
                    require_mean_field(graph, edge, node)
        if population.n == 1:
            raise InputError("it is a single cell, and a mean field stands for many.")
        return _declared(population) | dict(arrivals(graph, node).values())


def arrivals(graph: Graph, node: str) -> dict[str, tuple[str, Input]]:
    """For each edge into the population `node`, the name and the meaning of its input."""
    population = unswapped(graph.nodes[node])
    assert isinstance(population, Population)
    named, found = _declared(population), {}
    for edge in graph.edges.values():
        if edge.target.node == node:
            stem, meaning = _meaning(graph, edge, population)
            if meaning.site:
                stem += f"_{meaning.site}"
            if meaning.negative:
                stem += "_negative"
            names = (f"{stem}{k if k > 1 else ''}" for k in itertools.count(1))
            name = next(x for x in names if named.setdefault(x, meaning).acts_like(meaning))
            found[edge.name] = name, named[name]
    return found


def input_for(graph: Graph, edge: Edge, surrogate: Surrogate) -> str:
    """The input of `surrogate` that acts as `edge` does on its cells."""
    population = unswapped(graph.nodes[edge.target.node])
    assert isinstance(population, Population)
    name, meaning = _meaning(graph, edge, population)
    alike = [meaning]
    if meaning.kind in _SIGNED and not _mean_weight(graph, edge):  # it has no sign
        alike.append(dataclasses.replace(meaning, negative=True))
    if meaning.kind == "current" and meaning.block is None:  # it just adds to the port
        alike.append(Input.at(population, edge.target, "signal"))
    for wanted in alike:
        for own in sorted(surrogate.meanings, key=lambda own: own != name):
            if surrogate.meanings[own].acts_like(wanted):
                return own
    has = "; ".join(f"{own} ({x})" for own, x in surrogate.meanings.items()) or "none"
    raise InputError(
        f"the surrogate has no input like {name} ({meaning}). It has: {has}. Fit one in a circuit "
        "that has this edge."
    )


def require_convertible(graph: Graph, edge: Edge) -> None:
    """Refuse an edge that has no meaning, if one of its ends is a surrogate."""
    source, target = graph.nodes[edge.source.node], graph.nodes[edge.target.node]
    if isinstance(source, Surrogate):
        require_mean_field(graph, edge, edge.source.node)
        if edge.source.name not in (SPIKES, *source.signals) or edge.source.site:
            raise InputError(
                f"it reads {str(edge.source)!r}, which the surrogate does not have. Leave "
                f"{edge.source.node!r} as it is, or remove this edge."
            )
    if not isinstance(target, Surrogate):
        return
    require_mean_field(graph, edge, edge.target.node)
    if not isinstance(target.population, Kuramoto):
        input_for(graph, edge, target)
    elif edge.wiring is not None or not is_even(edge):
        raise InputError(
            "an order parameter has no single oscillators. Use one gain and one phase response "
            "for all, without wiring."
        )


def is_even(edge: Edge) -> bool:
    """Whether a signal without wiring reaches all its targets alike."""
    gain_is_shared = edge.gain is None or is_single(edge.gain) or edge.wiring is not None
    return edge.cells is None and gain_is_shared


def require_mean_field(graph: Graph, edge: Edge, node: str) -> None:
    """Refuse an edge that would lose its meaning if `node`, one of its ends, were a mean."""
    for step in edge.route:
        if edge.source.node == node:
            step.require_mean_field(graph.ends(edge), of_source=True)
        if edge.target.node == node:
            step.require_mean_field(graph.ends(edge), of_source=False)


def _declared(population: Population) -> dict[str, Input]:
    equations, declared = population.equations, {}
    for port, value in equations.inputs.items():
        mean = float(value.center) if isinstance(value, Lorentzian) else mean_of(value)
        default = Quantity(np.float64(mean), dim=equations.dimensions[port])
        declared[port] = Input(kind="signal", port=port, default=default)
    return declared


def _meaning(graph: Graph, edge: Edge, population: Population) -> tuple[str, Input]:
    """The stem of a name for the input that `edge` needs, and the meaning of that input."""
    port = edge.target
    stated = edge.route[-1].surrogate_input(graph.ends(edge)) if edge.route else None
    if stated is not None:
        stem, meaning = stated
    elif edge.ends_in_spikes:
        stem, meaning = f"jumps_{port.name}", Input.at(population, port, "jumps")
    elif is_even(edge):
        stem, meaning = port.name, Input.at(population, port, "signal")
    else:
        stem, meaning = f"{port.name}_uneven", Input.at(population, port, "uneven signal")
    if meaning.kind in _SIGNED:
        meaning = dataclasses.replace(meaning, negative=_mean_weight(graph, edge) < 0)
    return stem, meaning


def _mean_weight(graph: Graph, edge: Edge) -> float:
    return mean_of(edge.weight) if edge.carries_signal else effective_coupling(graph, edge).total
