import itertools

import numpy as np
import pytest
import xarray as xr

from mesospike import (
    AMPA,
    Circuit,
    Constant,
    InputError,
    Interrupted,
    Measure,
    MesospikeWarning,
    Population,
    Random,
    Sweep,
    Uniform,
    analysis,
    basket,
    leaky_integrate_and_fire,
    simulate,
)
from mesospike.units import Hz, ms, mV, nA, nS, second


def test_a_grid_has_a_dimension_for_each_key_and_each_value_in_its_place(here, leaky):
    found = here(leaky, {"a": [3, 1, 2], "b": [10, -1]}, measures={"x": Measure("mean", "m.x")})
    assert found["x"].dims == ("a", "b")
    assert found["x"].values == pytest.approx(np.outer([3, 1, 2], [10, -1]))
    assert found["x"].sel(a=2, b=10) == pytest.approx(20)


def test_a_list_of_points_lies_along_one_dimension(here, leaky, last):
    points = [{"a": 2, "tau": 5 * ms}, {"a": 5}, {"a": 2, "tau": 5 * ms}]
    found = here(leaky, points, settings={"b": 3}, measures=last)["last"]
    assert found.dims == ("point",)
    assert found.values == pytest.approx([6, 15, 6])
    assert found.tau.values == pytest.approx([0.005, np.nan, 0.005], nan_ok=True)
    assert found.tau.units == "s"


def test_a_circuit_is_swept_by_path_and_left_as_it_was(here, leaky, last):
    circuit = leaky()
    found = here(circuit, {"m.tau": [100, 300] * ms}, settings={"m.a": 2}, measures=last)
    assert found["last"].values == pytest.approx(2 * (1 - np.exp(-299.9 / np.array([100, 300]))))
    assert circuit.nodes == leaky().nodes


def test_measures_see_what_follows_the_settling_time_or_skip(here, leaky):
    first = {"first": lambda result: result["m.x"].time[0]}
    assert here(leaky, {}, measures=first)["first"] == pytest.approx(0.25)
    assert here(leaky, {}, measures=first, skip=0 * ms)["first"] == 0


def test_rates_are_kept_unasked_and_follow_theory(here, driven_cell):
    currents = np.array([0.25, 0.4])
    found = here(driven_cell, {"current": currents * nA})["E.rate"]
    periods = 0.002 + 0.02 * np.log((currents - 0.05) / (currents - 0.2))
    assert found.values == pytest.approx(
        1 / periods, abs=1
    )  # one spike in 2 s, and one step in a period
    assert (found.units, found.current.units) == ("Hz", "A")


@pytest.fixture
def network():
    circuit = Circuit(duration=200 * ms)
    cell = leaky_integrate_and_fire()
    circuit.add("E", Population(cell.replace(initial={"v": Uniform(-70 * mV, -50 * mV)}), 40))
    circuit.add("drive", Constant(0.25 * nA))
    circuit.connect("drive", "E")
    circuit.connect("E", "E", AMPA, weight=1 * nS, wiring=Random(0.2), name="loop")
    return circuit


def test_a_point_has_the_very_spikes_of_the_single_run_with_its_seed(here, network):
    times = {"times": lambda result: result.spikes("E").time}
    found = here(network, {"loop.weight": [1, 2] * nS}, seed=7, seeds=2, measures=times)["times"]
    for (k, weight), seed in itertools.product(enumerate([1, 2]), [8, 7]):
        network.set("loop.weight", weight * nS)
        single = simulate(network, seed=seed).spikes("E").time.values
        assert single.size > 100
        np.testing.assert_array_equal(found[k].sel(seed=seed).dropna("spike"), single)


def test_wiring_is_drawn_once_for_each_seed_and_rule(here, network, monkeypatch):
    from mesospike.engine.planner import edges

    drawn, connect = [], edges.connect
    monkeypatch.setattr(edges, "connect", lambda *x: drawn.append(x) or connect(*x))
    vary = {"loop.weight": [1, 2, 3] * nS, "loop.wiring": [Random(0.11), Random(0.31)]}
    found = here(network, vary, 20 * ms, seeds=2)
    assert found["E.rate"].size == 12
    assert len(drawn) == 4


def test_equal_seeds_match_and_unseeded_sweeps_differ_and_tell_their_seed(here, noisy, last):
    def run(seed):
        return here(noisy, {"a": [1]}, seed=seed, measures=last)["last"][0]

    values = [run(seed) for seed in (42, 42, 0, 0, None, None)]
    assert values[0] == values[1]
    assert values[2] == values[3]
    assert len({float(x) for x in values}) == 4
    assert run(int(values[4].seed)) == values[4]


def test_each_seed_is_another_trial(here, noisy, last):
    found = here(noisy, {"a": [1]}, seed=0, seeds=3, measures=last)["last"]
    assert found.seed.values.tolist() == [0, 1, 2]
    assert len(np.unique(found)) == 3


def test_cells_that_blow_up_fail_their_point_rather_than_look_silent(here):
    def cells(dt):
        circuit = Circuit(dt=dt, duration=50 * ms)
        circuit.add("I", Population(basket(current=1 * nA).replace(method="euler"), 2))
        return circuit

    with pytest.warns(MesospikeWarning, match="1 of 2 runs failed. The first, at dt=0.5ms, seed=1"):
        found = here(cells, {"dt": [0.5, 0.005] * ms})
    assert np.isnan(found["I.rate"][0])
    assert found["I.rate"][1] > 50
    (reason,) = found.failures.values()
    assert reason.startswith("node 'I': ")
    assert "stopped being finite" in reason
    assert " at t = " in reason


def test_silence_has_rate_zero_and_a_reason_for_each_undefined_measure(here, driven_cell):
    measures = {
        "cv": lambda result: analysis.interval_cv(result.spikes("E")).squeeze(),
        "kappa": lambda result: analysis.kappa(result.spikes("E")),
        "pac": Measure("modulation_index", "E"),
    }
    circuit = driven_cell()
    circuit.set("E.n", 3)
    found = here(circuit, {"E.current": [0, 0.3] * nA}, measures=measures)
    assert not found.failures
    assert found["E.rate"][0] == 0
    for name in measures:
        assert found[name][0].isnull().all()
        assert f"{name} is undefined: " in found.data["notes"][0].item()
    assert "no finite value" not in found.data["notes"][0].item()
    assert found["cv"][1].values == pytest.approx(
        0, abs=1e-9
    )  # identical cells that fire like clocks
    assert found["kappa"][1] == pytest.approx(1)


def test_a_measure_that_raises_costs_only_itself(here, leaky, last):
    inverse = {"inverse": lambda result: 1 / round(float(result["m.x"][-1]))}
    with pytest.warns(MesospikeWarning, match="'inverse' is NaN where it raises ZeroDivisionError"):
        found = here(leaky, {"a": [0, 2]}, measures=last | inverse)
    assert found["inverse"].values == pytest.approx([np.nan, 0.5], nan_ok=True)
    assert found["last"].values == pytest.approx([0, 2])
    assert "ZeroDivisionError" in found.data["notes"][0].item()


@pytest.mark.parametrize("value", ["high", {"a": 1}, 1j, xr.DataArray([1, 2], {"x": [0, 0]})])
def test_a_measure_that_returns_no_numbers_says_so(here, leaky, value):
    with pytest.warns(MesospikeWarning, match="must return|labels along x repeat"):
        assert np.isnan(here(leaky, {}, measures={"odd": lambda result: value})["odd"])


def test_quantities_are_kept_in_si_with_their_unit(here, leaky):
    measures = {"one": lambda _: 3 * mV, "list": lambda _: [1 * ms, 2 * ms], "true": lambda _: True}
    found = here(leaky, {}, measures=measures)
    assert (float(found["one"]), found["one"].units) == (0.003, "V")
    assert (found["list"].values.tolist(), found["list"].units) == ([0.001, 0.002], "s")
    assert found["true"] == 1


def test_arrays_keep_their_own_labels_and_are_lined_up_between_runs(here, leaky):
    def lasting(duration):
        circuit = leaky()
        circuit.duration = duration
        return circuit

    measures = {"fine": lambda r: r["m.x"][::10], "coarse": lambda r: r["m.x"][::100]}
    found = here(lasting, {"duration": [20, 30] * ms}, skip=0 * ms, measures=measures)
    assert found["fine"].dims == found["coarse"].dims == ("duration", "time")
    assert found["coarse"].time.values == pytest.approx([0, 0.01, 0.02])
    assert found["fine"][1].values == pytest.approx(1 - np.exp(-np.arange(30) / 10))
    assert found["fine"].notnull().sum("time").values.tolist() == [20, 30]


def test_ctrl_c_keeps_the_runs_that_ended(here, leaky):
    def level(result):
        if result["m.x"][-1] > 2.5:
            raise KeyboardInterrupt
        return result["m.x"][-1]

    with pytest.raises(Interrupted, match="after 2 of 4 runs") as caught:
        here(leaky, {"a": [1, 2, 3, 4]}, measures={"x": level})
    assert caught.value.result["x"].values == pytest.approx([1, 2, np.nan, np.nan], nan_ok=True)
    assert list(caught.value.result.failures) == ["a=3, seed=1", "a=4, seed=1"]


def test_a_sweep_comes_back_from_its_file(here, driven_cell, tmp_path):
    def regional(current, flag, times):
        circuit = Circuit(duration=1 * second)
        circuit.add("CA1/E", driven_cell(current).nodes["E"])
        return circuit

    vary = {"current": [0, 0.3] * nA, "flag": [False, True], "times": [[], [1 * ms, 2 * ms]]}
    measures = {"CA1/gamma": Measure("peak_frequency", "CA1/E", band=(30 * Hz, 90 * Hz))}
    found = here(regional, vary, measures=measures | {"trace": lambda r: r["CA1/E.rate"][:3]})
    found.save(tmp_path / "sweep.nc")
    xr.testing.assert_identical(Sweep.load(tmp_path / "sweep.nc").data, found.data)
    assert found["CA1/E.rate"].times.values.tolist() == ["[]", "[1ms,2ms]"]
    with pytest.raises(InputError, match="exists already"):
        found.save(tmp_path / "sweep.nc")


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"aa": [1]}, {}, "unknown key 'aa'. Did you mean 'a'"),
        ({"a": []}, {}, "a has no values"),
        ({"a": 3}, {}, "must be a list of values"),
        ({"a": {1, 2}}, {}, "no order"),
        ({"a": [1, 2, 1.0]}, {}, "a repeats the value 1"),
        ({"a": [1, np.nan]}, {}, "must be finite"),
        ({"tau": [1 * ms, 2]}, {}, "tau mixes units"),
        ([{"tau": 1 * ms}, {"b": 1 * mV}], {}, "at b=1mV: "),
        ([1, 2], {}, "neither a grid"),
        ({"a": range(2000), "b": range(2000)}, {}, "4,000,000 points"),
        ({"a": [1]}, {"settings": {"a": 2}}, "both set and varied"),
        ({"a": [1]}, {"measures": {}}, "nothing to measure"),
        ({"a": [1]}, {"measures": {"a": len}}, "kept for a varied key"),
        ({"a": [1]}, {"measures": {"seed": len}}, "kept for the sweep's own use"),
        ({"a": [1]}, {"measures": {"x": "mean"}}, "must be a Measure or a function"),
        ({"a": [1]}, {"measures": {"x": Measure("mean", "m.y")}}, "unknown source 'm.y'"),
        ({"a": [1]}, {"skip": 300 * ms}, "leaves nothing"),
        ({"a": [1]}, {"duration": 5}, "duration is without a unit"),
        ({"a": [1]}, {"duration": 1e9 * second}, "of memory"),
        ({"a": [1]}, {"engine": "nest"}, "unknown engine"),
        ({"a": [1]}, {"seeds": 0}, "seeds is 0"),
        ({"a": [1]}, {"seeds": 2, "seed": 2**63 - 1}, "below 2"),
        ({"a": [1]}, {"workers": -1}, "workers is -1"),
        ({"a": [1]}, {"scheduler": "tcp://127.0.0.1:1", "workers": 2}, "its own workers"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(here, leaky, tmp_path, vary, options, message):
    seen = []
    with pytest.raises(InputError, match=message):
        here(leaky, vary, store=tmp_path / "runs", **{"measures": {"x": seen.append}} | options)
    assert not seen
    assert not (tmp_path / "runs").exists()
