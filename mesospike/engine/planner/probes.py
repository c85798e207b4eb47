"""What a run records besides spikes."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import sympy as sp

from coupling import Circuit
from coupling.graph.recording import Recording
from coupling.nodes.ports import Port
from coupling.nodes.surrogate import Surrogate, stands_for_cells
from coupling.stimuli.waveforms import Stimulus
from mesocore.errors import InputError, located, require_choice
from mesocore.symbolic.symbols import Clock, Mean
from mesocore.values import is_single, require_members
from mesoscale import Kuramoto, Mass
from mesospike.engine.plan import Probe, Role
from mesospike.engine.planner.edges import Edges
from mesospike.engine.planner.groups import Group
from mesospike.engine.planner.signals import Signals


def recordings(circuit: Circuit) -> dict[str, Recording]:
    """Those that the circuit asks for, and those that every run makes."""
    nodes = [name for name in circuit.nodes if name not in (circuit.helpers or ())]
    usual = (recording for name in nodes for recording in _usual(circuit, name))
    asked = (x for x in circuit.recordings.values() if x.is_possible_in(circuit.nodes[x.port.node]))
    return {recording.name: recording for recording in (*usual, *asked)}


def _usual(circuit: Circuit, node: str) -> Iterator[Recording]:
    model = circuit.nodes[node]
    if isinstance(model, Stimulus) and model.n == 1:
        yield from (Recording(Port(node, name)) for name in model.ports)
    if isinstance(model, Surrogate) and stands_for_cells(model):
        yield from (Recording(Port(node, name)) for name in ("rate", *model.inputs))
    elif isinstance(model, Mass | Kuramoto):
        for name in (*model.equations.states, *model.equations.definitions):
            if _has_one_value(circuit, Port(node, name)):
                yield Recording(Port(node, name))
            elif isinstance(model, Mass):
                yield Recording(Port(node, name), mean=True)


def is_one_series(circuit: Circuit, recording: Recording) -> bool:
    whole = recording.cells is None and not recording.edge
    return recording.mean or (whole and _has_one_value(circuit, recording.port))


def _has_one_value(circuit: Circuit, port: Port) -> bool:
    """Whether a port has one value for its whole node."""
    model = circuit.nodes[port.node]
    if isinstance(model, Mass | Kuramoto) and model.n > 1:
        value = model.equations.resolve(sp.Symbol(port.name))
        outside = value.xreplace({mean: sp.Dummy() for mean in value.atoms(Mean)}).free_symbols
        shared = [x for x, given in model.equations.parameters.items() if is_single(given)]
        return all(type(x) in (sp.Dummy, Clock) or x.name in shared for x in outside)
    return model.n == 1


def add_probes(
    circuit: Circuit,
    groups: Mapping[str, Group],
    edges: Edges,
    signals: Signals,
    only: Collection[str] | None,
) -> None:
    for name, recording in recordings(circuit).items():
        if only is not None and name not in only:
            continue
        group, port = groups[recording.port.node], recording.port.name
        with located(f"recording {name!r}"):
            if recording.edge:
                group = _connections(recording, edges)
            # The edge that brought a synapse may be gone.
            require_choice("port", port, group.equations.dimensions)
        dimension, members = group.equations.dimensions[port], None
        is_state = port in group.equations.states and group.tree is None
        group, value = edges.relays.port(group, recording.port)
        if recording.mean:
            share = np.full(group.size, recording.cells is None, float)
            share[list(recording.cells if recording.cells is not None else [])] = 1
            weight = (
                1
                if share.all()
                else group.add(f"share in {port}", Role.CONSTANT, share / share.mean())
            )
            symbol = signals.store(group, Mean(weight * value), False)
        elif is_one_series(circuit, recording):
            symbol = signals.store(group, value, False)
        else:
            members = (
                np.arange(group.size) if recording.cells is None else np.asarray(recording.cells)
            )
            symbol = group.symbol(port) if is_state else signals.store(group, value, True)
        signals.plan.probes.append(Probe(name, symbol, dimension, members))


def _connections(recording: Recording, edges: Edges) -> Group:
    if recording.edge not in edges.modelled:
        raise InputError("the wiring made no connections. Change it, or record nothing here.")
    group = edges.modelled[recording.edge].group
    if recording.cells is not None:
        require_members("cells", recording.cells, group.n)
    return group
