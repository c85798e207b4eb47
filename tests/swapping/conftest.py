import pytest

from coupling.inputs import inputs_of
from mesospike import Surrogate
from mesospike.units import Hz, ms, nA, nS


@pytest.fixture
def linear():
    """Makes a surrogate whose rate follows its current, and its AMPA conductance if it has one."""

    def make(circuit, node, **fields):
        meanings = inputs_of(circuit, node)
        drive = "per_current*current" + " + per_conductance*g_AMPA" * ("g_AMPA" in meanings)
        return Surrogate(
            {"rate": f"({drive} - rate)/tau"},
            parameters={
                "tau": 2 * ms,
                "per_current": 100 * Hz / nA,
                "per_conductance": 1 * Hz / nS,
            },
            inputs={name: meaning.default for name, meaning in meanings.items()},
            initial={"rate": 0 * Hz},
            population=circuit.nodes[node],
            meanings=meanings,
            **fields,
        )

    return make
