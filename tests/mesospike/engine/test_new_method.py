"""A Butcher tableau that is registered in one place runs wherever a method can be named."""

import json
import math
import os
import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from brian2 import metre, ohm
from scipy.integrate import solve_ivp

from mesocore.symbolic.integrators import METHODS, register_method
from mesospike import (
    BranchedCell,
    Cell,
    Channel,
    Circuit,
    Constant,
    Gate,
    InputError,
    Kuramoto,
    Mass,
    Measure,
    OneToOne,
    Population,
    RunError,
    Simulation,
    Sine,
    SynapseModel,
    as_mass,
    leaky_integrate_and_fire,
    load_circuit,
    membrane,
    save_circuit,
    sweep,
)
from mesospike.units import Hz, cm, mS, ms, mV, nA, second, um
from spiking.neurons.morphology import Morphology, Section

TABLEAUX = {
    "ralston3": ([[1 / 2], [0, 3 / 4]], [2 / 9, 1 / 3, 4 / 9]),
    # The 3/8 rule, in which each stage needs all those before it.
    "three_eighths": ([[1 / 3], [-1 / 3, 1], [1, -1, 1]], [1 / 8, 3 / 8, 3 / 8, 1 / 8]),
    "rk2": ([[1]], [1 / 2, 1 / 2]),  # the trapezoid's, under Brian2's name for the midpoint method
}
ORDERS = {"ralston3": 3, "three_eighths": 4, "rk2": 2}
ENGINES = "fast", "brian2"


@pytest.fixture(autouse=True)
def _registered():
    with patch.dict(METHODS):
        for name, tableau in TABLEAUX.items():
            register_method(name, *tableau)
        yield


def driven_oscillator(method):
    """FitzHugh and Nagumo's equations under a sine, as a cell and as a mass."""
    circuit, initial = Circuit(), {"v": 1}
    model = "dv/dt = (v - v**3/3 - w + sin(3*t/second))/second : 1\ndw/dt = (v - w/2)/second : 1"
    circuit.add("cell", Population(Cell(model, initial=initial, method=method), 1))
    circuit.record("cell.v")
    circuit.record("cell.w")
    mass = Mass({"v": "v - v**3/3 - w + sin(3*t)", "w": "v - w/2"}, initial=initial, method=method)
    circuit.add("mass", mass, time_unit=second)
    return circuit


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("method", ORDERS)
def test_a_new_method_shows_its_order_for_a_cell_and_a_mass(run, method, engine):
    def slope(t, state):
        v, w = state
        return [v - v**3 / 3 - w + np.sin(3 * t), v - w / 2]

    exact = solve_ivp(slope, (0, 2), [1, 0], method="DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    circuit = driven_oscillator(method)
    coarse, fine = (
        run(circuit, 2 * second + dt, dt=dt, engine=engine, precision="float64")
        for dt in (20 * ms, 10 * ms)
    )
    for node in ("cell", "mass"):
        errors = [math.dist([x[f"{node}.{y}"][-1] for y in "vw"], exact) for x in (coarse, fine)]
        assert math.log2(errors[0] / errors[1]) == pytest.approx(ORDERS[method], abs=0.15), node


def all_that_takes_a_method(method):
    circuit = Circuit(dt=0.02 * ms)
    model = """
        dv/dt = (2 - v**2/2 - w + drive)/ms : 1 (unless refractory)
        dw/dt = (v - w + sin(t/ms))/(2*ms) : 1
        drive : 1
    """
    cell = Cell(model, threshold="v > 1", reset="v = 0", refractory=0.4 * ms, method=method)
    circuit.add("point", Population(cell, 2, parameters={"drive": [0, 0.5]}))
    circuit.add("target", Population(cell, 2))
    tree = Morphology(20 * um, [Section("trunk", 200 * um, 3 * um, count=2)])
    gate = Gate(steady="1/(1 + exp(-(v + 60*mV)/(5*mV)))", tau="ms")
    potassium = Channel("K", 1 * mS / cm**2, -90 * mV, opening="n", gates={"n": gate})
    gated = membrane([potassium], area=1 * um**2, method=method)
    branched = BranchedCell(gated, tree, resistivity=1.5 * ohm * metre)
    circuit.add("branched", Population(branched, 1))
    circuit.add("current", Constant(0.05 * nA))
    circuit.connect("current", "branched")
    circuit.add("mass", Mass({"x": "1 - x**2"}, method=method), time_unit=1 * ms)
    rhythm = {"frequency": 100 * Hz, "spread": 10 * Hz, "coupling": 300 * Hz}
    circuit.add("oscillators", Kuramoto(n=3, **rhythm, method=method))
    synapse = SynapseModel(
        "ds/dt = -s*(1 + s)/ms : 1 (clock-driven)\ndrive_post = s : 1 (summed)",
        on_pre="s += 1",
        method=method,
    )
    circuit.connect("point", "target", synapse, wiring=OneToOne())
    for name in ("point.w", "target.w", "branched.v"):
        circuit.record(name, cells=[0])
    return circuit


@pytest.mark.parametrize("method", [*METHODS, "ralston3", "three_eighths"])
def test_every_method_gives_the_same_run_on_both_engines(run, method):
    circuit = all_that_takes_a_method(method)
    fast, brian2 = (run(circuit, 4 * ms, engine=x, precision="float64") for x in ENGINES)
    assert [x.attrs["engine"] for x in (fast, brian2)] == list(ENGINES)
    nodes = "point", "target", "branched", "mass", "oscillators"
    assert {fast.attrs["methods"][node] for node in nodes} == {method}
    assert fast.spikes("point").sizes["spike"] >= 4
    for node in fast.populations:
        assert fast.spikes(node).equals(brian2.spikes(node)), node
    for name in fast.signals:
        np.testing.assert_allclose(fast[name], brian2[name], rtol=1e-9, atol=1e-12, err_msg=name)


def ralstons_factor(z):
    """What a step of any three stages and third order does to dx/dt = z x/dt."""
    return 1 + z + z**2 / 2 + z**3 / 6


def decay(method="ralston3"):
    circuit = Circuit(dt=0.5 * ms)
    mass = Mass({"x": "-k*x"}, parameters={"k": 1}, initial={"x": 1}, method=method)
    circuit.add("a", mass, time_unit=1 * ms)
    return circuit


@pytest.mark.parametrize("engine", ENGINES)
def test_it_survives_a_swap(run, linear, engine):
    circuit = Circuit()
    circuit.add("E", Population(leaky_integrate_and_fire().replace(method="ralston3"), 5))
    circuit.add("current", Constant(1 * nA))
    circuit.connect("current", "E")
    swapped = circuit.swap("E", linear(circuit, "E", method="ralston3"))
    result = run(swapped, 4 * ms, dt=1 * ms, engine=engine)
    expected = 100 * (1 - ralstons_factor(-0.5) ** np.arange(4))
    np.testing.assert_allclose(result["E.rate"], expected, rtol=1e-12)
    assert run(swapped.unswap(), 1 * ms, engine=engine).attrs["methods"]["E"] == "ralston3"


def test_as_mass_keeps_the_equations_and_its_mass_takes_the_method(run):
    """A vector field has no method of its own, so the circuit's is no obstacle to continuation."""
    circuit = Circuit(dt=0.5 * ms)
    circuit.add("flat", as_mass(decay()).replace(method="ralston3"))
    result = run(circuit, 2 * ms)
    (signal,) = result.signals
    np.testing.assert_allclose(result[signal], ralstons_factor(-0.5) ** np.arange(4), rtol=1e-12)


def test_a_circuit_file_names_it(tmp_path):
    save_circuit(decay(), tmp_path / "decay.yaml")
    assert load_circuit(tmp_path / "decay.yaml").nodes["a"].method == "ralston3"


def test_the_workers_of_a_sweep_learn_it():
    measures = {"last": Measure("mean", "a.x")}
    found = sweep(decay(), {"a.k": [1, 2]}, 1 * ms, measures=measures, skip=0.5 * ms, workers=1)
    assert found["last"].values == pytest.approx(ralstons_factor(np.array([-0.5, -1])), rel=1e-12)


def test_a_step_beyond_its_stability_is_named_as_the_cause(run):
    """At z = -2.6 it grows, where the four stages of rk4 would still decay."""
    with pytest.raises(RunError, match="too long for the method 'ralston3'"):
        run(decay(), 26 * second, dt=2.6 * ms)


def test_a_fork_keeps_the_delayed_signals_of_two_methods_with_as_many_stages():
    circuit = Circuit()
    circuit.add("wave", Sine(1, frequency=100 * Hz))
    for method in ("midpoint", "rk2"):
        circuit.add(method, Mass({"x": "u - x"}, inputs={"u": 0}, method=method), time_unit=1 * ms)
        circuit.connect("wave", method, delay=1 * ms)
    simulation = Simulation(circuit, seed=1)
    simulation.run(3 * ms)
    forked, straight = simulation.fork().run(3 * ms), simulation.run(3 * ms)
    for name in straight.signals:
        np.testing.assert_array_equal(forked[name], straight[name])


@pytest.mark.parametrize(
    ("name", "tableau", "message"),
    [
        ("rk4", TABLEAUX["ralston3"], "another method named 'rk4'"),
        ("exact", TABLEAUX["ralston3"], "another method named 'exact'"),
        ("heun", TABLEAUX["rk2"], "another method named 'heun'"),
        ("ralston3", TABLEAUX["rk2"], "another method named 'ralston3'"),
        ("new", ([[1 / 2]], [1 / 2, 1]), "sum to 1"),
        ("new", ([[1 / 2, 1 / 2]], [0, 1]), "rows of 1, 2"),
    ],
)
def test_a_taken_name_or_a_malformed_tableau_is_refused(name, tableau, message):
    with pytest.raises(InputError, match=message):
        register_method(name, *tableau)


SCRIPT = """
import json, sys
import mesocore.caching.memoize
from mesocore.symbolic.integrators import register_method
from mesospike import Cell, Circuit, Mass, Population, simulate
from mesospike.units import ms

mesocore.caching.memoize._WORTH_A_FILE = 0  # so that all is written, however quick
register_method("mine", *json.loads(sys.argv[1]))
circuit = Circuit(dt=0.5 * ms)
circuit.add("cell", Population(Cell("dx/dt = -x/ms : 1", initial={"x": 1}, method="mine"), 1))
circuit.record("cell.x")
circuit.add("mass", Mass({"x": "-x"}, initial={"x": 1}, method="mine"), time_unit=1 * ms)
result = simulate(circuit, 1 * ms, precision="float64")
print([float(result[x][1]) for x in ("cell.x", "mass.x")])
"""


def test_two_tableaux_under_one_name_share_nothing_between_processes():
    assert os.environ["MESOSPIKE_CACHE"]
    for name, factor in {"ralston3": ralstons_factor(-0.5), "rk2": 1 - 1 / 2 + 1 / 8}.items():
        command = [sys.executable, "-c", SCRIPT, json.dumps(TABLEAUX[name])]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert json.loads(printed) == pytest.approx([factor, factor], rel=1e-12)
