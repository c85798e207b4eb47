"""Circuits that also record what a surrogate would get, to fit one or to check one."""

from collections.abc import Iterable, Mapping

import sympy as sp
from brian2 import Hz

from coupling.circuit import Circuit
from coupling.graph.graph import Graph
from coupling.graph.recording import Recording
from coupling.meanfield.convert_edges import Conversion
from coupling.meanfield.surrogate_inputs import inputs_of
from coupling.nodes.ports import Port
from coupling.nodes.surrogate import Surrogate, unswapped
from spiking import Population


def with_input_probes(
    circuit: Circuit, nodes: Iterable[str] | Mapping[str, Surrogate]
) -> tuple[Circuit, dict[str, dict[str, str]]]:
    """A circuit that also records the inputs of the populations `nodes`, as surrogates get them.

    Given surrogates, it runs them on those inputs beside the cells, without acting on anything.
    The second result has the names of the signals, by node and then by input or "rate". Set
    parameters first: the probes do not follow later changes.
    """
    conversion, signals = Conversion(circuit.structure, float(circuit.dt)), {}
    recordings = []
    for node in nodes:
        probe = nodes[node] if isinstance(nodes, Mapping) else _input_probe(circuit.structure, node)
        conversion.add_helper(name := f"{node} listener", probe)
        conversion.receive(node, name, probe)
        signals[node] = {x: f"{name}.{x}" for x in (*probe.meanings, "rate")}
        recordings += [Recording(Port(name, port)) for port in signals[node]]
    probed = circuit.copy()
    probed.structure = conversion.finish().with_recordings(*recordings)
    return probed, signals


def _input_probe(graph: Graph, node: str) -> Surrogate:
    meanings, population = inputs_of(graph, node), unswapped(graph.nodes[node])
    assert isinstance(population, Population)
    return Surrogate(
        {"rate": sp.S.Zero},
        inputs={name: meaning.default for name, meaning in meanings.items()},
        initial={"rate": 0 * Hz},
        population=population,
        meanings=meanings,
    )
