import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from coupling.meanfield.surrogate_inputs import inputs_of
from mesospike import (
    AMPA,
    Cell,
    Circuit,
    Constant,
    InputError,
    PoissonSpikes,
    Population,
    Random,
    Synapse,
    Uniform,
    fit_surrogate,
    leaky_integrate_and_fire,
)
from mesospike.fitting.training import dataset, design
from mesospike.fitting.training import runs as recording
from mesospike.fitting.training.ranges import boxes
from mesospike.parallel.worker import Procedure
from mesospike.units import Hz, ms, mV, nA, nS, second

# A user's own cell, which counts up to 1: its rate is exactly its `speed`.
COUNTER = Cell(
    "dphase/dt = speed : 1\nspeed : Hz",
    threshold="phase > 1",
    reset="phase -= 1",
    initial={"phase": Uniform(0, 1)},
)
QUICK = {"runs": 4, "duration": 1 * second, "checks": 0, "threads": 1, "seed": 1}
SPEEDS = {"speed": (0 * Hz, 100 * Hz)}
DRIVE = {"drive.amplitude": (0.2 * nA, 0.5 * nA)}


def driven():
    circuit = Circuit(duration=300 * ms)
    circuit.add("drive", Constant(0.3 * nA))
    start = {"v": Uniform(-70 * mV, -50 * mV)}
    circuit.add("E", Population(leaky_integrate_and_fire(), 50, initial=start))
    circuit.connect("drive", "E")
    return circuit


def recorded(circuit, nodes, runs=2):
    trials = design.training_trials(circuit, boxes(None, runs, None), {}, nodes, 1)
    return trials, recording.record(trials, None, False, workers=0, threads=1, scheduler=None)


@pytest.mark.parametrize(
    "options", [{"family": "transfer"}, {"states": 4, "effort": 0.3}], ids=["transfer", "network"]
)
def test_a_users_cell_driven_alone_gets_the_rate_that_theory_gives(options, run):
    cells = Population(COUNTER, 500)
    fitted = fit_surrogate(cells, "counters", SPEEDS, **QUICK, **options)
    circuit = Circuit()
    circuit.add("counters", cells)
    for speed in (25, 70):
        circuit.set("counters.speed", speed * Hz)
        result = run(circuit.swap("counters", fitted), 1 * second)
        assert result.summary(0.5 * second)["rates"]["counters"] == pytest.approx(speed, rel=0.05)


def test_a_cell_driven_alone_by_spikes_gets_their_rate_times_their_area(run):
    cells, synapse = Population(COUNTER, 500), Synapse(decay=5 * ms)
    options = QUICK | {"weights": {synapse: 10 * Hz}, "family": "transfer", "checks": 1}
    fitted = fit_surrogate(cells, "counters", {synapse: (0 * Hz, 2000 * Hz)}, **options)
    circuit = Circuit()
    circuit.add("counters", cells)
    circuit.add("drive", Constant(500 * Hz))
    circuit.connect("drive", "counters", PoissonSpikes(), synapse, weight=20 * Hz)
    rates = run(circuit.swap("counters", fitted), 1 * second).summary(0.5 * second)["rates"]
    assert rates["counters"] == pytest.approx(500 * 20 * 0.005, rel=0.05)
    assert list(json.loads(json.dumps(fitted.about))["weights"].values()) == ["10Hz"]


def test_a_fit_in_a_circuit_follows_the_cells_f_i_curve_and_says_how_it_was_made(run):
    options = QUICK | {"runs": 8, "duration": 300 * ms, "checks": 1, "scan": {}}
    fitted = fit_surrogate(driven(), "E", DRIVE, family="transfer", **options)
    circuit = driven().swap("E", fitted)
    circuit.set("drive.amplitude", 0.4 * nA)
    period = 0.002 + 0.02 * np.log((40 - 5) / (40 - 20))  # the drive alone would lift v by 40 mV
    assert run(circuit).summary(150 * ms)["rates"]["E"] == pytest.approx(1 / period, rel=0.1)
    assert fitted["E"].states == ("rate", "slow")
    assert fitted.report.data["rate"].sizes["setting"] == 1
    assert json.loads(json.dumps(fitted.about))["ranges"][0]["runs"] == 8


def test_a_seed_repeats_a_fit_and_a_store_spares_its_runs(tmp_path, monkeypatch):
    def fit(**options):
        options = QUICK | {"runs": 2, "states": 2, "effort": 0.003, "store": tmp_path} | options
        return fit_surrogate(Population(COUNTER, 500), "all", SPEEDS, **options)["population"]

    first = fit()
    next(tmp_path.iterdir()).write_text("damaged")
    assert fit(threads=2) == first
    monkeypatch.delattr(Procedure, "run")
    assert fit(seed=2, data_seed=1) != first


def test_noise_leaves_each_cell_its_own_bias():
    circuit, bias = Circuit(duration=500 * ms), np.array([0, 0, 0.6]) * nA
    circuit.add("E", Population(leaky_integrate_and_fire(), 3, parameters={"current": bias}))
    calm, noisy = (x.mean("step").to_series() for x in recorded(circuit, ["E"])[1])
    assert calm["E.current"] == pytest.approx(0.2e-9, abs=1e-15)
    assert 0 < abs(noisy["E.current"] - 0.2e-9) < 0.05e-9
    # All at their mean, the cells would sit at threshold.
    assert noisy["E.rate"] == pytest.approx(calm["E.rate"], rel=0.15)


@pytest.mark.parametrize(("via", "weight"), [((AMPA,), 0.2 * nS), ((), 0.05 * mV)])
def test_a_link_turns_the_sources_rate_into_the_targets_recorded_input(via, weight):
    circuit = driven()
    circuit.add("next", Population(leaky_integrate_and_fire(), 200))
    circuit.connect("drive", "next")
    circuit.connect(
        "E", "next" if via else "next.v", *via, weight=weight, wiring=Random(0.5), delay=2 * ms
    )
    trials, runs = recorded(circuit, ["E", "next"], 1)
    meanings = {node: inputs_of(circuit.structure, node) for node in ("E", "next")}
    learnt, scalings = dataset.prepare(trials, runs, meanings, 5e-4)
    ((source, target, port, delay),) = learnt.links.ends
    signal = np.r_[np.zeros(delay + 1), learnt.rates[: -delay - 1, source]]
    for kept in learnt.links.kept[0]:
        signal = lfilter([1 - kept], [1, -kept], signal)
    expected = (
        learnt.inputs[:, target, port] + scalings["next"].bases[0] / scalings["next"].scales[0]
    )
    errors = (learnt.gains[0, 0] * signal - expected).reshape(-1, 10).mean(1)  # in bins of 5 ms
    assert np.sqrt(np.mean(errors**2)) < 0.1 * expected.mean()


@given(st.integers(1, 20), st.integers(0, 2**32), st.floats(-5, 5), st.floats(0.1, 5))
def test_points_fill_each_part_of_a_range_once(count, seed, low, width):
    (box,) = boxes({"gain": (low * nA, (low + width) * nA)}, count, None)
    values = [x["gain"] / nA for x in box.draw(count, np.random.default_rng(seed))]
    assert sorted(int((x - low) / width * count) for x in values) == list(range(count))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "F"}, "'F'"),
        ({"region": "drive"}, "holds no Population"),
        ({"family": "netwrk"}, "network"),
        ({"states": 1}, "states"),
        ({"effort": 0}, "positive number"),
        ({"runs": 0}, "runs"),
        ({"runs": [2, 2]}, "2 values, and there are 1 sets"),
        ({"duration": 3}, "duration"),
        ({"duration": 5 * ms}, "too short"),
        ({"ranges": "drive"}, "must be a dict"),
        ({"ranges": {"drive.amplitude": 1 * nA}}, "no range"),
        ({"ranges": {"drive.amplitude": (1 * nA, 0 * nA)}}, "Swap them"),
        ({"ranges": {"drive.amplitude": (0 * nA, 1 * mV)}}, "upper end"),
        ({"ranges": {"drive.amplitud": (0 * nA, 1 * nA)}}, "amplitude"),
        ({"ranges": {"E.g_L": (5 * nS, 20 * nS)}}, "change the cells of 'E': g_L"),
        ({"ranges": DRIVE, "settings": {"drive.amplitude": 1 * nA}}, "both a setting and a range"),
        ({"checks": 1, "scan": {"drive.amplitud": (0 * nA, 1 * nA)}}, "amplitude"),
        ({"circuit": Population(COUNTER, 9)}, "range of each input"),
        ({"circuit": Population(COUNTER, 9), "ranges": {"sped": SPEEDS["speed"]}}, "speed"),
        ({"circuit": Population(COUNTER, 9), "ranges": {AMPA: SPEEDS["speed"]}}, "which have AMPA"),
        ({"circuit": Population(COUNTER, 9), "ranges": SPEEDS, "weights": {AMPA: 1}}, "have none"),
        ({"ranges": DRIVE, "weights": {AMPA: 1 * nS}}, "for a population alone"),
        ({"circuit": COUNTER}, "must be a Circuit"),
    ],
)
def test_bad_input_is_refused_before_any_run(options, message, monkeypatch):
    monkeypatch.delattr(Procedure, "run")
    with pytest.raises(InputError, match=message):
        fit_surrogate(**{"circuit": driven(), **QUICK, **options})


def test_cells_that_never_fire_are_refused():
    with pytest.raises(InputError, match="'E' never fired"):
        fit_surrogate(driven(), settings={"drive.amplitude": 0 * nA}, **QUICK | {"runs": 1})


@pytest.mark.slow
def test_workers_make_the_same_fit():
    options = {"family": "transfer", **QUICK}
    here, there = (fit_surrogate(driven(), "E", DRIVE, workers=n, **options) for n in (0, 2))
    assert here["E"] == there["E"]


def test_a_stored_run_of_version_1_still_opens():
    run = recording._recall(Path(__file__).with_name("samples") / "training-run-1.nc")
    assert run.sel(signal="E.current").values == pytest.approx(0.3e-9, abs=1e-15)
    assert run.sizes == {"signal": 2, "step": 600}
