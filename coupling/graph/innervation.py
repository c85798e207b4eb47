"""A population's equations together with those of the synapses that end on it."""

import dataclasses
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp
from brian2 import Quantity, volt
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling.graph.edge import Edge
from mesocore.errors import located
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.parsing import Scope
from spiking import Population, Synapse


@dataclass(frozen=True)
class Innervated:
    """A population's equations with its synapses.

    `currents` has what they add to each input, and `arrivals` where each edge's spikes go.
    """

    equations: Equations
    currents: dict[str, sp.Expr]
    arrivals: dict[str, str]


def innervate(population: Population, edges: Iterable[Edge]) -> Innervated:
    cell = population.equations
    derivatives, parameters = dict(cell.derivatives), dict(cell.parameters)
    initial, taken = dict(cell.initial), set(cell.dimensions)
    currents: dict[str, sp.Expr] = {}
    arrivals: dict[str, str] = {}
    first_states: dict[tuple[str, Synapse], str] = {}
    for edge in edges:
        port, synapse = edge.target.name, edge.converter(Synapse)
        if synapse is None:
            arrivals[edge.name] = port
            continue
        if (port, synapse) not in first_states:
            label = _free_label(synapse, taken)
            states, values = synapse.derivatives(label), synapse.parameters(label)
            dimension, current = cell.dimensions[port], sp.Symbol(f"g_{label}")
            if synapse.reversal is not None:
                dimension = dimension / volt.dim
                reversal = sp.Symbol(f"reversal_{label}")
                if isinstance(synapse.reversal, str):
                    reversal = _read("reversal", synapse.reversal, volt.dim, population)
                current *= reversal - sp.Symbol(population.cell.voltage)
            if synapse.block is not None:
                current *= _read("block", synapse.block, DIMENSIONLESS, population)
            derivatives |= states
            parameters |= values
            initial |= dict.fromkeys(states, Quantity(0.0, dim=dimension))
            taken |= {*states, *values}
            currents[port] = currents.get(port, sp.S.Zero) + current
            first_states[port, synapse] = next(iter(states))
        arrivals[edge.name] = first_states[port, synapse]
    if first_states:
        cell = dataclasses.replace(
            cell, derivatives=derivatives, parameters=parameters, initial=initial
        )
    return Innervated(cell, currents, arrivals)


def _free_label(synapse: Synapse, taken: set[str]) -> str:
    labels = (f"{synapse.name}{k if k > 1 else ''}" for k in itertools.count(1))
    return next(
        x for x in labels if taken.isdisjoint([*synapse.derivatives(x), *synapse.parameters(x)])
    )


def _read(name: str, text: str, dimension: Dimension, population: Population) -> sp.Expr:
    cell, voltage = population.equations, population.cell.voltage
    scope = Scope(cell.dimensions, {"v": sp.Symbol(voltage)} if voltage else {})
    with located(f"the synapse's {name}"):
        value = scope.expression(text)
    cell.require(value, dimension, f"the synapse's {name}")
    return value
