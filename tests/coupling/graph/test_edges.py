"""What edges carry, when it arrives, and how inputs add up."""

import itertools

import numpy as np
import pytest

from mesospike import (
    AllToAll,
    Cell,
    Circuit,
    Constant,
    ExponentialRate,
    FixedInDegree,
    InputError,
    Kuramoto,
    Mass,
    Matrix,
    MesospikeWarning,
    Normal,
    OneToOne,
    Pairs,
    PhaseResponse,
    Points,
    PoissonSource,
    PoissonSpikes,
    Population,
    Random,
    SpikeSource,
    Synapse,
    Uniform,
)
from mesospike.units import Hz, kHz, mm, ms, second

SINK = Cell("dx/dt = u : 1\nu : Hz")
TANK = Mass({"x": "u"}, inputs={"u": 0 * Hz})
RATE = ExponentialRate(2 * ms)

# Each source gives zero at first and something from the sample at 1.1 ms on.
ONSET = "int(t > 1.05*ms)"
SOURCES = {
    "stimulus": (Constant(1, start=1.1 * ms), "", ()),
    "mass": (Mass({"x": 0}, outputs={"y": ONSET}, method="euler"), ".y", ()),
    "phases": (Kuramoto(n=2, frequency=0 * Hz, initial=0, method="euler"), ".phase", ()),
    "voltage": (Population(Cell("dv/dt = int(t > 0.95*ms)/ms : 1"), 2), ".v", ()),
    "cells": (Population(Cell("v : 1", threshold="t > 0.95*ms"), 2), "", (RATE,)),
    "list": (SpikeSource(2, [0, 1], [1, 1] * ms), "", (RATE,)),
    "poisson": (PoissonSource(2), "", (RATE,)),
}
TARGETS = {
    "mass": (TANK, "u", ()),
    "phases": (Kuramoto(n=2, frequency=0 * Hz, initial=0), "drive", (PhaseResponse("2"),)),
    "cells": (Population(SINK, 2), "u", ()),
    "poisson": (PoissonSource(2), "rate", ()),
}
SPIKING = "cells", "list", "poisson"
DELAYS = 0, 3, 20  # steps


@pytest.fixture(scope="module")
def every_pair(run):
    circuit = Circuit()
    for name, (model, _, _) in SOURCES.items():
        circuit.add(name, model)
    circuit.add("start", Constant(10 * kHz, start=1 * ms, stop=1.1 * ms))
    circuit.connect("start", "poisson")
    circuit.connect("start", "phases")
    for source, target, steps in itertools.product(SOURCES, TARGETS, DELAYS):
        (_, port, first), (model, inlet, then) = SOURCES[source], TARGETS[target]
        name, gain = f"{source} to {target} in {steps}", 1 if first else 1 * Hz
        circuit.add(name, model)
        circuit.connect(source + port, name, *first, *then, gain=gain, delay=steps / 10 * ms)
        circuit.record(f"{name}.{inlet}", mean=True)
    for source, steps in itertools.product(SOURCES, DELAYS):
        name, delay = f"{source} to synapses in {steps}", steps / 10 * ms
        circuit.add(name, Population(SINK, 2))
        if source in SPIKING:
            circuit.connect(source, name, Synapse(decay=2 * ms), weight=1 * Hz, delay=delay)
        else:
            via = PoissonSpikes(), Synapse(decay=2 * ms)
            address = source + SOURCES[source][1]
            circuit.connect(address, name, *via, gain=1e4 * kHz, weight=1 * Hz, delay=delay)
        circuit.record(f"{name}.u", mean=True)
    return run(circuit, 6 * ms, precision="float64")


@pytest.mark.parametrize("target", [*TARGETS, "synapses"])
@pytest.mark.parametrize("source", SOURCES)
def test_every_kind_drives_every_kind_and_a_delay_is_exactly_its_steps(every_pair, source, target):
    inlet = TARGETS[target][1] if target in TARGETS else "u"
    inputs = [every_pair[f"{source} to {target} in {k}.{inlet}.mean"].values for k in DELAYS]
    drawn = target == "synapses" and source not in SPIKING  # its spikes act from the next step
    for steps, arriving in zip(DELAYS, inputs, strict=True):
        assert np.flatnonzero(arriving)[0] == 11 + drawn + steps
        if not drawn:
            assert arriving[steps:] == pytest.approx(inputs[0][: 60 - steps], rel=1e-12)


def test_a_delay_between_two_steps_is_rounded_with_a_warning(run):
    for source, via, options in (
        (Constant(1 * Hz), (), {}),
        (SpikeSource(1, [0], [0] * ms), (Synapse(decay=1 * ms),), {"weight": 1 * Hz}),
    ):
        circuit = Circuit()
        circuit.add("source", source)
        circuit.add("cell", Population(SINK, 1))
        circuit.connect("source", "cell", *via, delay=0.25 * ms, **options)
        with pytest.warns(MesospikeWarning, match=r"0\.25 ms becomes 0\.3 ms"):
            run(circuit, 1 * ms)


def test_before_its_delay_has_passed_an_edge_carries_an_initial_state_but_no_stimulus(run):
    circuit = Circuit()
    circuit.add("state", Mass({"x": "1/ms"}, initial={"x": 5}))
    circuit.add("stimulus", Constant(7))
    for source in ("state", "stimulus"):
        circuit.add(f"after {source}", TANK)
        circuit.connect(source, f"after {source}", gain=1 * Hz, delay=0.2 * ms)
        circuit.record(f"after {source}.u")
    result = run(circuit, 0.5 * ms)
    assert result["after state.u"].values == pytest.approx([5, 5, 5, 5.1, 5.2])
    assert result["after stimulus.u"].values == pytest.approx([0, 0, 7, 7, 7])


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_inputs_add_up_in_either_order_and_replace_the_default(run, order):
    circuit = Circuit()
    for name in ("driven", "alone"):
        circuit.add(name, Population(SINK, 1, parameters={"u": 10 * Hz}))
        circuit.record(f"{name}.u")
    for level in order:
        circuit.add(f"mass {level}", Mass({"x": 0}, initial={"x": level}), time_unit=ms)
        circuit.connect(f"mass {level}", "driven", gain=1 * Hz)
    with pytest.warns(MesospikeWarning, match=r"drives 'driven\.u', so the value"):
        result = run(circuit, 1 * ms)
    assert (set(result["driven.u"].values), set(result["alone.u"].values)) == ({3}, {10})


def test_a_signal_is_the_mean_over_members_and_with_wiring_the_sum_over_connections(run):
    forms = {
        "mean": ({"gain": 1 * Hz}, [2, 2]),
        "gain each": ({"gain": [1, 10] * Hz}, [2, 20]),
        "sum": ({"gain": 1 * Hz, "wiring": AllToAll()}, [4, 4]),
        "own": ({"gain": 1 * Hz, "wiring": OneToOne()}, [1, 3]),
        "matrix": ({"gain": 2 * Hz, "wiring": Matrix([[0, 5], [7, 1]])}, [42, 16]),
    }
    circuit = Circuit()
    circuit.add("source", Mass({"x": 0}, initial={"x": [1, 3]}, n=2), time_unit=ms)
    for name, (options, _) in forms.items():
        circuit.add(name, TANK.replace(n=2))
        circuit.connect("source", name, **options)
        circuit.record(f"{name}.u")
    result = run(circuit, 1 * ms)
    for name, (_, expected) in forms.items():
        assert result[f"{name}.u"].values[-1] == pytest.approx(expected), name


# Two sources, at 0 and 1 mm, and three targets, at 1, 2 and 4 mm. Strengths, and delays in steps.
STRENGTHS, STEPS = np.array([[1, 2, 3], [4, 5, 6]]), np.array([[0, 7, 3], [9, 1, 4]])
APART = np.array([[1, 2, 4], [0, 1, 3]])
LISTED = [1, 0, 1, 0, 0, 1], [2, 1, 0, 0, 2, 1]
SPARSE = np.array([[2, 0, 1], [0, -1, 0]])
FORMS = {
    "single": (AllToAll(), 2, 0.3 * ms, 2 + 0 * STEPS, 3 + 0 * STEPS),
    "matrices": (Random(1), STRENGTHS, STEPS / 10 * ms, STRENGTHS, STEPS),
    "degree": (FixedInDegree(2), STRENGTHS, STEPS / 10 * ms, STRENGTHS, STEPS),
    "rows": (AllToAll(), STRENGTHS.ravel(), STEPS.ravel() / 10 * ms, STRENGTHS, STEPS),
    "listed": (Pairs(*LISTED), STRENGTHS[LISTED], STEPS[LISTED] / 10 * ms, STRENGTHS, STEPS),
    "twice": (Pairs([0, 0], [1, 1]), 2, 0 * ms, np.array([[0, 4, 0], [0, 0, 0]]), 0 * STEPS),
    "scaled": (Matrix(SPARSE), 3, [0, 0.3, 0.1] * ms, 3 * SPARSE, STEPS),
    "distance": (AllToAll(), "1 + distance/mm", "distance/(5*mm/ms)", 1 + APART, 2 * APART),
    "nothing": (Pairs([], []), 1, 1 * ms, 0 * STEPS, STEPS),
}


@pytest.fixture(scope="module")
def wired(run):
    circuit, here = Circuit(), Points([0, 1] * mm)
    circuit.add("spikes", SpikeSource(2, [0, 1], [0, 2] * ms, layout=here))
    step = Cell("y = int(t > onset) : 1", parameters={"onset": [0.05, 2.05] * ms})
    circuit.add("steps", Population(step, 2, layout=here))
    target = Population(Cell("dx/dt = 0/ms : 1\nu : 1"), 3, layout=Points([1, 2, 4] * mm))
    for name, (wiring, strength, delay, _, _) in FORMS.items():
        circuit.add(name, target)
        circuit.connect("spikes", f"{name}.x", weight=strength, wiring=wiring, delay=delay)
        circuit.connect("steps.y", f"{name}.u", gain=strength, wiring=wiring, delay=delay)
        circuit.record(f"{name}.x")
        circuit.record(f"{name}.u")
    return run(circuit, 4 * ms)


@pytest.mark.parametrize("port", ["x", "u"], ids=["spikes", "signal"])
@pytest.mark.parametrize("form", FORMS)
def test_each_connection_has_its_own_strength_and_delay(wired, form, port):
    strengths, steps = FORMS[form][3:]
    arrived = np.arange(40)[:, None, None] > steps + np.array([[0], [20]])
    assert wired[f"{form}.{port}"].values == pytest.approx((arrived * strengths).sum(axis=1))


def test_an_expression_of_time_in_cells_can_be_recorded(run):
    circuit = Circuit()
    circuit.add("cells", Population(Cell("y = a*t/ms : 1", parameters={"a": [1, 3]}), 2))
    circuit.record("cells.y", mean=True)
    assert run(circuit, 0.3 * ms)["cells.y.mean"].values == pytest.approx([0, 0.2, 0.4])


def fan_out(**options):
    circuit = Circuit()
    circuit.add("spike", SpikeSource(1, [0], [0] * ms))
    circuit.add("cells", Population(SINK, 5000))
    circuit.connect("spike", "cells.x", **options)
    circuit.record("cells.x")
    return circuit


def test_weights_and_delays_may_be_drawn(run):
    circuit = fan_out(weight=Normal(5, 0.5), delay=Uniform(1 * ms, 4 * ms))
    x = run(circuit, 5 * ms)["cells.x"].values
    delays = ((x == 0).sum(axis=0) - 1) / 10
    assert (x[-1].mean(), x[-1].std()) == pytest.approx((5, 0.5), abs=0.03)
    assert (delays.min(), delays.max()) == (1, 4)
    assert (delays.mean(), delays.var()) == pytest.approx((2.5, 0.75), abs=0.05)
    assert abs(np.corrcoef(delays, x[-1])[0, 1]) < 0.05


def test_a_drawn_delay_below_zero_is_refused(run):
    with pytest.raises(InputError, match="came out negative"):
        run(fan_out(weight=1, delay=Normal(1 * ms, 1 * ms)), 1 * ms)


def test_a_loop_with_no_state_and_no_delay_is_refused(run):
    circuit = Circuit()
    circuit.add("echo", Mass({"x": "-x/ms"}, inputs={"u": 0}, outputs={"y": "2*u"}))
    circuit.connect("echo.y", "echo.u")
    with pytest.raises(InputError, match=r"echo\.u depend on themselves"):
        run(circuit, 1 * second)
