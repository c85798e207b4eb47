import functools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mesospike import InputError, Measure, MesospikeWarning, tune
from mesospike.parallel import worker
from mesospike.sweeps.optimisers import METHODS, Search
from mesospike.units import Hz, ms, mV, nA

tune_here = functools.partial(tune, seed=1, workers=0, threads=1, progress=False)


def test_tuning_crosses_silence_to_the_current_that_theory_gives_for_a_rate(driven_cell):
    found = tune_here(driven_cell, {"current": (0 * nA, 0.3 * nA)}, {"E.rate": 25 * Hz})
    growth = np.exp((1 / np.array([24.5, 26.1]) - 0.002) / 0.02)  # ±2%, and a spike lost at the end
    low, high = (0.2 * growth - 0.05) / (growth - 1)
    assert found.reached
    assert low < found.parameters["current"] / nA < high
    assert abs(found.measures["E.rate"] - 25 * Hz) <= 0.5 * Hz
    assert (found.history["E.rate"] == 0).any()


def test_two_keys_of_a_circuit_meet_two_targets(leaky):
    measures = {"early": lambda r: r["m.x"][100], "late": lambda r: r["m.x"][-1]}
    targets = {"early": 3 * (1 - np.exp(-10 / 17)), "late": 3}
    found = tune_here(
        leaky(), {"m.a": (0, 10), "m.tau": (2 * ms, 30 * ms)}, targets, measures=measures,
        tolerances=dict.fromkeys(targets, 1e-4), skip=0 * ms,
    )  # fmt: skip
    assert found.parameters["m.a"] == pytest.approx(3, abs=2e-4)
    assert found.parameters["m.tau"] / ms == pytest.approx(17, abs=0.01)
    assert found.history.data.sizes["point"] < 60


def test_targets_in_conflict_give_the_least_euclidean_distance_and_a_warning(leaky, last):
    """(a - 1)² + ((a - 6) / 2)² is least at a = 2, where it is 5."""
    with pytest.warns(MesospikeWarning, match="not reached in 20 points"):
        found = tune_here(
            leaky, {"a": (0, 7)}, {"last": 1, "mean": 6}, tolerances={"last": 1, "mean": 2},
            measures=last | {"mean": Measure("mean", "m.x")}, budget=20,
        )  # fmt: skip
    assert not found.reached
    assert (found.parameters["a"], found.distance) == pytest.approx((2, 5**0.5))


def test_a_point_counts_by_its_mean_over_seeds(noisy, last, here):
    found = tune_here(noisy, {"a": (0, 9)}, {"last": 4}, measures=last, seeds=3)
    again = here(noisy, [found.parameters], measures=last, seeds=3)["last"]
    assert float(again.mean()) == pytest.approx(found.measures["last"])
    assert float(again.mean()) == pytest.approx(4, rel=0.02)


def test_failed_runs_are_steered_around(runaway, last):
    found = tune_here(runaway, {"p": (-1, 3)}, {"last": 1 / (1 + 0.3 * 9.9)}, measures=last)
    assert found.parameters["p"] == pytest.approx(-0.3, rel=0.03)
    assert found.history.failures


def test_stored_tuning_is_replayed_and_goes_on(leaky, last, tmp_path, monkeypatch):
    search = functools.partial(
        tune_here, leaky, {"a": (0, 7)}, measures=last, tolerances={"last": 1e-3}, store=tmp_path
    )
    with pytest.warns(MesospikeWarning, match="not reached"):
        search({"last": 2.2}, budget=9)
    whole, made, simulate = search({"last": 2.2}, store=None).history, [], worker.simulate
    monkeypatch.setattr(worker, "simulate", lambda x, **k: made.append(x) or simulate(x, **k))
    xr.testing.assert_identical(search({"last": 2.2}).history.data, whole.data)
    assert len(made) == whole.data.sizes["point"] - 9
    with pytest.raises(InputError, match=r"target last was 2\.2 and is now 2\.3"):
        search({"last": 2.3})


def test_a_measure_that_is_never_defined_is_an_error_with_its_reason(driven_cell):
    peak = {"peak": Measure("peak_frequency", "E", band=(10 * Hz, 90 * Hz))}
    with pytest.raises(InputError, match=r"none of 3 points .* peak is undefined"):
        tune_here(
            driven_cell, {"current": [0, 0.1] * nA}, {"peak": 40 * Hz}, measures=peak, budget=3
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": {}}, "must give each key"),
        ({"bounds": {"current": (1 * nA, 0 * nA)}}, "a lower and a higher"),
        ({"bounds": {"current": (0, 1 * nA)}}, "mixes units"),
        ({"bounds": {"curent": (0 * nA, 1 * nA)}}, "Did you mean 'current'"),
        ({"targets": {"E": 6 * Hz}}, "unknown measure 'E'.*E.rate"),
        ({"targets": {"E.rate": 6}}, "without a unit, but must be in Hz"),
        ({"targets": {"E.rate": 0 * Hz}}, "how near is enough"),
        ({"tolerances": {"E.rate": 0 * Hz}}, "must be positive"),
        ({"tolerances": {"I.rate": 1 * Hz}}, "unknown target"),
        ({"method": "annealing"}, "unknown method"),
        ({"targets": {"v": 1 * nA}, "measures": {"v": lambda _: 1 * mV}}, "must be in V"),
        ({"targets": {"v": 1}, "measures": {"v": lambda _: [1, 2]}}, "is an array"),
    ],
)
def test_bad_input_is_refused(driven_cell, change, message):
    sound = {"bounds": {"current": (0 * nA, 1 * nA)}, "targets": {"E.rate": 6 * Hz}}
    with pytest.raises(InputError, match=message):
        tune_here(driven_cell, duration=10 * ms, **sound | change)


def best_of(misses, keys, budget, method="least_squares"):
    search = Search(misses, keys, budget)
    best = search.run(method)
    assert len(search.tried) <= budget
    assert all(0 <= x <= 1 for place in search.tried for x in place)
    return np.array(list(search.tried)[best])


@given(st.lists(st.floats(0, 1), min_size=1, max_size=4))
def test_the_search_finds_the_root_of_a_smooth_map_anywhere_in_the_cube(root):
    mixing = np.eye(len(root)) + 0.4
    found = best_of(lambda x: np.sinh(2 * (x - root) @ mixing) / 1e-4, len(root), 200)
    assert found == pytest.approx(root, abs=2e-4)


@given(st.floats(0, 0.95), st.integers(1, 39))
def test_the_search_climbs_a_staircase_beyond_a_plateau(threshold, step):
    """As spike counts do: nothing below a threshold, then 40 steps in a twentieth of the range."""

    def count(x):
        return np.floor(np.clip((x - threshold) * 800, 0, 40))

    assert count(best_of(lambda x: (count(x) - step) / 0.5, 1, 200)) == step


@pytest.mark.parametrize("method", METHODS)
def test_both_methods_find_the_end_of_rosenbrocks_valley(method):
    def misses(places):
        x, y = 4.3 * places.T - 2
        return np.column_stack([10 * (y - x**2), 1 - x]) / 0.02

    assert 4.3 * best_of(misses, 2, 2000, method) - 2 == pytest.approx([1, 1], abs=0.05)
