"""An engine is one class and one entry in the registry."""

import numpy as np
import pytest

from mesospike import Circuit, InputError, Mass, MesospikeWarning, Simulation, simulate
from mesospike.engine.base import Backend, Engine
from mesospike.engine.plan import Outcome
from mesospike.engine.registry import BACKENDS
from mesospike.units import ms


class Frozen(Engine):
    """It holds every signal at its first value, and samples every step."""

    def __init__(self, plan, options):
        self.plan, self.step = plan, plan.start

    def run(self, steps, watch):
        start, self.step = self.step, self.step + steps
        values = {x.name: self.plan.variables[x.symbol].value for x in self.plan.probes}
        return Outcome(start, self.step, {k: np.resize(x, steps) for k, x in values.items()}, {})


@pytest.fixture
def circuit():
    circuit = Circuit()
    circuit.add("a", Mass({"x": "-x"}, initial={"x": 2}), time_unit=1 * ms)
    return circuit


def test_a_new_engine_runs_and_is_asked_only_for_what_it_can_do(circuit, monkeypatch):
    monkeypatch.setitem(BACKENDS, "frozen", Backend(Frozen))
    simulation = Simulation(circuit, engine="frozen")
    result = simulation.run(0.3 * ms)
    assert result["a.x"].values.tolist() == [2, 2, 2]
    assert (result.attrs["engine"], result.attrs["precision"]) == ("frozen", "float64")
    with pytest.raises(InputError, match="frozen engine cannot be changed or forked"):
        simulation.fork()


def test_a_circuit_that_it_refuses_goes_to_brian2(circuit, monkeypatch):
    monkeypatch.setitem(BACKENDS, "frozen", Backend(Frozen, refusal=lambda graph: "its mass"))
    with pytest.warns(MesospikeWarning, match="not on the frozen engine, because of its mass"):
        assert simulate(circuit, 0.3 * ms, engine="frozen").attrs["engine"] == "brian2"
