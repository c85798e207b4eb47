import functools
import os

import brian2
import matplotlib
import pytest
from hypothesis import settings

from coupling.meanfield.surrogate_inputs import inputs_of
from mesospike import Surrogate, simulate
from mesospike.units import Hz, ms, nA, nS

matplotlib.use("Agg")
brian2.prefs.codegen.target = "numpy"  # compiling with Cython would dwarf the runs
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Tests share compiled code with each other and their next run, but not with the user."""
    os.environ["MESOSPIKE_CACHE"] = str(config.rootpath / ".pytest_cache" / "mesospike")


@pytest.fixture(scope="session")
def run():
    """`simulate`, seeded and on one thread."""
    return functools.partial(simulate, seed=1, threads=1)


@pytest.fixture
def linear():
    """Makes a surrogate whose rate follows its current, and its AMPA conductance if it has one."""

    def make(circuit, node, **fields):
        meanings = inputs_of(circuit.structure, node)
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
