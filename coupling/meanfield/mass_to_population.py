"""Putting a spiking population in the place of a mass that stands for none in particular."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Protocol, Self, TypeAlias

from brian2 import Hz, Quantity, get_dimensions, ms

from coupling.converters.base import Filter
from coupling.converters.exponential_rate import ExponentialRate
from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.graph.recording import Recording
from coupling.nodes.ports import SPIKES, Port
from mesocore.errors import InputError, located, require_choice, warn
from mesocore.units import describe, example, require_dimension, si
from mesocore.values import is_single
from mesoscale import Mass
from spiking import Population

Ports: TypeAlias = Mapping[str, str | tuple[str, Quantity]]

_KERNEL = ExponentialRate(1 * ms)


class Measure(Protocol):
    """What a swap needs of a circuit's measures, which are defined further up."""

    source: str

    def with_source(self, source: str) -> Self: ...


def unfold(
    graph: Graph, measures: dict[str, Measure | None], node: str, cells: Population, ports: Ports
) -> Graph:
    """The graph with `cells` in place of the mass `node`. This points `measures` at the cells."""
    mass = graph.nodes[node]
    if not isinstance(mass, Mass) or mass.n != 1:
        raise InputError("a Population can take the place of one Mass, or of a surrogate.")
    for name in ports:
        require_choice("port of the mass", name, mass.equations.dimensions)
    translate, edges = _Translation(mass, cells, ports), dict(graph.edges)
    for edge in graph.edges.values():
        if edge.touches([node]):
            with located(f"edge {edge.name!r}"):
                edges[edge.name] = translate.edge(edge, node)
    if lost := [name for name, x in graph.recordings.items() if x.port.node == node]:
        warn(f"the mass is gone, and so are its recordings: {', '.join(lost)}.")
    kept = {name: x for name, x in graph.recordings.items() if name not in lost}
    graph = dataclasses.replace(graph, edges=edges, recordings=kept).with_nodes({node: cells})
    for name, measure in measures.items():
        owner, _, port = getattr(measure, "source", "").partition(".")
        if measure is None or owner != node:
            continue
        with located(f"measure {name!r}"):
            signal = translate.port(port, is_input=False)[0]
        if signal == "rate":
            measures[name] = measure.with_source(node)
        else:
            graph = graph.with_recordings(mean := Recording(Port(node, signal), mean=True))
            measures[name] = measure.with_source(mean.name)
    return graph


@dataclasses.dataclass(frozen=True)
class _Translation:
    """From the ports of a mass to those of the cells that replace it."""

    mass: Mass
    cells: Population
    ports: Ports

    def port(self, name: str, is_input: bool) -> tuple[str, Quantity | int]:
        """The cells' counterpart of the mass's `name`, and how much of it one unit is worth."""
        equations, dimension = self.cells.equations, self.mass.equations.dimensions[name]
        offered = {x: equations.dimensions[x] for x in equations.inputs}
        if not is_input:
            offered = {"rate": Hz.dim, **{x: equations.dimensions[x] for x in equations.states}}
        if name in self.ports:
            given = self.ports[name]
            port, scale = (given, 1) if isinstance(given, str) else given
            require_choice("port of the cells", port, offered)
            what = f"the worth of {name} in {port}"
            require_dimension(what, get_dimensions(scale), offered[port] / dimension)
            si(scale, get_dimensions(scale), what, "positive")
            return port, scale
        alike = [x for x in offered if offered[x] is dimension]
        if name in alike or (len(alike) == 1 and (is_input or alike == ["rate"])):
            return name if name in alike else alike[0], 1
        usual = next(iter(offered), "current")
        worth = example(offered.get(usual, dimension) / dimension)
        raise InputError(
            f"the mass's {name} is {describe(dimension)}. Say what it is to the cells, and what "
            f"one unit of it is worth, as in ports={{{name!r}: ({usual!r}, {worth})}}."
        )

    def edge(self, edge: Edge, node: str) -> Edge:
        gain: Any = 1 if edge.gain is None else edge.gain
        if edge.wiring is not None or not is_single(gain):
            raise InputError("an edge of the mass needs a single gain and no wiring. Change it.")
        source, target, via = edge.source, edge.target, edge.via
        if source.node == node:
            port, scale = self.port(source.name, is_input=False)
            if (step := edge.converter(Filter)) and float(scale) != 1:
                raise InputError(f"{step.label} would get a rescaled {source.name}. Remove it.")
            source, gain = Port(node, SPIKES if port == "rate" else port), gain / scale
            via = (_KERNEL, *via) if port == "rate" else via
        if target.node == node:
            port, scale = self.port(target.name, is_input=True)
            target, gain = Port(node, port), gain * scale
        return dataclasses.replace(edge, source=source, target=target, via=via, gain=gain)
