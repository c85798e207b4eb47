"""Whether an edge makes sense in its units and its sizes."""

import numpy as np
import sympy as sp
from brian2 import Hz, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from coupling.converters.base import Units
from coupling.converters.edge_ends import DISTANCE, EdgeEnds, dimension_on_edge
from coupling.graph.addresses import receiver
from coupling.graph.edge import Edge
from coupling.graph.graph import Graph
from coupling.graph.innervation import innervate
from coupling.nodes.ports import SPIKES, Model
from coupling.stimuli.waveforms import OrnsteinUhlenbeck
from mesocore.errors import InputError, UnitError, unknown
from mesocore.symbolic.symbols import DT, T
from mesocore.units import describe, example, require_dimension, si_array, split
from mesocore.values import Distribution, Value, is_single, require_members, require_size
from spiking import Population, Synapse, SynapseModel
from spiking.connectivity.rules import Ends, Wiring


def check_edge(graph: Graph, edge: Edge) -> None:
    start, ends = edge.source, graph.ends(edge)
    signals = {SPIKES: Hz.dim} if start.name == SPIKES else graph.signals_for(start)
    if start.name not in signals:
        raise unknown(f"port of {start.node!r}:", start.name, signals)
    if edge.converter(SynapseModel) is None:  # which gives the weight a meaning of its own
        _check_units(edge, ends, Units(signals[start.name], receiver(graph, edge)[1]))
    if not edge.carries_signal and edge.gain is not None:
        raise InputError("gain is for signals, and this edge carries spikes. Use weight alone.")
    if isinstance(ends.source, OrnsteinUhlenbeck) and ends.source.n > 1 and edge.wiring is None:
        raise InputError(
            f"without wiring, every target would get the mean of these {ends.source.n} noises. To "
            "give each its own, add wiring=OneToOne(); to give all the same, leave out n."
        )
    for step in edge.route:
        step.check(ends)
    _check_sizes(edge, ends.source, ends.target)
    if isinstance(ends.target, Population) and edge.converter(Synapse) is not None:
        innervate(ends.target, [edge])


def _check_units(edge: Edge, ends: EdgeEnds, units: Units) -> None:
    for step in edge.route:
        units = step.units(units, ends)
    carried, needed = units
    if edge.ends_in_spikes:
        if edge.weight is None:
            raise InputError(f"spikes need a weight, such as weight={example(needed)}.")
        require_dimension("weight", dimension_on_edge(edge.weight, "weight"), needed)
        needed = Hz.dim
    elif edge.weight is not None:
        raise InputError("weight is for spikes, and this edge ends in a signal. Use gain instead.")
    if not edge.carries_signal:
        return
    gain = DIMENSIONLESS if edge.gain is None else dimension_on_edge(edge.gain, "gain")
    if carried * gain is not needed:
        raise UnitError(
            f"the edge brings a value {describe(carried * gain)}, but {str(edge.target)!r} needs "
            f"one {describe(needed)}. Give the edge a gain {describe(needed / carried)}, such as "
            f"gain={example(needed / carried)}."
        )


def _check_sizes(edge: Edge, source: Model, target: Model) -> None:
    require_dimension("delay", dimension_on_edge(edge.delay, "delay"), second.dim)
    if not isinstance(edge.delay, str | Distribution):
        si_array(edge.delay, second, "delay", "non-negative")
    if edge.cells is not None:
        if edge.wiring is not None:
            raise InputError("wiring chooses the targets itself, as Pairs does. Leave out cells.")
        require_members("cells", edge.cells, target.n)
    strength = "gain" if edge.carries_signal else "weight"
    for name in ("gain", "weight", "delay"):
        if (value := getattr(edge, name)) is None:
            continue
        if edge.wiring is not None and name in (strength, "delay"):
            _check_per_connection(name, value, edge.wiring, sampled_ends(edge, source, target, 1))
        elif isinstance(value, str):
            raise InputError(f"{name} is the text {value!r}. Give a quantity, such as 2 * ms.")
        elif name == "delay" and not is_single(value):
            raise InputError("without wiring, an edge has a single delay. Give one, or add wiring.")
        else:
            require_size(value, target.n, name)


def _check_per_connection(name: str, value: Value | str, wiring: Wiring, ends: Ends) -> None:
    if not isinstance(wiring, Wiring):
        raise InputError(f"wiring is {wiring!r}, but must be a rule, such as Random(0.1).")
    count = wiring.count(ends)
    if isinstance(value, str):
        if ends.source_positions is None or ends.target_positions is None:
            raise InputError(f"{name} as an expression of distance needs a layout at both ends.")
        if DISTANCE.expression(value).atoms(sp.Symbol) & {T, DT}:
            raise InputError(f"{name} may depend on distance, but not on time.")
    elif not isinstance(value, Distribution):
        shape, matrix = split(value, name)[0].shape, (ends.sources, ends.targets)
        if shape not in ((), (count,), matrix):
            listed = "" if count is None else f" one for each of the {count} connections,"
            raise InputError(
                f"{name} has shape {shape}. Give a single value,{listed} a distribution, or a "
                f"matrix of sources by targets, {matrix}."
            )


def sampled_ends(edge: Edge, source: Model, target: Model, most: int) -> Ends:
    """The ends of `edge`, with the positions of at most `most` cells at each."""
    recurrent, rng, positions = edge.source.node == edge.target.node, np.random.default_rng(0), []
    for model in (source, target):
        layout = getattr(model, "layout", None)
        positions.append(None if layout is None else layout.place(min(model.n, most), rng))
    return Ends(source.n, target.n, recurrent, *positions)
