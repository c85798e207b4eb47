"""Circuits and cells as one mass, and their diagrams beside their simulations."""

import math

import numpy as np
import pytest
from brian2 import Hz, Mohm, ms, mV, nA, pA, second
from pytest import approx  # noqa: PT013

from bifurcation import continue_all, continue_equilibria, find_cycle, load, phase_response
from coupling import Circuit, Constant, OrnsteinUhlenbeck, PhaseResponse, Pulse, Sine, as_mass
from mesocore.errors import InputError, MesospikeWarning
from mesoscale import Kuramoto, Mass, jansen_rit, montbrio_pazo_roxin, onslow, stuart_landau
from mesospike import GradedRelease
from spiking import Matrix, Population, Random, basket, leaky_integrate_and_fire


def circuit_of(**nodes):
    circuit = Circuit()
    for name, model in nodes.items():
        circuit.add(name, model)
    return circuit


@pytest.mark.parametrize("side", [-1, 1])
def test_a_simulation_settles_on_what_the_diagram_says_on_each_side_of_a_hopf_point(run, side):
    rest, cycles = continue_all(onslow(), "P", (0, 2))
    drive = rest.points[0].value + 0.02 * side
    result = run(circuit_of(m=onslow(P=drive)), 3 * second).between(2.5 * second)
    (attractor,) = (x for x in rest.at(drive) + cycles.at(drive) if x.stable)
    if side < 0:
        assert result["m.E"].values == approx(attractor.state["E"], rel=1e-7)
    else:
        assert result["m.E"].max() == approx(attractor.maximum["E"], rel=1e-4)
        assert result["m.E"].min() == approx(attractor.minimum["E"], rel=1e-4)
        simulated = find_cycle(onslow(P=drive), {x: result[f"m.{x}"] for x in "EI"})
        assert simulated.period / attractor.period == approx(1, rel=1e-8)


def test_simulations_in_a_bistable_window_settle_on_both_of_the_diagrams_states(run):
    low, middle, high = continue_equilibria(montbrio_pazo_roxin(), "eta", (-10, 0)).at(-5)
    assert [x.stable for x in (low, middle, high)] == [True, False, True]
    for nudge, attractor in ((0.99, low), (1.01, high)):
        mass = middle.mass.replace(initial={"r": nudge * middle.state["r"]})
        assert run(circuit_of(m=mass), 2 * second)["m.r"][-1] == approx(attractor.state["r"] / Hz)


def test_both_of_jansen_and_rits_rhythms_are_simulated_where_they_coexist(run):
    branches = continue_all(jansen_rit(), "p", (-100 * Hz, 400 * Hz))
    stable = [x for branch in branches for x in branch.at(125 * Hz) if x.stable]
    assert len(stable) == 2
    for cycle in stable:
        mass = cycle.mass.replace(initial={"y1": 1.005 * cycle.state["y1"]})
        trace = run(circuit_of(m=mass), 12 * second).between(11 * second)["m.y1"]
        assert trace.max() == approx(float(cycle.maximum["y1"]), rel=1e-5)


def test_a_flattened_circuit_runs_as_the_circuit_does(run):
    circuit = circuit_of(
        b=onslow(P=0.5), theta=Sine(0.2, frequency=6 * Hz, phase=1), bias=Constant(0.4)
    )
    circuit.add("CA1/a", onslow().replace({"w_ee": [2.2, 2.4, 2.6]}, n=3))
    circuit.add("plain", Mass({"z": "u - z"}, inputs={"u": 0}), time_unit=5 * ms)
    circuit.connect("theta", "CA1/a.P")
    circuit.connect("bias", "CA1/a.P", gain=[1, 1.2, 1.4])
    circuit.connect(
        "CA1/a.E", "CA1/a.Q", wiring=Matrix([[0, 1, 0], [0, 0, 2], [0, 0, 0]]), gain=0.1
    )
    circuit.connect("CA1/a.I", "b.Q", gain=0.3)
    circuit.connect("b.E", "plain")
    circuit.connect("plain", "CA1/a.P", gain=-0.1, cells=[2], name="back")
    mass = as_mass(circuit)
    assert {"CA1/a -> b.gain", "theta.frequency", "b.w_ee", "back.gain"} <= set(mass.parameters)
    whole, flat = run(circuit, 0.3 * second), run(circuit_of(all=mass), 0.3 * second)
    for name in ("b.E", "plain.z"):
        assert flat[f"all.{name}"].values == approx(whole[name].values, abs=1e-9)


def test_an_edges_gain_is_continued_by_its_path_and_survives_a_file(tmp_path):
    circuit = Circuit()
    for name in ("CA1/E", "CA3/E"):
        circuit.add(name, Mass({"x": "(tanh(u) - x)/(10*ms)"}, inputs={"u": 0}))
    circuit.connect("CA1/E", "CA3/E", gain=4)
    circuit.connect("CA3/E", "CA1/E", gain=0)
    continue_equilibria(as_mass(circuit), "CA3/E -> CA1/E.gain", (0, 1)).save(tmp_path / "b.nc")
    (pitchfork,) = load(tmp_path / "b.nc").points
    assert pitchfork.parameters == approx({"CA3/E -> CA1/E.gain": 1 / 4})


@pytest.mark.parametrize(
    ("distribution", "threshold"), [("lorentzian", 2), ("gaussian", math.sqrt(8 / math.pi))]
)
@pytest.mark.filterwarnings("ignore:the Ott-Antonsen form")
def test_an_ensemble_synchronizes_at_kuramotos_critical_coupling(distribution, threshold):
    septum = Kuramoto(n=100, frequency=6 * Hz, spread=0.5 * Hz, distribution=distribution)
    branch = continue_equilibria(
        as_mass(circuit_of(septum=septum)), "septum.coupling", (0, 20 * Hz)
    )
    assert branch.points[0].value / Hz == approx(threshold * math.pi)
    assert branch.points[0].frequency / Hz == approx(6)


def test_a_gaussian_ensemble_keeps_its_coherence_with_a_note(run):
    circuit = circuit_of(s=Kuramoto(n=4000, frequency=6 * Hz, spread=0.5 * Hz, coupling=8 * Hz))
    with pytest.warns(MesospikeWarning, match="'s' is approximate"):
        radius = find_cycle(as_mass(circuit)).maximum["s.x"]
    simulated = run(circuit, 6 * second, dt=1 * ms).between(5 * second)["s.coherence"].mean()
    assert radius == approx(float(simulated), abs=0.015)  # about 1 / sqrt(n)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_phase_response_edge_holds_an_ensemble_where_simulation_does(run, sampled):
    angles = 2 * np.pi * np.arange(64) / 64
    response = PhaseResponse(
        0.2 - np.sin(angles - 1) if sampled else "0.2 - sin(theta - 1)", gain=2
    )
    ensemble = Kuramoto(n=4000, frequency=1 * Hz, spread=0.5 * Hz, distribution="lorentzian")
    circuit = circuit_of(s=ensemble, hold=Constant(10 * Hz))
    circuit.connect("hold", "s", response)
    (rest,) = continue_equilibria(as_mass(circuit), "hold.amplitude", (0, 20 * Hz)).at(10 * Hz)
    result = run(circuit, 2 * second, dt=1 * ms).between(1 * second)
    simulated = (result["s.coherence"] * np.exp(1j * result["s.phase"])).mean().item()
    assert rest.state["s.x"] + 1j * rest.state["s.y"] == approx(simulated, abs=0.02)


def test_a_computed_phase_response_reduces_an_oscillator_to_a_phase(run):
    cycle = find_cycle(stuart_landau(shear=0.5, growth=40 * Hz, saturation=40 * Hz))
    radians = 2 * np.pi * phase_response(cycle).sel(state="x")
    circuit = circuit_of(
        full=cycle.mass,
        reduced=Kuramoto(n=1, frequency=1 / cycle.period, initial=0),
        drive=Sine(0.5 * Hz, frequency=1 / cycle.period),
    )
    circuit.connect("drive", "full.drive_x")
    circuit.connect("drive", "reduced", PhaseResponse(radians))
    result = run(circuit, 4 * second)
    free = 2 * np.pi * result["full.phase"].time.values / float(cycle.period)
    full, reduced = (np.unwrap(result[f"{x}.phase"]) - free for x in ("full", "reduced"))
    assert abs(full[-1]) > 0.5
    assert reduced == approx(full, abs=0.02)


def test_a_cells_rheobase_and_rate_are_those_of_its_simulation(run):
    rest, cycles = continue_all(as_mass(basket()), "current", (-1 * nA, 6 * nA))
    assert cycles.ends[1].reason == "snic"
    rheobase = cycles.ends[1].value
    assert rheobase / rest.points[0].value == approx(1)
    for factor in (0.97, 5):
        circuit = circuit_of(
            cell=Population(basket().replace({"current": factor * rheobase}, method="rk4"), n=1)
        )
        spikes = run(circuit, 1 * second, dt=0.01 * ms).spikes("cell").time.values
        periods = [float(cycle.period) for cycle in cycles.at(factor * rheobase)]
        assert list(np.diff(spikes)[-1:]) == approx(periods, rel=1e-3)
    assert periods


def test_what_is_dropped_gets_a_note():
    with pytest.warns(MesospikeWarning, match="reset is dropped"):
        mass = as_mass(leaky_integrate_and_fire())
    rest = continue_equilibria(mass, "current", (0, 100 * pA))
    assert (rest[-1].state["v"] - rest[0].state["v"]) / (100 * pA * 100 * Mohm) == approx(1)
    with pytest.warns(MesospikeWarning, match="cell's noise is dropped"):
        assert not as_mass(basket(noise=1 * mV / ms**0.5)).equations.noisy
    circuit = circuit_of(m=onslow(), input=OrnsteinUhlenbeck(sd=1, tau=5 * ms, mean=0.3))
    circuit.connect("input", "m.P")
    with pytest.warns(MesospikeWarning, match="only its mean is kept"):
        assert as_mass(circuit).parameters["input.mean"] == 0.3
    with pytest.warns(MesospikeWarning, match=r"are cut: input\.value -> m\.P"):
        assert "m.P" in as_mass(circuit, ["m"]).inputs
    circuit = circuit_of(s=Kuramoto(n=5, frequency=1 * Hz), push=Constant(1 * Hz))
    circuit.connect("push", "s", PhaseResponse("sin(theta) + sin(2*theta)"))
    with pytest.warns(MesospikeWarning, match="The rest is 71%"):
        as_mass(circuit)


@pytest.mark.parametrize(
    ("extra", "edge", "message"),
    [
        (Population(basket(), n=2), {}, "node 'extra': a spiking node.*nodes="),
        (Pulse(1, start=0 * ms, width=1 * ms), {}, "node 'extra': a Pulse"),
        (onslow(), {"delay": 2 * ms}, r"edge 'm\.E -> m\.P': a delay.*Set it to 0"),
        (onslow(), {"wiring": Random(0.5)}, "drawn in each run"),
    ],
)
def test_what_cannot_be_continued_is_refused_by_name(extra, edge, message):
    circuit = circuit_of(m=onslow().replace(n=4), extra=extra)
    circuit.connect("m.E", "m.P", **edge)
    with pytest.raises(InputError, match=message):
        as_mass(circuit)


def test_a_converter_with_a_state_of_its_own_keeps_that_state():
    circuit = circuit_of(v=Constant(0 * mV), m=onslow())
    release = GradedRelease(opening=3 / ms, closing=1 / ms, half=0 * mV, slope=1 * mV)
    circuit.connect("v", "m.P", release)
    branch = continue_equilibria(as_mass(circuit), "v.amplitude", (-2 * mV, 2 * mV))
    opening = 3 / (1 + math.exp(-1))
    assert branch.at(1 * mV)[0].state["v -> m.GradedRelease.s"] == approx(opening / (opening + 1))


def test_a_phase_response_keeps_its_own_gain_apart_from_a_parameter_of_that_name():
    ensemble = Kuramoto(n=9, frequency=5 * Hz, spread=1 * Hz, distribution="lorentzian")
    circuit = circuit_of(drive=Constant(1 * Hz), k=ensemble)
    circuit.connect("drive", "k", PhaseResponse("gain", gain=2, parameters={"gain": 3}))
    mass = as_mass(circuit)
    values = {x: float(value) for x, value in mass.parameters.items()} | {"drive.value": 1}
    drive = mass.outputs["k.drive"]
    assert float(drive.subs({x: values[x.name] for x in drive.free_symbols})) == approx(2 * 3)
