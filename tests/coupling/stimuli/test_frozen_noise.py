import numpy as np
import pytest

from mesospike import Circuit, FrozenNoise, InputError, Mass, Simulation, Trigger
from mesospike.units import Hz, ms, second


def playing(noise, dt=1 * ms):
    circuit = Circuit(dt=dt)
    circuit.add("noise", noise)
    return circuit


@pytest.fixture(scope="module")
def played(run):
    result = run(playing(FrozenNoise()), 600 * second)
    return result["noise.state"].values, result["noise.value"].values


def test_the_state_is_on_a_third_of_the_time_and_forgets_in_tau(played):
    state, _ = played
    assert set(state) == {0, 1}
    assert state.mean() == pytest.approx(1 / 3, abs=0.02)  # standard error 0.006
    assert np.corrcoef(state[:-50], state[50:])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)


def test_the_value_has_the_mean_and_variance_of_campbells_theorem(played):
    state, value = played
    rates = np.asarray(FrozenNoise().rates)
    weights = np.log(rates[1] / rates[0])
    settled = np.convolve(state, np.ones(30))[: len(state) - 1]  # six times the smoothing
    for row in (0, 1):
        during = value[1:][settled == 30 * row]
        assert during.mean() == pytest.approx(rates[row] @ weights, abs=5)
        assert during.var() == pytest.approx(rates[row] @ weights**2 / (2 * 0.005), rel=0.06)


def test_the_sources_have_the_stated_mean_and_spread():
    rates = np.asarray(FrozenNoise(rate=2 * Hz, spread=0.1).rates)
    assert rates.mean(axis=1) == pytest.approx(2)
    assert rates.std(axis=1) == pytest.approx(0.2)
    assert (FrozenNoise(rates_seed=1).rates != FrozenNoise().rates).all()


@pytest.mark.parametrize(("engine", "rate", "seconds"), [("fast", 3, 20), ("brian2", 0.3, 2)])
def test_all_the_spikes_of_a_step_count(run, engine, rate, seconds):
    noise = FrozenNoise(rate=rate * Hz, spread=0.5, tau=1e6 * second, smoothing=1 * ms)
    result = run(playing(noise), seconds * second, engine=engine)
    rates = np.asarray(noise.rates)
    firing, weights = rates[int(result["noise.state"][0])], np.log(rates[1] / rates[0])
    error = np.sqrt(firing @ weights**2 / seconds)
    assert float(result["noise.value"].mean()) == pytest.approx(firing @ weights, abs=3.5 * error)


def test_a_seed_freezes_it_for_every_target_and_in_any_circuit(run, played):
    circuit = playing(FrozenNoise())
    for name in "ab":
        circuit.add(name, Mass({"x": "u"}, inputs={"u": 0 * Hz}))
        circuit.connect("noise", name)
    simulation = Simulation(circuit, seed=1, threads=1)
    first, later = simulation.run(1 * second), simulation.fork().run(1 * second)
    assert np.array_equal(np.r_[first["noise.value"], later["noise.value"]], played[1][:2000])
    assert np.array_equal(later["a.x"], later["b.x"])
    other = run(circuit, 1 * second, seed=2)
    assert not np.array_equal(other["noise.value"], first["noise.value"])


@pytest.mark.parametrize(
    "bad",
    [{"tau": 50}, {"on_fraction": 1}, {"sources": 1}, {"rate": 0 * Hz}, {"smoothing": -1 * ms}],
)
def test_bad_settings_are_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        FrozenNoise(**bad)


def test_what_it_cannot_do_is_refused(run):
    with pytest.raises(InputError, match="Lower dt"):
        run(playing(FrozenNoise(rate=100 * Hz)), 1 * second)
    with pytest.raises(InputError, match="cannot be played"):
        Trigger(FrozenNoise(), above=1)
