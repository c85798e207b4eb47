"""Putting a spiking population in the place of a mass that stands for none in particular."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from brian2 import Hz, Quantity, get_dimensions, ms

from coupling.converters.signals import ExponentialRate
from coupling.graph.edge import Edge
from coupling.nodes.ports import SPIKES, Port
from mesocore.errors import InputError, located, require_choice, warn
from mesocore.units import describe, example, require_dimension, si
from mesocore.values import is_single
from mesoscale import Mass
from spiking import Population

if TYPE_CHECKING:
    from coupling.circuit import Circuit

Ports: TypeAlias = Mapping[str, str | tuple[str, Quantity]]

_KERNEL = ExponentialRate(1 * ms)


def unfold(circuit: "Circuit", node: str, cells: Population, ports: Ports) -> "Circuit":
    mass = circuit.nodes[node]
    if not isinstance(mass, Mass) or mass.n != 1:
        raise InputError("a Population can take the place of one Mass, or of a surrogate.")
    for name in ports:
        require_choice("port of the mass", name, mass.equations.dimensions)
    unfolded, translate = circuit.copy(), _Translation(mass, cells, ports)
    unfolded._nodes[node] = cells
    for edge in circuit.edges.values():
        if node in (edge.source.node, edge.target.node):
            with located(f"edge {edge.name!r}"):
                unfolded._edges[edge.name] = translate.edge(edge, node)
    if lost := [name for name, x in circuit.recordings.items() if x.port.node == node]:
        warn(f"the mass is gone, and so are its recordings: {', '.join(lost)}.")
        unfolded._recordings = {k: x for k, x in circuit.recordings.items() if k not in lost}
    for name, measure in circuit.measures.items():
        owner, _, port = getattr(measure, "source", "").partition(".")
        if owner == node:
            with located(f"measure {name!r}"):
                if (signal := translate.port(port, False)[0]) != "rate":
                    unfolded.record(f"{node}.{signal}", mean=True)
            unfolded.measures[name] = moved = copy.copy(measure)
            moved._set("source", node if signal == "rate" else f"{node}.{signal}.mean")
    return unfolded


@dataclasses.dataclass(frozen=True)
class _Translation:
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
            port, scale = self.port(source.name, False)
            source, gain = Port(node, SPIKES if port == "rate" else port), gain / scale
            via = (_KERNEL, *via) if port == "rate" else via
        if target.node == node:
            port, scale = self.port(target.name, True)
            target, gain = Port(node, port), gain * scale
        return dataclasses.replace(edge, source=source, target=target, via=via, gain=gain)
