"""A circuit's own precision and sample interval hold wherever a run is given none."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from mesospike import (
    Circuit,
    InputError,
    Measure,
    PoissonSource,
    Result,
    Sweep,
    SynapseModel,
    load_circuit,
    save_circuit,
    simulate,
    sweep,
    to_brian2,
)
from mesospike.simulation.streaming import StreamingWriter
from mesospike.units import ms

SAMPLE = Path(__file__).with_name("samples") / "version-2.yaml"
EXACT = -np.expm1(-np.arange(0, 20, 2) / 10)


@pytest.fixture
def command(command, monkeypatch):
    monkeypatch.setattr("mesospike.cli.run._report", lambda *_: None)  # figures are slow
    os.remove("gamma.yaml")
    shutil.copy(SAMPLE, "c.yaml")
    return command


def how(result):
    result = Result.load(f"{result}/result.nc") if isinstance(result, str) else result
    return result.attrs["precision"], round(float(np.diff(result["P.x"].time)[0]) * 1e3, 9)


def test_a_file_of_version_2_runs_as_it_states_unless_told_otherwise():
    circuit = load_circuit(SAMPLE)
    np.testing.assert_allclose(simulate(circuit)["P.x"][:, 0], EXACT, rtol=1e-9)
    other = simulate(circuit, precision="float32", sample_interval=0.1 * ms)
    assert how(other) == how(simulate(other.circuit)) == ("float32", 0.1)
    assert how(simulate(circuit, dt=5 * ms)) == ("float64", 5)
    (network := to_brian2(circuit)).run(6 * ms)
    assert how(network.result()) == ("float64", 2)


def test_a_circuit_is_written_in_the_earliest_version_that_can_say_it(tmp_path):
    circuit, new, old = load_circuit(SAMPLE), tmp_path / "new.yaml", tmp_path / "old.yaml"
    save_circuit(circuit, new)
    assert (load_circuit(new).precision, load_circuit(new).sample_interval) == ("float64", 2 * ms)
    circuit.precision = circuit.sample_interval = None
    save_circuit(circuit, old)
    assert "mesospike: 2" in new.read_text()
    assert "mesospike: 1" in old.read_text()


@pytest.mark.parametrize(
    ("settings", "version"),
    [({}, 1), ({"order": 2}, 2), ({"method": "frozen_exponential_euler"}, 2)],
)
def test_a_part_with_a_setting_that_version_1_lacks_is_written_in_version_2(
    tmp_path, settings, version
):
    circuit = load_circuit(SAMPLE)
    circuit.precision = circuit.sample_interval = None
    circuit.connect("P", "P", SynapseModel("dy/dt = -y/ms : 1", **settings))
    save_circuit(circuit, tmp_path / "c.yaml")
    assert f"mesospike: {version}" in (tmp_path / "c.yaml").read_text()


def test_a_sweep_and_its_store_follow_the_circuit(tmp_path):
    def swept(circuit, **more):
        return sweep(circuit, {"P.a": [1, 2]}, workers=0, store=tmp_path, progress=False, **more)

    found = swept(load_circuit(SAMPLE))
    assert found["x"].values == pytest.approx([EXACT.mean(), 2 * EXACT.mean()], rel=1e-9)
    assert found.attrs["options"]["precision"] == "float64"
    for own, given in [
        ({"sample_interval": 1 * ms}, {}),
        ({"precision": None}, {}),
        ({}, {"precision": "float32"}),
    ]:
        with pytest.raises(InputError, match="different settings"):
            swept(load_circuit(SAMPLE, **own), **given)


def test_flags_override_the_file_and_are_kept_by_the_result(command):
    for words, expected in [
        ("c.yaml --out a", ("float64", 2)),
        ("c.yaml --precision float32 --sample-interval 1ms --out b", ("float32", 1)),
        ("b --out c", ("float32", 1)),
        ("b --set precision=float64 --sample-interval 4ms --out d", ("float64", 4)),
    ]:
        assert command(f"run {words}")[0] == 0
        assert how(words[-1]) == expected
    words = "sweep c.yaml --vary level=1 --workers 0 --precision float32 --out s"
    assert command(words)[0] == 0
    assert Sweep.load("s/sweep.nc").attrs["options"]["precision"] == "float32"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run c.yaml --precision double", "float32, float64"),
        ("run c.yaml --sample-interval 1", "without a unit"),
        ("run c.yaml --sample-interval 0", "positive"),
        ("run c.yaml --sample-interval 1us", "at least one step"),
        ("sweep c.yaml --vary level=1 --precision double", "float32, float64"),
        ("sweep c.yaml --vary precision=float32 --precision float64", "one or the other"),
    ],
)
def test_bad_flags_are_refused(command, words, message):
    status, text = command(words)
    assert (status, message in text, os.listdir()) == (2, True, ["c.yaml"]), text


def test_a_run_is_resumed_only_with_the_options_that_it_began_with(command, monkeypatch):
    words = "run c.yaml --out a --precision float32 --sample-interval 1ms"
    with monkeypatch.context() as patch:
        patch.setattr(StreamingWriter, "finish", lambda *_, **__: exit(9))
        assert command(words)[0] == 9
    assert "had --precision float32" in command(f"{words} --resume --precision float64")[1]
    assert "had --sample-interval 0.001s" in command(f"{words} --resume --sample-interval 2ms")[1]
    assert command("run c.yaml --out a --resume")[0] == 0
    assert how("a") == ("float32", 1)


@pytest.mark.parametrize(("kind", "version"), [("kappa", 1), ("interval_cv", 2)])
def test_a_kind_of_measure_that_version_1_lacks_is_written_as_version_2(kind, version, tmp_path):
    circuit = Circuit()
    circuit.add("cells", PoissonSource(2))
    circuit.measures["m"] = Measure(kind, "cells")
    assert f"mesospike: {version}\n" in save_circuit(circuit, tmp_path / "m.yaml")[0].read_text()
