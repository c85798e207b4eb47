"""A circuit from a connectome and the contents of its regions.

The work follows the number of regions where it can, since there may be thousands of tracts. Regions
of the usual mass are the copies of one node. Cells send and receive a signal through a relay, so
that they filter their spikes once, and sum their tracts once. So does any group beside the copies,
since a matrix of tracts has one row and column for it.
"""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from brian2 import Hz, Quantity, ms, second
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling import editing
from coupling.builders.connectomes.connectome import Connectome
from coupling.builders.connectomes.region import Region, Terminal
from coupling.builders.from_networkx import connection_like, scaled
from coupling.circuit import Circuit
from coupling.converters.base import Carried, Filter
from coupling.converters.poisson_spikes import PoissonSpikes
from coupling.converters.synapses import converter_of
from coupling.editing import Connection
from coupling.graph import input_defaults
from coupling.graph.addresses import port_at, readable
from coupling.meanfield.time_step import spiking_step
from coupling.nodes.ports import SPIKES, Port, choose
from coupling.nodes.surrogate import unswapped
from coupling.stimuli.base import Stimulus
from coupling.stimuli.relay import Relay
from mesocore.errors import InputError, UnitError, located, require_choice
from mesocore.symbolic.symbols import Mean
from mesocore.units import Floats, describe, nearest_steps, si, split
from mesoscale import Mass
from spiking import Matrix
from spiking.populations import Spiking

COPIES = "regions"


@dataclass
class _Site:
    """One region, or all that are copies of one node. Its terminals have their full addresses."""

    name: str
    members: list[int]
    outputs: Sequence[Terminal]
    inputs: Sequence[Terminal]
    copies: bool = False


def assemble(
    connectome: Connectome,
    usual: Region | None,
    special: Mapping[str, Region],
    gain: float,
    options: dict[str, Any],
) -> Circuit:
    regions = _regions(connectome, usual, special)
    circuits = [x.contents for x in regions if isinstance(x.contents, Circuit)]
    steps = (spiking_step(x.structure, x.dt) for x in circuits)
    circuit = Circuit(**{"name": "connectome", "dt": min([0.1 * ms, *steps])} | options)
    alike = [k for k, label in enumerate(connectome.labels) if label not in special]
    if usual is None or not _can_be_copied(usual):
        alike = []
    sites = [_add_copies(circuit, connectome, regions[alike[0]], alike)] if alike else []
    for k in sorted(set(range(len(regions))) - set(alike)):
        with located(f"region {connectome.labels[k]!r}"):
            sites.append(_add_region(circuit, connectome.labels[k], regions[k], k))
    if (carried := _carried(circuit, sites)) is not None:
        for site in sites:
            with located(f"region {site.name!r}"):
                _keep_baselines(circuit, site)
                _add_relays(circuit, site, carried, bool(alike))
    strengths = connectome.weights * si(gain, DIMENSIONLESS, "gain")
    delays: Any = nearest_steps(connectome.delays, float(circuit.dt)) * float(circuit.dt)
    tracts: list[Connection] = []
    for source, target in itertools.product(sites, sites):
        block = np.ix_(source.members, target.members)
        if connectome.weights[block].any():
            tracts += _tracts(source, target, strengths[block], delays[block])
    circuit.structure = editing.connect(circuit.structure, tracts)
    return circuit


def _regions(
    connectome: Connectome, usual: Region | None, special: Mapping[str, Region]
) -> list[Region]:
    if not isinstance(connectome, Connectome):
        raise InputError("this takes a Connectome. Make one of a matrix, a graph or files.")
    for label in special:
        require_choice("region", label, connectome.labels)
    regions = []
    for k, label in enumerate(connectome.labels):
        if not isinstance(region := special.get(label, usual), Region):
            raise InputError(
                f"region {label!r} needs a Region, as in "
                "Region(wilson_cowan()).sends('E').receives('P')."
            )
        if not region.outputs and connectome.weights[k].any():
            raise InputError(f"tracts leave region {label!r}. Say what it sends: .sends(port).")
        if not region.inputs and connectome.weights[:, k].any():
            raise InputError(f"tracts reach region {label!r}. Say where: .receives(port).")
        regions.append(region)
    return regions


def _can_be_copied(region: Region) -> bool:
    mass = region.contents
    if type(mass) is not Mass or mass.n > 1:
        return False
    expressions = *mass.derivatives.values(), *mass.outputs.values(), *mass.noise.values()
    plain = all(x.wiring is None and x.cells is None for x in region.inputs)
    return plain and not any(x.has(Mean) for x in expressions)


def _add_copies(
    circuit: Circuit, connectome: Connectome, region: Region, members: list[int]
) -> _Site:
    assert isinstance(region.contents, Mass)
    copies = region.contents.replace(n=len(members), labels=[connectome.labels[k] for k in members])
    circuit.add(COPIES, copies, time_unit=region.time_unit)
    site = _Site(COPIES, members, *_addressed(region, f"{COPIES}."), copies=True)
    for output in site.outputs:
        circuit.record(output.port)
    return site


def _add_region(circuit: Circuit, label: str, region: Region, member: int) -> _Site:
    name, contents = re.sub(r"^\W|[./:]", "_", label), region.contents
    if not isinstance(contents, Circuit):
        circuit.add(name, contents, time_unit=region.time_unit)
        return _Site(name, [member], *_addressed(region, f"{name}."))
    for node, model in contents.nodes.items():
        circuit.add(f"{name}/{node}", model)
    connections, count = [], len(circuit.edges)
    for edge in contents.edges.values():
        ends = f"{name}/{edge.source.node}", f"{name}/{edge.target.node}"
        named = not edge.name.startswith(f"{edge.source} -> {edge.target}")
        connections.append(connection_like(edge, *ends, f"{name}/{edge.name}" if named else None))
    circuit.structure = editing.connect(circuit.structure, connections)
    new_names = dict(zip(contents.edges, list(circuit.edges)[count:], strict=True))
    for recording in contents.recordings.values():  # even those that a swap has suspended
        port = replace(recording.port, node=f"{name}/{recording.port.node}")
        moved = replace(recording, port=port, edge=new_names.get(recording.edge, ""))
        circuit.structure = circuit.structure.with_recordings(moved)
    return _Site(name, [member], *_addressed(region, f"{name}/"))


def _addressed(region: Region, prefix: str) -> tuple[list[Terminal], list[Terminal]]:
    return (
        [replace(x, port=prefix + x.port) for x in region.outputs],
        [replace(x, port=prefix + x.port) for x in region.inputs],
    )


def _port(circuit: Circuit, terminal: Terminal) -> Port:
    return port_at(circuit.structure, terminal.port)


def _is_on_cells(circuit: Circuit, terminal: Terminal) -> bool:
    return isinstance(unswapped(circuit.nodes[_port(circuit, terminal).node]), Spiking)


def _sent(circuit: Circuit, output: Terminal) -> Dimension | None:
    """The dimension of what an output sends, or None for spikes."""
    port = _port(circuit, output)
    gain = DIMENSIONLESS if output.gain is None else split(output.gain, "gain")[1]
    for step in map(converter_of, reversed(output.via)):
        if isinstance(step, Filter):
            return gain * step.equations.dimensions[step.output]
        if step.gives is Carried.SIGNAL:  # a rate
            return gain * Hz.dim
    if _is_on_cells(circuit, output) and port.name in ("", SPIKES):
        return None
    return gain * circuit.signals(port.node)[readable(circuit.structure, port).name]


def _carried(circuit: Circuit, sites: list[_Site]) -> Dimension | None:
    senders: dict[Dimension | None, str] = {}
    for site in sites:
        with located(f"region {site.name!r}"):
            for output in site.outputs:
                senders.setdefault(_sent(circuit, output), output.port)
    if len(senders) > 1:
        first, other, *_ = (
            f"{port!r} sends {'spikes' if kind is None else f'a signal {describe(kind)}'}"
            for kind, port in senders.items()
        )
        raise UnitError(
            f"all tracts must carry the same thing, but {first} and {other}. Convert one, as in "
            ".sends('E', ExponentialRate(10 * ms), gain=0.01 / Hz)."
        )
    return next(iter(senders), None)


def _keep_baselines(circuit: Circuit, site: _Site) -> None:
    """A signal would replace an input's own value, so that moves to an edge of its own."""
    for terminal in site.inputs:
        port, route = _port(circuit, terminal), map(converter_of, terminal.via)
        adds = any(x.adds_to_default or x.gives is Carried.EVENTS for x in route)
        if adds or isinstance(model := unswapped(circuit.nodes[port.node]), Stimulus):
            continue
        port = choose(port, model.equations.inputs, "input", "current")
        if (own := Port(port.node, port.name)) not in input_defaults.replaced(circuit.structure):
            circuit.structure = editing.keep_defaults(circuit.structure, [own])


def _add_relays(circuit: Circuit, site: _Site, carried: Dimension, among_copies: bool) -> None:
    def is_relayed(terminal: Terminal) -> bool:
        several = circuit.nodes[_port(circuit, terminal).node].n > 1
        return _is_on_cells(circuit, terminal) or (among_copies and several and not site.copies)

    relay = Relay(Quantity(1.0, dim=carried))
    connections = []
    if any(map(is_relayed, site.outputs)):
        circuit.add(name := f"from {site.name}", relay)
        connections += [_connection(output, Terminal(name, ())) for output in site.outputs]
        site.outputs = [Terminal(name, ())]
    if any(map(is_relayed, site.inputs)):
        circuit.add(name := f"to {site.name}", relay)
        connections += [_connection(Terminal(name, ()), terminal) for terminal in site.inputs]
        site.inputs = [Terminal(name, ())]
    circuit.structure = editing.connect(circuit.structure, connections)


def _tracts(
    source: _Site, target: _Site, strengths: Floats, delays: Floats
) -> Iterator[Connection]:
    for output, end in itertools.product(source.outputs, target.inputs):
        if source.copies or target.copies:
            wired = replace(end, wiring=Matrix(strengths))
            yield _connection(output, wired, 1, delays[strengths != 0])
        else:
            yield _connection(output, end, strengths.item(), delays.item())


def _connection(
    output: Terminal, end: Terminal, strength: float = 1, delay: Floats | float = 0
) -> Connection:
    via = *output.via, *end.via
    gain, weight = end.gain, end.weight
    if output.gain is not None:
        gain = scaled(1 if gain is None else gain, output.gain, "gain")
    if weight is not None and not any(isinstance(x, PoissonSpikes) for x in via):
        weight = scaled(weight, strength, "weight")
    elif strength != 1:
        gain = scaled(1 if gain is None else gain, strength, "gain")
    return Connection(
        output.port, end.port, via, weight, gain, end.wiring, delay * second, end.cells
    )
