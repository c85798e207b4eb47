import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from mesospike import InputError, Measure, MesospikeWarning, Sweep
from mesospike.parallel import worker
from mesospike.parallel.function_hash import digest
from mesospike.sweeps import study
from mesospike.sweeps.run_store import RunStore
from mesospike.units import ms, mV

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture
def runs(monkeypatch):
    """The circuits that get simulated."""
    made, simulate = [], worker.simulate
    monkeypatch.setattr(worker, "simulate", lambda x, **k: made.append(x) or simulate(x, **k))
    return made


@pytest.fixture
def stored(here, noisy, last, tmp_path):
    measures = last | {"trace": lambda result: result["m.x"][::100]}
    return functools.partial(
        here, circuit=noisy, vary={"a": [1, 2, 3]}, measures=measures, store=tmp_path
    )


def test_only_missing_runs_are_made_and_the_result_is_the_same(stored, runs, tmp_path):
    whole = stored(seeds=2)
    (tmp_path / "run-000003.json").unlink()
    runs.clear()
    xr.testing.assert_identical(stored(seeds=2, threads=2).data, whole.data)
    assert [x.nodes["m"].parameters["a"] for x in runs] == [2]


def test_an_unseeded_sweep_goes_on_with_its_stored_seed(stored, runs):
    xr.testing.assert_identical(stored(seed=None).data, stored(seed=None).data)
    assert len(runs) == 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"seeds": 2}, "seeds was 1 and is now 2"),
        ({"vary": {"a": [1, 2, 4]}}, r"varied a was \[1,2,3\] and is now \[1,2,4\]"),
        ({"vary": [{"a": 1}, {"a": 2}, {"a": 3}]}, r"dimensions was \[a\]"),
        ({"duration": 60 * ms}, "duration was the default and is now 60ms"),
        ({"dt": 0.05 * ms}, "dt was"),
        ({"skip": 1 * ms}, "skip was"),
        ({"engine": "brian2"}, "engine was fast and is now brian2"),
        ({"precision": "float64"}, "precision was"),
        ({"measures": {"last": lambda result: result["m.x"][-2]}}, "measure last has changed"),
        ({"measures": {"mean": Measure("mean", "m.x")}}, "measure mean is new"),
    ],
)
def test_other_settings_are_refused_with_the_cause(stored, tmp_path, change, cause):
    stored()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=f"different settings: .*{cause}"):
        stored(**change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("attribute", ["parameter", "duration", "dt", "settling"])
def test_an_edited_circuit_is_refused(stored, noisy, attribute):
    def edited(a):
        circuit = noisy(a + 1e-9 * (a == 3 and attribute == "parameter"))
        if a == 3 and attribute != "parameter":
            setattr(circuit, attribute, 10 * ms)
        return circuit

    stored()
    with pytest.raises(InputError, match="the circuit at a=3 is not as it was"):
        stored(circuit=edited)


def test_a_truncated_run_is_made_again(stored, runs, tmp_path):
    whole, path = stored(), tmp_path / "run-000001.json"
    path.write_bytes(path.read_bytes()[:100])
    with pytest.warns(MesospikeWarning, match="run-000001.json is damaged"):
        xr.testing.assert_identical(stored().data, whole.data)
    assert len(runs) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "mesospike sw', "is damaged"),
        ('{"format": "other", "format_version": 1}', "is not ours"),
        ('{"format": "mesospike sweep store", "format_version": 99}', "Upgrade"),
    ],
)
def test_a_store_that_cannot_be_read_is_refused(stored, tmp_path, text, message):
    (tmp_path / "store.json").write_text(text)
    with pytest.raises(InputError, match=message):
        stored()


def test_a_blow_up_is_stored_but_a_want_of_memory_is_tried_again(stored, runaway, monkeypatch):
    made, simulate = [], worker.simulate

    def short_of_memory_at_first(circuit, **options):
        made.append(circuit.nodes["m"].parameters["p"])
        if len(made) == 1:
            raise MemoryError("none left")
        return simulate(circuit, **options)

    monkeypatch.setattr(worker, "simulate", short_of_memory_at_first)
    with pytest.warns(MesospikeWarning, match="2 of 2 runs failed.*MemoryError: none left"):
        stored(circuit=runaway, vary={"p": [-1, 1]})
    with pytest.warns(MesospikeWarning, match="1 of 2 runs failed.*stopped being finite"):
        stored(circuit=runaway, vary={"p": [-1, 1]})
    assert made == [-1, 1, -1]


def test_every_stored_file_is_json(stored, tmp_path):
    stored()
    assert len([json.loads(path.read_text()) for path in tmp_path.iterdir()]) == 4


def _defined(source):
    names = {"__name__": "script", "mV": mV, "functools": functools, "np": np}
    exec(source, names)
    return digest(names["f"])


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda r: r * {}",
        "def f(r, k={}): return r * k",
        "K = {} * mV\ndef f(r): return [K for _ in r]",
        "def g(r): return g(r) + {}\ndef f(r): return g(r)",
        "def make(k): return lambda r: r + k\nf = make(np.arange({}))",
        "f = functools.partial(np.quantile, q={})",
        "class F:\n  def __call__(self, r): return self.k\nf = F(); f.k = {}",
        "class F:\n  def g(self, r): return r in {{'a', 'b', {}}}\nf = F().g",
    ],
)
def test_a_measure_is_known_by_what_it_computes_and_not_by_where_it_stands(source):
    assert _defined(source.format(1)) == _defined("# moved\n\n" + source.format(1))
    assert _defined(source.format(1)) != _defined(source.format(2))


def test_files_of_format_version_1_still_load():
    """Made from dx/dt = p x², x(0) = 1, with p = -1 and 1, for 10 ms: x = 1 / (1 - p t)."""
    expected = 1 / (1 + np.array([0, 5]))
    found = Sweep.load(SAMPLES / "sweep-1.nc")
    assert found["trace"].sel(p=-1).values == pytest.approx(expected, rel=1e-5)
    assert found["trace"].time.values == pytest.approx([0, 0.005])
    assert list(found.failures) == ["p=1, seed=1"]
    assert found.attrs["settings"] == {}
    assert found.attrs["options"].items() >= {"seed": "1", "dt": None}.items()


def test_stored_traces_and_failures_of_format_version_1_still_load():
    """The runs of the sweep above."""
    store = RunStore(SAMPLES / "records-1")
    finished = store.get(0, "p=-1", "efa1d8aa29209599919dce4c4ed384bf")
    assert finished.values["trace"].values == pytest.approx([1, 1 / 6], rel=1e-5)
    assert "stopped being finite" in store.get(1, "p=1", "9f35745beaf1d84301fb339c9ce2477e").failure


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_of_each_format_version_goes_on_in_a_later_release(
    version, here, runaway, runs, tmp_path, monkeypatch
):
    monkeypatch.setattr(study, "VERSION", "99.0")
    store = shutil.copytree(SAMPLES / f"store-{version}", tmp_path / "store")
    (store / "run-000001.json").unlink()
    with pytest.warns(MesospikeWarning, match=r"begun with mesospike 0\.1\.0, and this is 99"):
        found = here(runaway, {"p": [-1, -2]}, measures={"x": Measure("mean", "m.x")}, store=store)
    assert [x.nodes["m"].parameters["p"] for x in runs] == [-2]
    expected = [np.mean(1 / (1 - p * np.arange(100) / 10)) for p in (-1, -2)]
    assert found["x"].values == pytest.approx(expected, rel=1e-4)
    assert json.loads((store / "store.json").read_text())["format_version"] == 2


def test_a_store_is_not_refused_for_the_rounding_of_another_processor(here, leaky, runs, tmp_path):
    def swept(nudge):
        a, b = np.array([0.1234567890125, np.exp(0.3)]) * nudge  # a's twelfth digit changes too
        weights = np.exp(-np.arange(3000) / 500) * nudge
        measures = {"level": lambda result: result["m.x"].values @ weights[-500:] * b}
        return here(leaky, {"a": [a, 1]}, settings={"b": b}, measures=measures, store=tmp_path)

    np.testing.assert_array_equal(swept(1 - 3e-16)["level"], swept(1 + 3e-16)["level"])
    assert len(runs) == 2
    with pytest.raises(InputError, match=r"setting b was.*measure level has changed"):
        swept(1 + 1e-8)


def test_a_store_in_use_is_refused_until_its_sweep_has_ended(stored, monkeypatch, tmp_path):
    simulate = worker.simulate

    def doubled(circuit, **options):
        for second in (
            stored,
            functools.partial(stored, vary={"a": [7]}),
            RunStore(tmp_path).clear,
        ):
            with pytest.raises(InputError, match="is in use by process"):
                second()
        return simulate(circuit, **options)

    with monkeypatch.context() as patch:
        patch.setattr(worker, "simulate", doubled)
        first = stored()
    xr.testing.assert_identical(stored().data, first.data)


def test_runs_whose_unit_an_earlier_release_spelt_in_base_units_are_kept(here, leaky, tmp_path):
    def swept():
        slope = {"slope": lambda result: 2 * mV / ms / mV**0.5}
        return here(leaky, {"a": [1, 2]}, measures=slope, store=tmp_path)

    label = swept()["slope"].attrs["units"]
    path = tmp_path / "run-000000.json"
    path.write_text(path.read_text().replace(label, "m kg^0.5 s^-2.5 A^-0.5"))
    assert "kg" in path.read_text()
    assert swept()["slope"].values.ravel() == pytest.approx([2 / 1e-3**0.5] * 2)
