import numpy as np
import pytest

from mesospike import (
    Circuit,
    Constant,
    InputError,
    Kuramoto,
    Measure,
    MesospikeWarning,
    OrnsteinUhlenbeck,
    PhaseResponse,
    Population,
    Pulse,
    Ramp,
    Simulation,
    Sine,
    Train,
    Trigger,
    UnitError,
    leaky_integrate_and_fire,
    phase_resetting_curve,
    save_circuit,
    simulate,
    sweep,
)
from mesospike.cli import main
from mesospike.units import Hz, ms, mV, nA, second


def played(stimulus, duration):
    circuit = Circuit()
    circuit.add("stimulus", stimulus)
    return simulate(circuit, duration)["stimulus.value"].values


def test_a_biphasic_pulse_is_followed_after_its_gap_by_its_negative():
    pulse = Pulse(2, start=0.2 * ms, width=0.3 * ms, biphasic=True, gap=0.1 * ms)
    assert list(played(pulse, 1.1 * ms)) == [0, 0, 2, 2, 2, 0, -2, -2, -2, 0, 0]


@pytest.mark.parametrize("shape", [{}, {"biphasic": True}, {"biphasic": True, "gap": 0.2 * ms}])
def test_a_train_of_bursts_is_pulses_at_the_times_of_its_bursts(shape):
    timing = {"frequency": 7 * Hz, "start": 3 * ms, "count": 5}
    train = Train(1, width=1 * ms, burst=4, burst_frequency=130 * Hz, **timing, **shape)
    onsets = [3 * ms + j / (7 * Hz) + k / (130 * Hz) for j in range(5) for k in range(4)]
    pulses = played(Pulse(1, start=onsets, width=1 * ms, **shape), 1 * second)
    assert (pulses > 0).sum() == 200
    np.testing.assert_array_equal(played(train, 1 * second), pulses)


def test_a_stimulus_reaches_only_the_chosen_cells():
    circuit = Circuit()
    circuit.add("cells", Population(leaky_integrate_and_fire(), 40))
    circuit.add("pulse", Pulse(6 * nA, start=1 * ms, width=1 * ms))
    circuit.connect("pulse", "cells", cells=[3, 35])
    assert list(simulate(circuit, 5 * ms).spikes("cells").cell) == [3, 35]


@pytest.fixture(scope="module")
def triggers():
    """An oscillator with a period of 100 ms, whose phase passes 1 rad at 15.92 ms."""
    circuit, pulse = Circuit(), Pulse(1, width=0.2 * ms)
    circuit.add("clock", Kuramoto(n=1, frequency=10 * Hz, initial=0))
    circuit.add("wave", Sine(2 * mV, frequency=10 * Hz))
    burst = Train(1, frequency=200 * Hz, width=0.1 * ms, count=2)
    for name, source, trigger in (
        ("phase", "clock.phase", Trigger(pulse, phase=1)),
        ("trough", "clock.phase", Trigger(pulse, phase=np.pi + 0.001)),
        ("once", "clock.theta", Trigger(pulse, phase=1, start=20 * ms, count=1)),
        ("resting", "clock.phase", Trigger(pulse, phase=1, refractory=150 * ms)),
        ("late", "clock.phase", Trigger(Pulse(1, start=5 * ms, width=0.1 * ms), phase=1, count=2)),
        ("above", "wave", Trigger(burst, above=1 * mV, count=2)),
        ("below", "wave", Trigger(Ramp(1, 0, stop=0.2 * ms), below=1 * mV)),
    ):
        circuit.add(name, trigger)
        circuit.connect(source, name)
    return circuit


STEPS_ON = {
    "phase": [161, 162, 1161, 1162, 2161, 2162],
    "trough": [502, 503, 1502, 1503, 2502, 2503],
    "once": [1161, 1162],
    "resting": [161, 162, 2161, 2162],
    "late": [211, 1211],
    "above": [85, 135, 1085, 1135],  # the sine is at half its height after 8.33 ms
    "below": [418, 419, 1418, 1419, 2418, 2419],  # and again after 41.67 ms
}


@pytest.mark.parametrize("engine", ["fast", "brian2"])
def test_a_trigger_plays_its_stimulus_from_the_step_after_the_crossing(triggers, engine):
    result = simulate(triggers, 260 * ms, engine=engine)
    for name, steps in STEPS_ON.items():
        assert list(np.flatnonzero(result[f"{name}.value"] > 1e-9)) == steps, name
    assert result["phase.fired"][-1] == 3


def watching(source, **mark):
    circuit = Circuit()
    circuit.add("clock", Kuramoto(n=1, frequency=10 * Hz, initial=0))
    circuit.add("wave", Sine(1, frequency=10 * Hz))
    circuit.add("loop", Trigger(Pulse(1, width=1 * ms), **mark))
    if source:
        circuit.connect(source, "loop")
    return circuit


@pytest.mark.parametrize(
    ("source", "mark", "why"),
    [
        ("wave", {"phase": 1.5}, "wave.value stayed between -1 and 1.* use above="),
        ("clock.phase", {"phase": 1, "start": 1 * second}, "Its start is 1 s"),
        (None, {"phase": 1}, "no input"),
        (None, {"above": 1}, "no input"),
    ],
)
def test_a_trigger_that_never_fires_says_why(source, mark, why):
    with pytest.warns(MesospikeWarning, match=f"'loop' has not fired .*{why}"):
        simulate(watching(source, **mark), 100 * ms)


def test_a_short_run_on_the_command_line_says_it_once(tmp_path, capsys):
    save_circuit(watching("wave", phase=1.5), path := tmp_path / "loop.yaml")
    with pytest.raises(SystemExit):
        main(["run", str(path), "--duration", "100ms", "--out", str(tmp_path / "run")])
    assert capsys.readouterr().err.count("'loop' has not fired") == 1


def test_runs_that_share_lanes_say_it_too():
    phases = {"loop.phase": np.linspace(-0.5, 1.2, 8)}  # only the last is beyond the sine
    circuit = watching("wave", phase=0)
    circuit.remove("clock")
    circuit.measures["dose"] = Measure("mean", "loop.value")
    with pytest.warns(MesospikeWarning, match="'loop' has not fired .* phase 1.2") as caught:
        sweep(circuit, phases, 200 * ms, workers=0, progress=False)
    assert len(caught) == 1


def test_a_level_that_is_never_reached_is_no_fault():
    assert not simulate(watching("wave", above=2), 300 * ms)["loop.fired"].any()


def test_a_run_in_pieces_waits_for_the_phase_and_warns_once():
    working, idle = (Simulation(watching(x, phase=3)) for x in ("clock.phase", "wave"))
    with pytest.warns(MesospikeWarning, match="'loop' has not fired") as caught:
        _ = [x.run(20 * ms) for x in (working, idle) for _ in range(20)]
    assert len(caught) == 1


def test_a_trigger_can_act_on_the_rhythm_that_fires_it():
    circuit = Circuit()
    circuit.add("clock", Kuramoto(n=1, frequency=10 * Hz, initial=0))
    circuit.add("kick", Trigger(Pulse(np.pi / ms, width=1 * ms), phase=1))
    circuit.connect("clock.phase", "kick")
    circuit.connect("kick", "clock")
    fired = simulate(circuit, 1 * second)["kick.fired"]
    onsets = fired.time.values[1:][np.diff(fired) > 0]
    np.testing.assert_allclose(np.diff(onsets), 0.05, atol=1.1e-4)  # half of each cycle is skipped
    assert len(onsets) == 20


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Trigger(Constant(1)), "exactly one of"),
        (lambda: Trigger(Constant(1), phase=1 * mV), "phase is in V"),
        (lambda: Trigger(OrnsteinUhlenbeck(sd=1, tau=1 * ms), phase=0), "cannot be played"),
        (lambda: Pulse(1, width=1 * ms, gap=1 * ms), "biphasic=True"),
        (lambda: Train(1, frequency=600 * Hz, width=1 * ms, biphasic=True), "overlap"),
        (lambda: Train(1, frequency=6 * Hz, width=1 * ms, burst=3), "burst_frequency"),
    ],
)
def test_an_impossible_stimulus_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_trigger_refuses_a_signal_in_another_unit_than_its_level(triggers):
    with pytest.raises(UnitError, match="needs one in V"):
        triggers.copy().connect("clock.phase", "above")


def kicked(frequency):
    circuit = Circuit()
    circuit.add("clock", Kuramoto(n=1, frequency=frequency, initial=0.3))
    circuit.add("pulse", Pulse(0.8 / (0.01 * ms), start=[], width=0.01 * ms))
    circuit.connect("pulse", "clock", PhaseResponse("-sin(theta)"))
    return Simulation(circuit, dt=0.01 * ms)


def test_the_resetting_curve_of_one_oscillator_is_its_closed_form():
    simulation = kicked(2 * Hz)
    simulation.run(30 * ms)
    curve = phase_resetting_curve(simulation, "pulse", "clock.phase", after=[1, 300] * ms, phases=5)
    # A brief kick of size k under -sin(theta) multiplies tan(theta / 2) by exp(-k).
    inner = curve.isel(phase=slice(1, None))
    expected = 2 * np.arctan(np.tan(inner.phase / 2) * np.exp(-0.8)) - inner.phase
    np.testing.assert_allclose(inner, expected.broadcast_like(inner), atol=3e-3)
    assert float(simulation.time) == pytest.approx(0.03)


def test_a_resetting_curve_needs_a_rhythm_and_a_pulse():
    with pytest.raises(InputError, match="did not pass through every phase"):
        phase_resetting_curve(kicked(0 * Hz), "pulse", "clock.phase", after=1 * ms, patience=5 * ms)
    with pytest.raises(InputError, match="unknown pulse node 'clock'"):
        phase_resetting_curve(kicked(2 * Hz), "clock", "clock.phase", after=1 * ms)
