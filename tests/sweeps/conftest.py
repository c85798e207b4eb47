import functools

import pytest

from mesospike import Circuit, Mass, Population, leaky_integrate_and_fire, sweep
from mesospike.units import ms, nA


@pytest.fixture(scope="session")
def leaky():
    """tau dx/dt = a b - x from 0, so that x = a b (1 - exp(-t / tau))."""

    def build(a=1.0, b=1.0, tau=10 * ms):
        circuit = Circuit("leaky", duration=300 * ms, settling=250 * ms)
        circuit.add("m", Mass({"x": "(a*b - x)/tau"}, parameters={"a": a, "b": b, "tau": tau}))
        return circuit

    return build


@pytest.fixture(scope="session")
def noisy():
    def build(a=1.0):
        circuit = Circuit("noisy", duration=50 * ms)
        mass = Mass({"x": "a - x"}, parameters={"a": a}, noise={"x": 0.5})
        circuit.add("m", mass, time_unit=10 * ms)
        return circuit

    return build


@pytest.fixture(scope="session")
def runaway():
    """dx/dt = p x² from 1, in ms: x = 1 / (1 - p t), which for p > 0 has a pole at 1 / p."""

    def build(p=-1.0):
        circuit = Circuit("runaway", duration=10 * ms)
        mass = Mass({"x": "p*x**2"}, parameters={"p": p}, initial={"x": 1})
        circuit.add("m", mass, time_unit=1 * ms)
        return circuit

    return build


@pytest.fixture(scope="session")
def driven_cell():
    """Silent up to 0.2 nA; above, its period is 2 ms + 20 ms ln((I - 0.05) / (I - 0.2))."""

    def build(current=0 * nA):
        circuit = Circuit("cell", duration=2000 * ms)
        circuit.add("E", Population(leaky_integrate_and_fire(current=current), 1))
        return circuit

    return build


@pytest.fixture(scope="session")
def last():
    return {"last": lambda result: result["m.x"][-1]}


@pytest.fixture(scope="session")
def here():
    """`sweep`, seeded and in this process."""
    return functools.partial(sweep, seed=1, workers=0, threads=1, progress=False)
