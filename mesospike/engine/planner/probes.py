"""What a run records besides spikes."""

from collections.abc import Collection

import numpy as np
import sympy as sp

from coupling.graph.recording import Recording
from mesocore.errors import InputError, located, require_choice
from mesocore.symbolic.symbols import Mean
from mesocore.values import require_members
from mesospike.engine.plan import Probe, Role
from mesospike.engine.planner.edges import Edges
from mesospike.engine.planner.groups import Group
from mesospike.engine.planner.signals import Signals


def add_probes(edges: Edges, signals: Signals, only: Collection[str] | None) -> None:
    for name, recording in edges.graph.all_recordings().items():
        if only is not None and name not in only:
            continue
        group, port = edges.groups[recording.port.node], recording.port.name
        with located(f"recording {name!r}"):
            if recording.edge:
                group = _connections(recording, edges)
            # The edge that brought a synapse may be gone.
            require_choice("port", port, group.equations.dimensions)
        dimension, members = group.equations.dimensions[port], None
        is_state = port in group.equations.states and group.tree is None
        group, value = edges.port(group, recording.port)
        everyone = np.arange(group.size)
        chosen = everyone if recording.cells is None else np.asarray(recording.cells)
        if recording.mean:
            share, weight = np.isin(everyone, chosen), sp.S.One
            if not share.all():
                weight = group.add(f"share in {port}", Role.CONSTANT, share / share.mean())
            symbol = signals.store(group, Mean(weight * value), False)
        elif edges.graph.is_one_series(recording):
            symbol = signals.store(group, value, False)
        else:
            members = chosen
            symbol = group.symbol(port) if is_state else signals.store(group, value, True)
        signals.plan.probes.append(Probe(name, symbol, dimension, members))


def _connections(recording: Recording, edges: Edges) -> Group:
    if recording.edge not in edges.modelled:
        raise InputError("the wiring made no connections. Change it, or record nothing here.")
    group = edges.modelled[recording.edge].group
    if recording.cells is not None:
        require_members("cells", recording.cells, group.n)
    return group
