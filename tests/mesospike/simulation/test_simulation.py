"""A simulation in pieces, changed, forked, saved and streamed, against one made at one go."""

import gc
import pickle
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from mesocore.codegen.target import compile_function
from mesospike import (
    Circuit,
    Constant,
    InputError,
    Interrupted,
    Mass,
    PoissonSource,
    Pulse,
    Result,
    RunError,
    Sampled,
    Simulation,
    Sine,
    analysis,
    simulate,
)
from mesospike.engine.planner import edges
from mesospike.simulation.streaming import StreamingWriter
from mesospike.units import Hz, ms, nS, second

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def whole(noisy):
    return simulate(noisy, 1 * second, seed=1)


def leaky(stimulus, noise=0):
    circuit = Circuit()
    mass = Mass({"x": "-x + u"}, inputs={"u": 0}, noise={"x": noise} if noise else {})
    circuit.add("mass", mass, time_unit=10 * ms)
    circuit.add("input", stimulus)
    circuit.connect("input", "mass", delay=2 * ms)
    return circuit


def test_ten_pieces_equal_one_whole_run(noisy, whole, assert_identical):
    simulation = Simulation(noisy, seed=1)
    joined = Result.join(simulation.run(100 * ms) for _ in range(10))
    assert_identical(joined, whole)
    assert simulation.time == 1 * second
    assert (joined.attrs["start"], joined.attrs["stop"]) == (0, 1)


def test_a_checkpoint_with_spikes_in_transit_goes_on_exactly_in_another_process(
    noisy, whole, tmp_path, assert_identical
):
    simulation = Simulation(noisy, seed=1, threads=2)
    first = simulation.run(500 * ms)
    assert first.between(498.5 * ms).spikes("E").sizes["spike"] > 0  # their delay is 2 ms
    simulation.save(tmp_path / "half.nc")
    (tmp_path / "circuit").write_bytes(pickle.dumps(noisy))
    script = (
        "import pickle, mesospike; circuit = pickle.load(open('circuit', 'rb'));"
        "rest = mesospike.Simulation.load('half.nc', circuit, threads=1);"
        "rest.run(rest.time).save('rest.nc')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert_identical(Result.join([first, Result.load(tmp_path / "rest.nc")]), whole)


def test_a_fork_of_every_kind_of_node_goes_on_like_its_parent(every_kind, assert_identical):
    simulation = Simulation(every_kind, seed=3)
    simulation.run(5.7 * ms)  # in the middle of a pulse
    fork = simulation.fork()
    assert_identical(simulation.run(50 * ms), fork.run(50 * ms))


def test_forks_differ_only_by_the_noise_that_they_are_given():
    simulation = Simulation(leaky(Constant(0), noise=1), seed=1)
    simulation.run(20 * ms)
    a, b, c = (simulation.fork(noise_seed=k).run(20 * ms)["mass.x"].values for k in (7, 7, 8))
    assert a[0] == c[0] != 0
    assert (a == b).all()
    assert (a != c)[1:].all()


def test_a_parameter_changed_between_pieces_acts_from_that_step():
    simulation = Simulation(leaky(Constant(0)))
    simulation.run(10 * ms)
    simulation.set("input.amplitude", 3)
    x = simulation.run(20 * ms)["mass.x"]
    expected = 3 * -np.expm1(-(x.time.values - 0.012).clip(min=0) / 0.01)
    np.testing.assert_allclose(x, expected, atol=1e-9)


def test_changing_parameters_compiles_nothing_and_draws_no_wiring(noisy, monkeypatch):
    simulation = Simulation(noisy, seed=1)
    simulation.run(40 * ms)
    control, compiled = simulation.fork(), compile_function.cache_info().misses
    draw = edges.connect

    def only_for_rates(name, *arguments):
        assert name not in noisy.edges
        return draw(name, *arguments)

    monkeypatch.setattr(edges, "connect", only_for_rates)
    simulation.set("I -> E.weight", 1 * nS)
    simulation.set("septum.coupling", 5 * Hz)
    simulation.set("E.offset_Na", simulation.circuit.nodes["E"].cell.parameters["offset_Na"] * 0.9)
    simulation.set("pulse.start", [41, 43, 45, 60] * ms)
    rates = [x.run(60 * ms).summary()["rates"]["E"] for x in (simulation, control)]
    assert compile_function.cache_info().misses == compiled
    assert rates[0] < rates[1] / 2


def test_pulses_set_late_come_at_their_own_times(assert_identical):
    planned = simulate(
        leaky(Pulse(1, start=[1, 3, 5, 9.5, 15] * ms, width=1 * ms)), 20 * ms, seed=0
    )
    simulation = Simulation(leaky(Pulse(1, start=[1, 3, 5, 9.5] * ms, width=1 * ms)), seed=0)
    first = simulation.run(10 * ms)
    simulation.set("input.start", [9.5, 15] * ms)
    assert_identical(Result.join([first, simulation.run(10 * ms)]), planned)


def test_a_change_of_structure_is_refused_by_name(noisy):
    simulation = Simulation(noisy, seed=1)
    simulation.run(1 * ms)
    with pytest.raises(InputError, match="delay' cannot change"):
        simulation.set("E -> I.delay", 1 * ms)
    simulation.set("E -> I.Synapse.rise", None)
    with pytest.raises(InputError, match=r"remove or resize 'I\.h_AMPA'"):
        simulation.run(1 * ms)


def test_a_failed_simulation_does_not_go_on():
    circuit = Circuit()
    circuit.add("runaway", Mass({"x": "x**2"}, initial={"x": 1}), time_unit=1 * ms)
    simulation = Simulation(circuit)
    with pytest.raises(RunError):
        simulation.run(5 * ms)
    for again in (lambda: simulation.run(1 * ms), simulation.fork):
        with pytest.raises(InputError, match="failed, and cannot go on"):
            again()


def test_brian2_runs_in_pieces_but_is_not_forked():
    circuit = leaky(Sine(1, frequency=50 * Hz))
    simulation = Simulation(circuit, engine="brian2", sample_interval=0.3 * ms)
    joined = Result.join([simulation.run(5 * ms), simulation.run(5 * ms)])
    fast = simulate(circuit, 10 * ms, sample_interval=0.3 * ms)
    np.testing.assert_allclose(joined["mass.x"], fast["mass.x"], atol=1e-14)
    with pytest.raises(InputError, match="brian2 engine cannot be changed or forked"):
        simulation.fork()


def test_a_streamed_run_equals_one_held_in_memory(noisy, whole, tmp_path, assert_identical):
    streamed = Simulation(noisy, seed=1).run(1 * second, into=tmp_path / "run.nc")
    assert_identical(streamed, whole)
    assert streamed.summary()["rates"] == whole.summary()["rates"]
    assert streamed["E.v.mean"].units == "V"
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]
    with pytest.raises(InputError, match="exists already"):
        Simulation(noisy).run(1 * ms, into=tmp_path / "run.nc")


@pytest.mark.parametrize("written", [True, False])
def test_a_streamed_run_that_dies_between_two_writes_resumes_exactly(
    written, noisy, whole, tmp_path, monkeypatch, assert_identical
):
    add = StreamingWriter.add

    def dying(spool, start, piece):
        if written or not start:
            add(spool, start, piece)
        if start:
            raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(StreamingWriter, "add", dying)
        with pytest.raises(SystemExit):
            Simulation(noisy, seed=1).run(1 * second, into=tmp_path / "run.nc")
    assert_identical(Simulation.resume(tmp_path / "run.nc", noisy), whole)
    with pytest.raises(InputError, match=r"nothing to resume.*is finished"):
        Simulation.resume(tmp_path / "run.nc", noisy)


def test_a_checkpoint_is_refused_if_damaged_or_of_another_circuit(tmp_path):
    circuit, path = leaky(Constant(1)), tmp_path / "state.nc"
    simulation = Simulation(circuit)
    last = simulation.fork().run(5.1 * ms)["mass.x"].values[-1]
    simulation.run(5 * ms)
    simulation.save(path)
    with pytest.raises(InputError, match="exists already"):
        simulation.save(path)
    with pytest.raises(InputError, match="different circuit: node 'input' differs"):
        Simulation.load(path, leaky(Constant(2)))
    content = path.read_bytes()
    path.write_bytes(content.replace(last.tobytes(), bytes(8)))
    with pytest.raises(InputError, match="checksum"):
        Simulation.load(path, circuit)
    for length in (0, 100, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match="damaged"):
            Simulation.load(path, circuit)


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_each_format_version_goes_on(version):
    """It was saved 5 ms into a run of this circuit."""
    x = Simulation.load(HERE / f"checkpoint-v{version}.nc", leaky(Constant(1))).run(5 * ms)[
        "mass.x"
    ]
    assert x.time[0] == 0.005
    np.testing.assert_allclose(x, -np.expm1(-(x.time - 0.002) / 0.01), atol=1e-9)


def test_a_checkpoint_is_not_refused_for_the_rounding_of_another_processor(tmp_path):
    def playing(values):
        return leaky(Sampled(values, interval=0.1 * ms))

    values = np.exp(-np.linspace(0, 30, 5000))
    simulation = Simulation(playing(values))
    simulation.run(5 * ms)
    simulation.save(tmp_path / "state.nc")
    assert Simulation.load(tmp_path / "state.nc", playing(np.nextafter(values, 1))).time == 5 * ms
    values[100] *= 1 + 1e-8
    with pytest.raises(InputError, match="node 'input' differs"):
        Simulation.load(tmp_path / "state.nc", playing(values))


def test_a_checkpoint_goes_on_with_the_circuit_that_its_result_holds(tmp_path):
    circuit = Circuit()
    circuit.add("input", Constant(1))
    circuit.add("mass", Mass({"x": "(u - x)/ms"}, inputs={"u": 0}, n=100))
    circuit.connect("input", "mass", cells=range(50), gain=list(range(100)))
    simulation = Simulation(circuit)
    simulation.run(1 * ms).save(tmp_path / "result.nc")
    simulation.save(tmp_path / "state.nc")
    held = Result.load(tmp_path / "result.nc").circuit
    assert Simulation.load(tmp_path / "state.nc", held).time == 1 * ms


def test_a_longer_stimulus_under_the_same_names_is_played_whole():
    for seconds in (5, 20):
        circuit = leaky(Sampled(np.arange(seconds), interval=1 * second))
        played = simulate(circuit, seconds * second, sample_interval=1 * second)["input.value"]
        assert list(played.values) == list(range(seconds))


def test_memory_levels_off_when_a_circuit_with_a_large_stimulus_is_rebuilt():
    size, held = 8e6, []
    tracemalloc.start()
    try:
        for k in range(8):
            simulate(leaky(Sampled(np.full(int(size / 8), k), interval=0.1 * ms)), 1 * ms)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[1] < size / 2


@pytest.mark.parametrize("seconds", [0.005, 5.0044, 5.005, 12.3456])
def test_a_long_result_read_in_parts_gives_what_the_whole_gives(seconds):
    circuit = Circuit()
    circuit.add("cells", PoissonSource(300, 100 * Hz))
    result = simulate(circuit, seconds * second, seed=1)
    spikes = result.spikes("cells")
    xr.testing.assert_allclose(result.rate("cells"), analysis.population_rate(spikes))
    for cut in np.round(np.linspace(0, seconds, 9)[:-1], 4):
        later = result.between(cut * second).spikes("cells")
        assert later.sizes["spike"] == np.sum(spikes.time.values > cut - 1e-9)


@pytest.mark.parametrize("interval", [0.1, 0.7])
def test_ctrl_c_between_two_pieces_keeps_them_and_can_be_resumed(
    interval, noisy, tmp_path, monkeypatch, assert_identical
):
    add, options = StreamingWriter.add, {"seed": 1, "sample_interval": interval * ms}

    def interrupted(spool, start, piece):
        add(spool, start, piece)
        signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(StreamingWriter, "add", interrupted)
        with pytest.raises(Interrupted) as caught:
            Simulation(noisy, **options).run(200 * ms, into=tmp_path / "run.nc")
    kept = caught.value.result
    assert kept.data.sizes["time"] == 200
    assert kept.summary()["status"].startswith("interrupted")
    assert_identical(
        Simulation.resume(tmp_path / "run.nc", noisy), simulate(noisy, 200 * ms, **options)
    )
