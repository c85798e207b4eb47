import importlib.metadata
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from mesospike import (
    Box,
    Circuit,
    InputError,
    Mass,
    Measure,
    MesospikeWarning,
    Population,
    Result,
    RunError,
    Simulation,
    Sine,
    SpikeSource,
    Synapse,
    leaky_integrate_and_fire,
    simulate,
)
from mesospike.units import Hz, mm, ms, mV, pA, second

VERSION_1 = Path(__file__).with_name("result_version_1.nc")


def sample_circuit():
    circuit = Circuit("sample", dt=1 * ms, duration=100 * ms, settling=20 * ms)
    circuit.add("wave", Sine(2 * mV, frequency=50 * Hz, offset=1 * mV))
    circuit.add("CA1/in", SpikeSource(2, [0, 1, 0, 1], [10, 20, 30, 99] * ms))
    circuit.add("CA1/θ cells", Population(leaky_integrate_and_fire(), 3, layout=Box(1 * mm)))
    circuit.connect("CA1/in", "CA1/θ cells", Synapse(decay=5 * ms), weight=1 * pA)
    circuit.record("CA1/θ cells.v", cells=[2, 0])
    circuit.settings["note"] = "µ"
    circuit.measures = {
        "level": Measure("mean", "wave.value"),
        "pitch": Measure("peak_frequency", "wave.value", band=(20 * Hz, 100 * Hz)),
        "silence": Measure("peak_frequency", "CA1/θ cells", band=(20 * Hz, 100 * Hz)),
        "absent": None,
    }
    return circuit


@pytest.fixture(scope="module")
def result(run):
    return run(sample_circuit(), seed=7)


@pytest.fixture(params=["fresh", "version 1"])
def sample(request, result):
    return result if request.param == "fresh" else Result.load(VERSION_1)


def test_signals_and_spikes_have_their_labels_and_units(sample):
    wave, v, spikes = sample["wave.value"], sample["CA1/θ cells.v"], sample.spikes("CA1/in")
    assert wave.time.values == pytest.approx(np.arange(100) / 1e3)
    assert wave.values * 1e3 == pytest.approx(1 + 2 * np.sin(np.pi * np.arange(100) / 10))
    assert (wave.units, wave.time.units, sample["CA1/in.rate"].units) == ("V", "s", "Hz")
    assert (v.dims, list(v.cell), v.values[0]) == (("time", "cell"), [2, 0], pytest.approx(-0.07))
    assert spikes.time.values == pytest.approx([0.01, 0.02, 0.03, 0.099])
    assert (list(spikes.cell), spikes.n) == ([0, 1, 0, 1], 2)


def test_the_summary_covers_the_run_after_it_has_settled(sample):
    summary = json.loads(json.dumps(sample.summary(), allow_nan=False))
    assert summary["window"] == pytest.approx([0.02, 0.1])
    assert summary["rates"] == pytest.approx({"CA1/in": 3 / (2 * 0.08), "CA1/θ cells": 0})
    expected = {
        "level": pytest.approx(1e-3),
        "pitch": pytest.approx(50),
        "silence": None,
        "absent": None,
    }
    assert summary["measures"] == expected
    assert [note.split()[0] for note in summary["notes"]] == ["silence", "absent"]
    assert sample.summary(0 * ms)["rates"]["CA1/in"] == pytest.approx(20)


def test_a_result_says_how_it_was_made(sample):
    expected = {
        **{"circuit": "sample", "status": "complete", "settings": {"note": "µ"}},
        **{"seed": 7, "dt": 1e-3, "engine": "fast", "precision": "float32", "threads": 1},
        "methods": {"CA1/θ cells": "exponential_euler"},
        "synapses": {"CA1/in.spikes -> CA1/θ cells.current": 6},
    }
    assert {name: sample.attrs[name] for name in expected} == expected
    assert set(sample.attrs["seconds"]) == {"build", "run"}


def test_a_result_keeps_the_versions_that_made_it(result):
    for package in ("mesospike", "brian2", "numpy"):
        assert result.attrs["versions"][package] == importlib.metadata.version(package)


def test_a_part_holds_its_start_but_not_its_end(result):
    part = result.between(20 * ms, 30 * ms)
    assert part["wave.value"].time.values == pytest.approx(np.arange(20, 30) / 1e3)
    assert part.spikes("CA1/in").time.values == pytest.approx([0.02])
    assert part.summary()["rates"]["CA1/in"] == pytest.approx(50)
    assert part.between(stop=1 * second).data.identical(part.data)


def test_a_run_shorter_than_its_settling_time_is_summarized_whole_with_a_note(run):
    summary = run(sample_circuit(), 15 * ms).summary()
    assert summary["window"] == pytest.approx([0, 0.015])
    assert "too short to leave out 0.02 s" in summary["notes"][0]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: x["wave.valu"], "Did you mean 'wave.value'"),
        (lambda x: x["CA1/θ cells.current"], "use circuit.record"),
        (lambda x: x.spikes("wave"), "unknown spiking node"),
        (lambda x: x.between(2), "start is without a unit"),
        (lambda x: x.between(1 * second), r"runs from 0 to 0\.1 s"),
        (lambda x: x.between(30 * ms, 20 * ms), r"between 0\.03 and 0\.02 s"),
        (lambda x: x.summary(-1 * ms), "zero or more"),
    ],
)
def test_asking_for_what_is_not_there_says_what_is(result, ask, message):
    with pytest.raises(InputError, match=message):
        ask(result)


def test_saving_and_loading_changes_nothing(result, tmp_path):
    for k, original in enumerate([result, result.between(25 * ms, 28 * ms)]):
        original.save(tmp_path / "new" / f"{k}.nc")
        loaded = Result.load(tmp_path / "new" / f"{k}.nc")
        xr.testing.assert_identical(loaded.data, original.data)
        assert loaded.summary() == original.summary()
    with xr.open_dataset(tmp_path / "new" / "0.nc", decode_timedelta=False) as plain:
        assert (plain.format_version, plain["CA1:in.spikes.time"].size) == (1, 4)


def test_a_result_holds_its_circuit_and_runs_again(sample):
    circuit = sample.circuit
    assert (circuit.fingerprint(), circuit.settings) == (
        sample_circuit().fingerprint(),
        {"note": "µ"},
    )
    xr.testing.assert_allclose(simulate(circuit, **sample.options).data, sample.data)


def test_a_run_is_repeated_with_the_options_that_it_had(run, tmp_path):
    options = {"dt": 0.5 * ms, "sample_interval": 2 * ms, "precision": "float64", "seed": None}
    run(sample_circuit(), 30 * ms, **options).between(0 * ms).save(tmp_path / "r.nc")
    first = Result.load(tmp_path / "r.nc")
    xr.testing.assert_equal(simulate(first.circuit, **first.options).data, first.data)


def test_a_run_that_was_changed_on_the_way_does_not_pass_for_repeatable():
    simulation = Simulation(sample_circuit(), threads=1)
    simulation.set("wave.offset", 2 * mV)
    first = simulation.run(10 * ms)
    simulation.set("wave.offset", 3 * mV)
    whole = Result.join([first, simulation.run(10 * ms)])
    assert [x.circuit.nodes["wave"].offset for x in (first, whole)] == [2 * mV, 3 * mV]
    assert first.options["seed"] == simulation.seed
    with pytest.raises(InputError, match="changed during this run"):
        _ = whole.options


def test_a_result_whose_circuit_no_file_can_hold_is_saved_all_the_same(run, tmp_path):
    class Own(Sine):
        pass

    circuit = Circuit()
    circuit.add("wave", Own(1, frequency=1 * Hz))
    with pytest.warns(MesospikeWarning, match="saved without its circuit: node 'wave'"):
        run(circuit, 1 * ms).save(tmp_path / "r.nc")
    with pytest.raises(InputError, match="saved without its circuit: node 'wave'"):
        _ = Result.load(tmp_path / "r.nc").circuit


def test_an_earlier_file_is_replaced_only_on_request(result, tmp_path):
    (path := tmp_path / "result.nc").write_text("precious")
    with pytest.raises(InputError, match="overwrite=True"):
        result.save(path)
    assert path.read_text() == "precious"
    result.save(path, overwrite=True)
    assert Result.load(path).attrs["seed"] == 7
    assert list(tmp_path.iterdir()) == [path]


def with_attribute(name, value):
    def change(path):
        with h5py.File(path, "r+") as file:
            del file.attrs[name]
            if value is not None:
                file.attrs[name] = value

    return change


def with_entry(make):
    def change(path):
        with h5py.File(path, "r+") as file:
            file["extra"] = make(file)

    return change


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (Path.unlink, "there is no file"),
        (lambda path: path.write_bytes(b""), "not NetCDF"),
        (lambda path: path.write_text("time,v\n0,1\n"), "not NetCDF"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf"), "not ours"),
        (with_attribute("format", "mesospike sweep"), "is a mesospike sweep"),
        (with_attribute("format_version", 99), "version 99.*Upgrade"),
        (with_attribute("format_version", "one"), "not ours"),
        (with_attribute("nodes", None), "damaged: it lacks nodes"),
        (with_attribute("nodes", "{"), "damaged"),
        (with_attribute("nodes", "[]"), "damaged"),
        (with_attribute("dt", "fast"), "damaged"),
        (with_entry(lambda file: h5py.ExternalLink("other.nc", "x")), "refers to other files"),
        (with_entry(lambda x: x.create_dataset(None, (10**12,), "f8", chunks=True)), "claims more"),
    ],
)
def test_a_damaged_newer_or_foreign_file_is_refused_with_its_cause(tmp_path, spoil, message):
    spoil(path := Path(shutil.copy(VERSION_1, tmp_path)))
    with pytest.raises(InputError, match=message):
        Result.load(path)


def test_a_failed_run_names_the_state_and_keeps_what_came_before(run, tmp_path):
    circuit = sample_circuit()
    circuit.add("fuse", Mass({"x": "x**2"}, initial={"x": [0, 1]}, n=2), time_unit=50 * ms)
    with pytest.raises(RunError, match=r"'fuse': x .* in member 1 at t = 0\.05\d s") as failure:
        run(circuit)
    failure.value.result.save(tmp_path / "failed.nc")
    kept = Result.load(tmp_path / "failed.nc")
    assert kept.summary()["status"] == str(failure.value)
    assert kept.spikes("CA1/in").sizes["spike"] == 3
    assert float(kept["fuse.x.mean"][25]) == pytest.approx(1)  # half of 1 / (1 - t)
