"""Surrogates in files."""

import shutil
from pathlib import Path

import h5py
import pytest

from mesospike import (
    AMPA,
    Circuit,
    Constant,
    InputError,
    Normal,
    PoissonSource,
    Population,
    Surrogates,
    check_surrogates,
    leaky_integrate_and_fire,
)
from mesospike.units import Hz, ms, mV, nA, nS

SAMPLE = Path(__file__).with_name("samples") / "surrogates-v1.nc"


def driven(**parameters):
    circuit = Circuit("driven", duration=200 * ms, settling=100 * ms)
    circuit.add("drive", Constant(0.3 * nA))
    circuit.add("in", PoissonSource(10, 0 * Hz))
    parameters = {"v_threshold": Normal(-50 * mV, 1 * mV), **parameters}
    circuit.add("CA1/E", Population(leaky_integrate_and_fire(), 300, parameters=parameters))
    circuit.connect("drive", "CA1/E")
    circuit.connect("in", "CA1/E", AMPA, weight=1 * nS)
    return circuit


def test_what_is_saved_comes_back_with_its_report(linear, tmp_path):
    circuit = driven(v_threshold=[-50.0 - k / 300 for k in range(300)] * mV)
    given = {"CA1/E": linear(circuit, "CA1/E", ranges={"current": (0 * nA, 1 * nA)}, dt=0.1 * ms)}
    report = check_surrogates(circuit, given, scan={}, seed=1, threads=1)
    saved = Surrogates(given, {"seed": 4, "ranges": [{"drive": ["0nA", "1nA"]}]}, report)
    saved.save(path := tmp_path / "fit.nc")
    loaded = Surrogates.load(path)
    assert (dict(loaded), loaded.about, str(loaded.report)) == (given, saved.about, str(report))
    with pytest.raises(InputError, match="exists already"):
        saved.save(path)
    Surrogates(given).save(path, overwrite=True)
    assert Surrogates.load(path).report is None


def test_a_file_of_version_1_still_runs(run):
    loaded = Surrogates.load(SAMPLE)  # its rate is 100 Hz for each nA
    assert run(driven().swap("CA1", loaded)).summary()["rates"]["CA1/E"] == pytest.approx(30)
    assert "threshold in share of the drive" in str(loaded.report)


def test_a_loaded_surrogate_is_refused_for_other_cells_with_the_difference():
    with pytest.raises(InputError, match="v_threshold sd is 2mV, and was 1mV"):
        driven(v_threshold=Normal(-50 * mV, 2 * mV)).swap("CA1", Surrogates.load(SAMPLE))


def without_rates(file):
    del file["rate"]


def with_code(file):
    file.attrs["surrogates"] = file.attrs["surrogates"].replace("/tau", "/open('made', 'w')")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.attrs.update(format_version=2), "Upgrade mesospike"),
        (lambda file: file.attrs.update(format="mesospike result"), "is a mesospike result"),
        (lambda file: file.attrs.update(surrogates="[1, "), "damaged"),
        (lambda file: file.attrs.update(surrogates='{"E": {"part": "AMPA"}}'), "is a Synapse"),
        (without_rates, "damaged"),
        (with_code, "unknown function 'open'"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, change, message):
    with h5py.File(path := shutil.copy(SAMPLE, tmp_path), "r+") as file:
        change(file)
    with pytest.raises(InputError, match=message):
        Surrogates.load(path)
