"""Whether an edge makes sense: the order of its converters, its units and its sizes."""

import re
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from brian2 import Hz, Quantity, metre, second, volt
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling.converters.signals import Conductance, ExponentialRate, PhaseResponse, PoissonSpikes
from coupling.converters.transmission import GapJunction, GradedRelease, ShortTermPlasticity
from coupling.graph.addresses import receiver, sender, signals_for
from coupling.graph.edge import Converter, Edge
from coupling.graph.innervation import innervate
from coupling.nodes.ports import SPIKES, Model
from coupling.nodes.surrogate import unswapped
from coupling.stimuli.waveforms import OrnsteinUhlenbeck
from mesocore.errors import InputError, UnitError, located, require_choice, unknown
from mesocore.symbolic.dimensions import dimension_of
from mesocore.symbolic.parsing import Scope
from mesocore.symbolic.symbols import DT, T
from mesocore.units import describe, example, require_dimension, si_array, split
from mesocore.values import (
    Distribution,
    Value,
    dimension_of_value,
    is_single,
    require_members,
    require_size,
)
from mesoscale import Kuramoto
from spiking import STDP, Matrix, Population, Synapse, SynapseModel
from spiking.connectivity.rules import Ends, Wiring
from spiking.populations import Spiking
from spiking.synapses.model import Rules

if TYPE_CHECKING:
    from coupling.circuit import Circuit

_LETTERS = {
    ExponentialRate: "R",
    PhaseResponse: "Z",
    Conductance: "G",
    PoissonSpikes: "P",
    Synapse: "S",
    GradedRelease: "V",
    ShortTermPlasticity: "T",
    GapJunction: "J",
    SynapseModel: "M",
    STDP: "M",
}
_AFTER_A_SIGNAL = "(Z|G|PS?)?"
DISTANCE = Scope(["distance"])


def check_edge(circuit: "Circuit", edge: Edge) -> None:
    start, goal = edge.source, unswapped(circuit.nodes[edge.target.node])
    signals = {SPIKES: Hz.dim} if start.name == SPIKES else signals_for(circuit, start)
    if start.name not in signals:
        raise unknown(f"port of {start.node!r}:", start.name, signals)
    carried = signals[start.name]
    if edge.synapse_model is None:
        check_units(edge, carried, receiver(circuit, edge)[1], goal)
    else:
        circuit.rules(edge)
    source = circuit.nodes[start.node]
    if isinstance(source, OrnsteinUhlenbeck) and source.n > 1 and edge.wiring is None:
        raise InputError(
            f"without wiring, every target would get the mean of these {source.n} noises. To give "
            "each its own, add wiring=OneToOne(); to give all the same, leave out n."
        )
    if edge.converter(GapJunction):
        check_junction(edge, sender(circuit, start), goal)
    check_sizes(edge, sender(circuit, start), goal)
    if isinstance(goal, Population) and edge.converter(Synapse) is not None:
        innervate(goal, [edge])


def check_route(spikes: bool, via: tuple[Converter, ...], target: Model) -> None:
    for step in via:
        if type(step) not in _LETTERS:
            kinds = ", ".join(kind.__name__ for kind in _LETTERS)
            advice = " Pass it as wiring=..." if isinstance(step, Wiring) else ""
            raise InputError(f"{step!r} is no converter. Choose from: {kinds}.{advice}")
    route = "".join(_LETTERS[type(step)] for step in via)
    if not re.fullmatch(
        f"[TM]?S?|R{_AFTER_A_SIGNAL}" if spikes else f"J|V?{_AFTER_A_SIGNAL}", route
    ):
        raise InputError(
            f"{'spikes' if spikes else 'a signal'} cannot pass through "
            f"{', then '.join(type(step).__name__ for step in via)}. Spikes go through a Synapse, "
            "or become a signal through ExponentialRate. A signal goes straight in, or through "
            "PhaseResponse, Conductance, or PoissonSpikes and then a Synapse. ShortTermPlasticity, "
            "STDP, SynapseModel and GradedRelease come first, and GapJunction stands alone."
        )
    if "Z" in route and not isinstance(target, Kuramoto):
        raise InputError(f"PhaseResponse needs a Kuramoto target, not a {type(target).__name__}.")
    needs_cells = route[-1:] in ("G", "P", "S", "T", "J", "M") or (spikes and not route)
    if needs_cells and not isinstance(target, Population):
        raise InputError(
            f"only a Population takes spikes or a conductance, not a {type(target).__name__}. "
            "Give it a signal: ExponentialRate(10 * ms) makes one from spikes."
        )


def check_units(edge: Edge, carried: Dimension, taken: Dimension, target: Model) -> None:
    """`carried` is the dimension of the signal, if there is one, and `taken` that of the port."""
    synapse, response = edge.converter(Synapse), edge.converter(PhaseResponse)
    conductance, junction = edge.converter(Conductance), edge.converter(GapJunction)
    if junction or edge.converter(GradedRelease):
        require_dimension(repr(str(edge.source)), carried, volt.dim)
        carried = DIMENSIONLESS
    if conductance and conductance.voltage and isinstance(target, Population):
        kinds = target.equations.dimensions
        voltages = [x for x in target.equations.states if kinds[x] is volt.dim]
        require_choice("voltage", conductance.voltage, voltages)
    if conductance or junction or (synapse and synapse.reversal is not None):
        if isinstance(target, Population) and target.cell.voltage is None:
            raise UnitError("a conductance needs a target with a state in volts. Use a current.")
        taken = taken / volt.dim
    if edge.ends_in_spikes:
        if edge.weight is None:
            raise InputError(f"spikes need a weight, such as weight={example(taken)}.")
        require_dimension("weight", dimension_on_edge(edge.weight, "weight"), taken)
        if synapse and synapse.reversal is not None:
            _require_no_negative_conductance(edge)
        taken = Hz.dim
    elif edge.weight is not None:
        raise InputError("weight is for spikes, and this edge ends in a signal. Use gain instead.")
    if not edge.carries_signal:
        if edge.gain is not None:
            raise InputError("gain is for signals, and this edge carries spikes. Use weight alone.")
        return
    carried = carried * response.dimension if response else carried
    gain = DIMENSIONLESS if edge.gain is None else dimension_on_edge(edge.gain, "gain")
    if carried * gain is not taken:
        raise UnitError(
            f"the edge brings a value {describe(carried * gain)}, but {str(edge.target)!r} needs "
            f"one {describe(taken)}. Give the edge a gain {describe(taken / carried)}, such as "
            f"gain={example(taken / carried)}."
        )


def rules_of(edge: Edge, source: Model, target: Model) -> Rules:
    """What the edge's `SynapseModel` means between these two nodes, if it fits them."""
    model, synapse = edge.synapse_model, edge.converter(Synapse)
    assert model is not None
    assert isinstance(source, Spiking)
    assert isinstance(target, Population)
    if edge.target.site:
        raise InputError("a connection with variables of its own ends on the soma. Name no site.")
    if edge.gain is not None:
        raise InputError("gain is for signals, and this edge carries spikes. Use weight alone.")
    output = target.equations.dimensions[edge.target.name] if model.has_output else None
    if output is not None and synapse and synapse.reversal is not None:
        if target.cell.voltage is None:
            raise UnitError("a conductance needs a target with a state in volts. Use a current.")
        output = output / volt.dim
    weight = None
    if edge.weight is not None:
        weight = Quantity(0.0, dim=dimension_on_edge(edge.weight, "weight"))
    if rule := edge.converter(STDP):
        check_units(edge, Hz.dim, target.equations.dimensions[edge.target.name], target)
        require_dimension("STDP: w_max", dimension_of_value(rule.w_max, "w_max"), output)
        if synapse and synapse.reversal is not None and float(rule.bounds[0]) < 0:
            raise InputError("a conductance cannot be negative, so neither can w_min.")
    with located("SynapseModel"):
        rules = model.between(source.equations, target.equations, weight, output)
    if not isinstance(source, Population) and any(rules.ends[x][0] == "pre" for x in rules.sums):
        raise InputError(f"only a Population takes a sum, not a {type(source).__name__}.")
    return rules


def _require_no_negative_conductance(edge: Edge) -> None:
    factors = [edge.wiring.entries.data] if isinstance(edge.wiring, Matrix) else []
    if not isinstance(edge.weight, str | Distribution):
        factors.append(split(edge.weight, "weight")[0])
    if any((factor < 0).any() for factor in factors):
        raise InputError(
            "a conductance cannot be negative. Give a positive weight: it is the synapse's "
            "reversal potential that makes it inhibit."
        )


def check_junction(edge: Edge, source: Model, target: Model) -> None:
    assert isinstance(target, Population)
    port = edge.target.name
    if not isinstance(source, Population) or edge.source.name != source.cell.voltage:
        raise InputError("a GapJunction starts at the voltage of a Population.")
    if (
        port not in source.equations.inputs
        or source.equations.dimensions[port] is not target.equations.dimensions[port]
    ):
        raise InputError(
            f"a GapJunction conducts both ways, so both cells need the same input {port!r}."
        )
    if not is_single(edge.delay) or float(edge.delay):
        raise InputError("a GapJunction has no delay. Leave it out.")


def dimension_on_edge(value: Value | str, name: str) -> Dimension:
    if isinstance(value, str):
        with located(name):
            return (
                dimension_of(DISTANCE.expression(value), {"distance": metre.dim}) or DIMENSIONLESS
            )
    return dimension_of_value(value, name)


def check_sizes(edge: Edge, source: Model, target: Model) -> None:
    require_dimension("delay", dimension_on_edge(edge.delay, "delay"), second.dim)
    if not isinstance(edge.delay, str | Distribution):
        si_array(edge.delay, second, "delay", "non-negative")
    if (rate := edge.converter(ExponentialRate)) and rate.cells is not None:
        require_members("ExponentialRate: cells", rate.cells, source.n)
        if edge.wiring is not None:
            raise InputError("wiring chooses the cells itself. Leave cells out of ExponentialRate.")
    if response := edge.converter(PhaseResponse):
        response.equations.require_size(target.n)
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
