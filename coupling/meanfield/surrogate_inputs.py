"""Which inputs a population gets from its circuit, and whether a mean field can take its place."""

import dataclasses
import itertools
from typing import TYPE_CHECKING

import numpy as np
from brian2 import Quantity, second, volt

from coupling.converters.signals import Conductance, ExponentialRate, PhaseResponse, PoissonSpikes
from coupling.converters.transmission import GapJunction, GradedRelease, ShortTermPlasticity
from coupling.graph.edge import Edge
from coupling.meanfield.effective_coupling import effective_coupling, mean_of
from coupling.nodes.ports import SPIKES
from coupling.nodes.surrogate import Input, Surrogate, unswapped
from mesocore.errors import InputError, located, require_choice
from mesocore.values import Lorentzian, is_single
from mesoscale import Kuramoto
from spiking import Population, Synapse
from spiking.neurons.brian2_host import HostedCell

if TYPE_CHECKING:
    from coupling.circuit import Circuit

_HAVE_A_MEAN = (
    Synapse, Conductance, ExponentialRate, PhaseResponse, PoissonSpikes, ShortTermPlasticity,
    GradedRelease,
)  # fmt: skip


def inputs_of(circuit: "Circuit", node: str) -> dict[str, Input]:
    """The inputs that a surrogate of the population `node` should have, by name.

    Raises:
        InputError: If no mean field can take its place, with the reason.
    """
    require_choice("node", node, circuit.nodes)
    with located(f"{node!r} cannot be reduced"):
        if not isinstance(population := unswapped(circuit.nodes[node]), Population):
            raise InputError(f"it is a {type(population).__name__}, and no Population.")
        if isinstance(population.cell, HostedCell):  # whose own synapses are no edges
            raise InputError(
                "it is a live Brian2 object, which could not be described as data because of "
                f"{population.cell.host.reason}."
            )
        for edge in circuit.edges.values():
            if node in (edge.source.node, edge.target.node):
                with located(f"edge {edge.name!r}"):
                    _require_a_mean(edge, node)
        if population.n == 1:
            raise InputError("it is a single cell, and a mean field stands for many.")
        return _declared(population) | dict(arrivals(circuit, node).values())


def arrivals(circuit: "Circuit", node: str) -> dict[str, tuple[str, Input]]:
    """For each edge into the population `node`, the name and the meaning of its input."""
    population = unswapped(circuit.nodes[node])
    assert isinstance(population, Population)
    named, found = _declared(population), {}
    for edge in circuit.edges.values():
        if edge.target.node == node:
            stem, meaning = _meaning(circuit, edge, population)
            stem += f"_{meaning.site}" * bool(meaning.site) + "_negative" * meaning.negative
            names = (f"{stem}{k if k > 1 else ''}" for k in itertools.count(1))
            name = next(x for x in names if named.setdefault(x, meaning).acts_like(meaning))
            found[edge.name] = name, named[name]
    return found


def input_for(circuit: "Circuit", edge: Edge, surrogate: Surrogate) -> str:
    """The input of `surrogate` that acts as `edge` does on its cells."""
    population = unswapped(circuit.nodes[edge.target.node])
    assert isinstance(population, Population)
    name, meaning = _meaning(circuit, edge, population)
    plain = Input(kind="signal", port=meaning.port, site=meaning.site, default=meaning.default)
    adds_to_port = meaning.kind == "current" and meaning.block is None
    alike = [meaning]
    if meaning.kind in ("current", "jumps") and not _mean_weight(circuit, edge):  # it has no sign
        alike.append(dataclasses.replace(meaning, negative=True))
    for wanted in [*alike, plain] if adds_to_port else alike:
        for own in sorted(surrogate.meanings, key=lambda own: own != name):
            if surrogate.meanings[own].acts_like(wanted):
                return own
    has = "; ".join(f"{own} ({x})" for own, x in surrogate.meanings.items()) or "none"
    raise InputError(
        f"the surrogate has no input like {name} ({meaning}). It has: {has}. Fit one in a circuit "
        "that has this edge."
    )


def require_convertible(circuit: "Circuit", edge: Edge) -> None:
    """Refuse an edge that has no meaning now that one of its ends is a surrogate."""
    source, target = circuit.nodes[edge.source.node], circuit.nodes[edge.target.node]
    if isinstance(source, Surrogate):
        _require_a_mean(edge, edge.source.node)
        if edge.source.name not in (SPIKES, *source.signals) or edge.source.site:
            raise InputError(
                f"it reads {str(edge.source)!r}, which the surrogate does not have. Leave "
                f"{edge.source.node!r} as it is, or remove this edge."
            )
    if not isinstance(target, Surrogate):
        return
    _require_a_mean(edge, edge.target.node)
    if not isinstance(target.population, Kuramoto):
        input_for(circuit, edge, target)
        return
    response = edge.converter(PhaseResponse)
    values = [] if response is None else list(response.equations.parameters.values())
    if edge.wiring is not None or not is_even(edge) or not all(map(is_single, values)):
        raise InputError(
            "an order parameter has no single oscillators. Use one gain and one phase response "
            "for all, without wiring."
        )


def is_even(edge: Edge) -> bool:
    """Whether a signal without wiring reaches all its targets alike."""
    gain_is_shared = edge.gain is None or is_single(edge.gain) or edge.wiring is not None
    return edge.cells is None and gain_is_shared


def _require_a_mean(edge: Edge, node: str) -> None:
    if edge.converter(GapJunction):
        raise InputError("a gap junction needs the voltage of single cells, which a mean lacks.")
    if edge.converter(GradedRelease) and edge.source.node == node:
        raise InputError("graded release follows the voltage of single cells, which a mean lacks.")
    for step in edge.via:
        if not isinstance(step, _HAVE_A_MEAN):
            raise InputError(f"{type(step).__name__} acts on single cells, which a mean lacks.")


def _declared(population: Population) -> dict[str, Input]:
    equations, declared = population.equations, {}
    for port, value in equations.inputs.items():
        mean = float(value.center) if isinstance(value, Lorentzian) else mean_of(value)
        default = Quantity(np.float64(mean), dim=equations.dimensions[port])
        declared[port] = Input(kind="signal", port=port, default=default)
    return declared


def _meaning(circuit: "Circuit", edge: Edge, population: Population) -> tuple[str, Input]:
    port, site = edge.target.name, edge.target.site
    dimension = population.equations.dimensions[port]
    synapse, conductance = edge.converter(Synapse), edge.converter(Conductance)

    def meaning(kind: str, unit: Quantity | int = 1, **details: object) -> Input:
        default = Quantity(0.0, dim=dimension) / unit
        return Input(kind=kind, port=port, site=site, default=default, **details)  # type: ignore[arg-type]

    if conductance:
        voltage = None if conductance.voltage == population.cell.voltage else conductance.voltage
        return "g", meaning("conductance", volt, reversal=conductance.reversal, voltage=voltage)
    if not edge.ends_in_spikes:
        if is_even(edge):
            return port, meaning("signal")
        return f"{port}_uneven", meaning("uneven signal")
    if synapse and synapse.reversal is not None:
        details = {"reversal": synapse.reversal, "block": synapse.block}
        return f"g_{synapse.name}", meaning("conductance", volt, **details)
    weight = _mean_weight(circuit, edge)
    if synapse:
        return f"g_{synapse.name}", meaning("current", block=synapse.block, negative=weight < 0)
    return f"jumps_{port}", meaning("jumps", second, negative=weight < 0)


def _mean_weight(circuit: "Circuit", edge: Edge) -> float:
    if edge.carries_signal:
        return mean_of(edge.weight)
    return effective_coupling(
        edge, *(unswapped(circuit.nodes[x.node]) for x in (edge.source, edge.target))
    ).total
