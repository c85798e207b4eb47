"""A run that fails says why."""

import re

import pytest

from mesospike import (
    Cell,
    Circuit,
    Mass,
    Population,
    RunError,
    SpikeSource,
    SynapseModel,
    simulate,
    wang_buzsaki,
)
from mesospike.units import cm, ms, uA


def cells(model, **options):
    return Population(Cell(model, **options), 3)


def failure(node, source=None, *edge, dt=0.1 * ms, **options):
    circuit = Circuit(dt=dt)
    circuit.add("n", node)
    if source is not None:
        circuit.add("source", source)
        circuit.connect(*edge)
    with pytest.raises(RunError) as caught:
        simulate(circuit, 2000 * ms, seed=1, threads=1, progress=False, **options)
    return str(caught.value)


NOT_THE_STEP = {
    r"sqrt\(x\) has no real value at x = -": Mass(
        {"x": "-1/(10*ms)", "y": "sqrt(x)/ms"}, initial={"x": 1.003}
    ),
    r"log\(c\) has no real value at c = -": cells(
        "dc/dt = -1/(10*ms) : 1\ndv/dt = (log(c) - v)/ms : 1", initial={"c": 1.003}
    ),
    "1/w divides by zero at w = 0": cells("dv/dt = (1/w - v)/ms : 1\nw : 1"),
    "v/w divides by zero at v = 0.5, w = 0": cells(
        "dv/dt = (2 - v)/ms : 1\nw : 1", threshold="v > 1", reset="v = 0.5; w = v/w"
    ),
    "x grew without bound": Mass({"x": "x**2/(10*ms)"}, initial={"x": 1}),
    "y grew without bound": Mass({"x": "-x/ms", "y": "y/ms"}, initial={"y": 1}),
    "v grew without bound": cells("dv/dt = v/ms : 1", initial={"v": 1}),
    r"exp\(u\) overflows at u = ": cells("du/dt = (1 - u + exp(u))/(10*ms) : 1"),
}


@pytest.mark.parametrize("said", NOT_THE_STEP)
def test_a_fault_of_the_model_is_not_blamed_on_the_step(said):
    message = failure(NOT_THE_STEP[said])
    assert "smaller dt" not in message
    assert re.search(said, message)


@pytest.mark.parametrize("engine", ["fast", "brian2"])
def test_a_step_that_is_too_long_is_told_with_the_time_constant(engine):
    stiff = Mass({"slow": "(quick - slow)/ms", "quick": "(1 - quick)/(0.02*ms)"})
    said = "dt = 0.0001 s is too long for the method 'rk4': quick changes within 2e-05 s"
    assert said in failure(stiff, engine=engine)


def test_euler_is_blamed_for_an_oscillation_that_it_makes_grow():
    spring = Mass({"x": "y/(0.1*ms)", "y": "-x/(0.1*ms)"}, initial={"x": 1}, method="euler")
    assert "too long for the method 'euler'" in failure(spring)


def test_a_step_may_become_too_long_during_a_spike():
    driven = Population(
        wang_buzsaki().replace(method="euler"), 2, parameters={"current": 2 * uA / cm**2}
    )
    assert "too long for the method 'euler'" in failure(driven, dt=0.2 * ms)


@pytest.mark.parametrize(
    "node", [Mass({"x": "(u - x)/ms"}, inputs={"u": 0}), cells("dx/dt = (u - x)/ms : 1\nu : 1")]
)
def test_the_fault_of_an_input_is_found_in_its_source(node):
    source = Mass({"c": "-1/(10*ms)"}, outputs={"out": "log(c)"}, initial={"c": 1.003})
    message = failure(node, source, "source.out", "n.u")
    assert "In 'source', the term log(c) has no real value" in message


def test_the_fault_of_a_synapse_is_found_in_its_statement():
    rule = SynapseModel("count : 1", on_pre="v_post += 1/count")
    source = SpikeSource(1, [0], [1] * ms)
    message = failure(cells("dv/dt = -v/ms : 1"), source, "source", "n", rule)
    assert "n.synapses', the term 1/count divides by zero at count = 0" in message


def test_float32_is_blamed_only_if_float64_would_do():
    node = cells("dc/dt = (3e5 - c)/(10*ms) : 1\ndx/dt = (log(cosh(c/1000)) - x)/ms : 1")
    assert "precision='float64'" in failure(node)
