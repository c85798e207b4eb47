"""Results in other tools, checked by those tools."""

import contextlib
import csv
import json
import sys

import neo
import numpy as np
import pandas as pd
import pynwb
import pytest
import quantities as pq

from mesospike import (
    Box,
    Circuit,
    InputError,
    Mass,
    Population,
    Result,
    Sampled,
    Sine,
    SpikeSource,
    analysis,
    leaky_integrate_and_fire,
)
from mesospike.cli import main
from mesospike.results.exports import to_pandas
from mesospike.units import Hz, cm, mm, ms, mV, nA, second, uS

LABELS = ["V1", "Área;=2"]


@pytest.fixture(scope="module")
def result(run):
    """One cell fires every 20 ms, one never, and one at 100, 110 and 140 ms."""
    times = [*range(0, 500, 20), 100, 110, 140] * ms
    circuit = Circuit("exported")
    circuit.add("CA1/known", SpikeSource(3, times=times, cells=[0] * 25 + [2] * 3))
    circuit.add("007", SpikeSource(1, times=[5] * ms, cells=[0]))
    circuit.add("drive", Sine(0.5 * nA, frequency=40 * Hz))
    layout = Box((1, 1, 1) * mm)
    circuit.add("CA1/E", Population(leaky_integrate_and_fire(), 4, layout=layout))
    initial = {"g": [1, 2] * uS / cm**2}
    circuit.add("regions", Mass({"g": "-g/second"}, initial=initial, n=2, labels=LABELS))
    circuit.connect("drive", "CA1/E")
    circuit.record("CA1/E.v", cells=[3, 1])
    circuit.record("regions.g")
    return run(circuit, 500 * ms, sample_interval=1 * ms)


def test_elephant_finds_the_rates_intervals_and_rhythm_that_were_put_in(result):
    from elephant import spectral, statistics

    groups = {group.name: group for group in result.to_neo().groups}
    regular, silent, burst = groups["CA1/known"].spiketrains
    rates = [float(statistics.mean_firing_rate(x).rescale("Hz")) for x in (regular, burst)]
    assert (rates, len(silent)) == (pytest.approx([50, 6]), 0)
    assert statistics.isi(burst).rescale("ms").magnitude == pytest.approx([10, 30])
    frequencies, power = spectral.welch_psd(groups["drive"].analogsignals[0], n_segments=1)
    assert float(frequencies[power[0].argmax()].rescale("Hz")) == pytest.approx(40)
    total = (power.sum() * frequencies[1]).rescale("nA**2")
    assert float(total) == pytest.approx(0.5**2 / 2, rel=1e-3)


def test_neo_keeps_units_labels_and_the_times_of_a_part(result):
    (segment,) = result.between(100 * ms, 140 * ms).to_neo(only=["regions.g", "CA1/known"]).segments
    signal = next(x for x in segment.analogsignals if x.name == "regions.g")
    assert signal.rescale("uS/cm**2")[0].magnitude == pytest.approx(np.exp(-0.1) * np.array([1, 2]))
    assert signal.times[[0, -1]].rescale("ms").magnitude == pytest.approx([100, 139])
    assert list(signal.array_annotations["label"]) == LABELS
    train = segment.spiketrains[2]
    assert (train.annotations, train.t_stop) == ({"node": "CA1/known", "cell": 2}, 0.14 * pq.s)
    assert train.rescale("ms").magnitude == pytest.approx([100, 110])


def test_an_nwb_file_is_valid_and_holds_the_signals_and_each_cells_spikes(result, tmp_path):
    result.to_nwb(path := tmp_path / "run.nwb", lab="A lab")
    assert pynwb.validate(path=path) == []
    with pynwb.NWBHDF5IO(path) as reader:
        file = reader.read()
        v, cells = file.acquisition["CA1.E.v"], file.units.to_dataframe()
        assert (v.unit, v.rate, v.description) == ("volts", pytest.approx(1000), "CA1/E.v")
        assert (v.data[:] == result["CA1/E.v"].values).all()
        assert json.loads(v.comments)["columns"] == ["3", "1"]
        assert (file.lab, json.loads(file.data_collection)["seed"]) == ("A lab", 1)
    cells = cells.set_index(["node", "cell"])
    assert cells.spike_times["CA1/known", 2] == pytest.approx([0.1, 0.11, 0.14])
    assert cells.spike_times["007", 0] == pytest.approx([0.005])
    assert len(cells.spike_times["CA1/known", 1]) == 0
    assert (cells.position["CA1/E", 3] == result.data["CA1/E.layout.position"].values[3]).all()


def test_neo_reads_an_nwb_file_back(result, tmp_path):
    part = result.between(100 * ms, 300 * ms)
    part.to_nwb(path := tmp_path / "run.nwb")
    with contextlib.closing(neo.io.NWBIO(str(path))) as reader:
        ((segment,),) = (block.segments for block in reader.read_all_blocks())
    signals = {x.description: x for x in segment.analogsignals}
    assert set(signals) == set(part.signals)
    for name in ("CA1/E.v", "drive.value", "007.rate"):
        signal = analysis.as_signal(signals[name])
        assert signal.attrs["units"] == part[name].attrs["units"]
        assert (signal.values == part[name].values).all()
        np.testing.assert_allclose(signal.time, part[name].time)
    trains = {x.name: x for x in segment.spiketrains}
    assert len(trains) == 8
    assert trains["CA1/known[2]"].rescale("ms").magnitude == pytest.approx([100, 110, 140])
    regular = analysis.as_spikes(trains["CA1/known[0]"])
    assert float(analysis.mean_rate(regular)) == pytest.approx(50)


@pytest.mark.parametrize("unit", ["V", "A", "S", "F", "Hz", "s", "m", "ohm", "mol/m^3", "1"])
def test_neo_knows_each_named_unit_in_an_nwb_file(result, tmp_path, unit):
    data = result.data.copy()
    data["drive.value"] = data["drive.value"].assign_attrs(units=unit)
    Result(data).to_nwb(path := tmp_path / "run.nwb", only="drive")
    with contextlib.closing(neo.io.NWBIO(str(path))) as reader:
        signal = analysis.as_signal(reader.read_block().segments[0].analogsignals[0])
    assert signal.attrs["units"] == unit
    np.testing.assert_allclose(signal, data["drive.value"])


RAT = {"subject_id": "model", "species": "Rattus norvegicus", "sex": "U", "age": "P90D"}


def complaints(path):
    from nwbinspector import Importance, inspect_nwbfile

    found = inspect_nwbfile(path, importance_threshold=Importance.BEST_PRACTICE_VIOLATION)
    return [x.check_function_name for x in found]


@pytest.mark.parametrize(("start", "stop"), [(0, 500), (100, 300)])
def test_with_a_subject_an_nwb_file_passes_the_inspector(result, tmp_path, start, stop):
    result.between(start * ms, stop * ms).to_nwb(path := tmp_path / "run.nwb", subject=RAT)
    assert complaints(path) == []


def test_the_command_takes_a_subject(result, tmp_path):
    result.save(tmp_path / "result.nc")
    words = ["convert", str(tmp_path), "--force", "--out", path := str(tmp_path / "a.nwb")]
    for fields, expected in (({}, ["check_subject_exists"]), (RAT, [])):
        with pytest.raises(SystemExit):
            main(words + [f"--subject={name}={text}" for name, text in fields.items()])
        assert complaints(path) == expected


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        ({"experimentor": "x"}, "Did you mean 'experimenter'"),
        ({"subject": {"specie": "x"}}, "Did you mean 'species'"),
        ({"subject": "rat"}, "cannot take this metadata.*subject"),
    ],
)
def test_metadata_that_nwb_does_not_have_is_refused(result, tmp_path, metadata, message):
    with pytest.raises(InputError, match=message):
        result.to_nwb(tmp_path / "run.nwb", **metadata)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("only", ["drive", "CA1/known"])
def test_nwb_is_valid_without_any_spikes(result, tmp_path, only):
    result.between(1.2 * ms, 1.8 * ms).to_nwb(path := tmp_path / "run.nwb", only=only)
    assert pynwb.validate(path=path) == []


def test_tables_have_units_in_their_headings(result):
    signals, spikes = result.to_pandas(), result.to_pandas("spikes", only="CA1")
    assert signals.index.name == "time (s)"
    assert signals.loc[0.3, "regions.g[V1] (S/m^2)"] == pytest.approx(0.01 * np.exp(-0.3))
    assert {"CA1/E.v[3] (V)", "drive.value (A)", "007.rate (Hz)"} <= set(signals)
    burst = spikes.query("node == 'CA1/known' and cell == 2")
    assert list(burst["time (s)"]) == [0.1, 0.11, 0.14]


def test_csv_files_read_back_as_they_were_however_many_blocks_they_took(
    result, tmp_path, monkeypatch
):
    monkeypatch.setattr(to_pandas, "_BLOCK", 50)
    result.to_csv(signals := tmp_path / "signals.csv")
    result.to_csv(spikes := tmp_path / "spikes.csv", "spikes")
    read = pd.read_csv(signals, index_col=0)
    assert read.values == pytest.approx(result.to_pandas().values, rel=1e-7, abs=0)
    assert (Sampled.from_csv(signals, "drive.value").values / nA).max() == pytest.approx(0.5, 0.01)
    assert analysis.read_signal(signals, "CA1/E.v[3]")[0] == pytest.approx(float(-65 * mV), 0.1)
    known = analysis.read_spikes(spikes, node="CA1/known", n=3, stop=0.5 * second)
    assert known.time.values == pytest.approx(result.spikes("CA1/known").time.values)
    with pytest.raises(InputError, match=r"several nodes.* node='CA1/known'"):
        analysis.read_spikes(spikes, n=4, stop=0.5 * second)


def test_names_stay_text_in_csv_cells(result, tmp_path):
    renamed = result.data.rename({x: x.replace("007", "=1+1") for x in result.data if "007" in x})
    renamed = renamed.assign_attrs(nodes=result.data.attrs["nodes"].replace("007", "=1+1"))
    for table in ("signals", "spikes"):
        Result(renamed).to_csv(path := tmp_path / f"{table}.csv", table)
        lines = path.read_text("utf-8-sig").splitlines()
        for delimiter in ",;":
            cells = [x for row in csv.reader(lines, delimiter=delimiter) for x in row]
            assert any("=1+1" in x for x in cells)
            assert not any(x.startswith("=") for x in cells)
    result.to_csv(tmp_path / "007.csv", "spikes", only="007")
    assert (tmp_path / "007.csv").read_text() == '"node","cell","time (s)"\n"007",0,0.005\n'


@pytest.mark.parametrize(
    ("method", "owner", "step"),
    [("to_csv", to_pandas, "_cells"), ("to_nwb", pynwb.NWBHDF5IO, "write")],
)
def test_an_earlier_file_survives_a_refusal_and_an_interruption(
    result, tmp_path, monkeypatch, method, owner, step
):
    def interrupt(*_):
        raise KeyboardInterrupt

    (path := tmp_path / f"old.{method[3:]}").write_text("earlier")
    with pytest.raises(InputError, match="exists already"):
        getattr(result, method)(path)
    monkeypatch.setattr(owner, step, interrupt)
    with pytest.raises(KeyboardInterrupt):
        getattr(result, method)(path, overwrite=True)
    assert [x.read_text() for x in tmp_path.iterdir()] == ["earlier"]


def test_the_command_converts_and_replaces_only_with_force(result, tmp_path, monkeypatch, capsys):
    def command(words):
        with pytest.raises(SystemExit) as ending:
            main(["convert", ".", *words.split()])
        return ending.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    result.save("result.nc")
    assert command("--out a.nwb")[0] == command("--out a.csv")[0] == 0
    assert pynwb.validate(path="a.nwb") == []
    assert "add --force" in command("--out a.csv --spikes")[1]
    assert "Did you mean 'CA1'" in command("--out b.csv --only CA2")[1]
    assert command("--out a.csv --spikes --only CA1/known --force")[0] == 0
    assert len(pd.read_csv("a.csv")) == 28
    monkeypatch.setitem(sys.modules, "pynwb", None)
    monkeypatch.delitem(sys.modules, "mesospike.results.exports.to_nwb")
    status, message = command("--out b.nwb")
    assert (status, "pip install pynwb" in message) == (2, True)


def test_a_missing_neo_says_how_to_install_it(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "neo", None)
    monkeypatch.delitem(sys.modules, "mesospike.results.exports.to_neo", raising=False)
    with pytest.raises(ImportError, match="pip install neo"):
        result.to_neo()
