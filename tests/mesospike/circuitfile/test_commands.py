import json
import math
import os
import shlex
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from pytest import approx  # noqa: PT013

import bifurcation
from mesospike import Circuit, Result, Sweep, load_circuit, save_circuit
from mesospike.fitting.surrogates import Surrogates
from mesospike.published import theta_reset
from mesospike.units import nA

TESTS = Path(__file__).parents[1]
SURROGATES = TESTS / "fitting/samples/surrogates-v1.nc"
SHORT = "gamma.yaml --duration 20ms --seed 1"
SWITCH = """
mesospike: 1
parameters: {p: -1, a: 1}
nodes:
  m:
    type: Mass
    derivatives: {x: bias + gain*x - $a*x**3}
    parameters: {bias: 2*$p + 0.1, gain: 1}
    initial: {x: -1.5}
    time_unit: 1 ms
"""


@pytest.fixture(autouse=True)
def _blank_figures(monkeypatch):
    """Drawing would take most of the time here, and has its own tests."""
    for module in (
        "mesospike.results.overview_figure",
        "mesospike.sweeps.plotting",
        "mesospike.fitting.validation.report_figure",
    ):
        monkeypatch.setattr(f"{module}.draw", lambda *_: Figure((1, 1)))


def test_the_manuals_examples_run(command, page):
    printed = {}
    for line in page["sh"].splitlines():
        _, name, *words = shlex.split(line)
        status, printed[name] = command(name, *words)
        assert status == 0, printed[name]
    exec(page["python"], {})
    assert list(load_circuit("hippocampus.yaml").nodes) == ["septum", "CA1/E", "CA1/I"]

    assert ["all", "201", "2,400"] in [x.split() for x in printed["check"].splitlines()]
    strong, again = (json.loads(Path(x, "summary.json").read_text()) for x in ("strong", "again"))
    assert strong["measures"]["theta_frequency"] == approx(6, abs=0.3)
    assert (strong["settings"]["drive"], again["seed"]) == ("0.8nA", 1)
    assert again["rates"]["CA1/E"] > strong["rates"]["CA1/E"] > 0
    weak, firm = Sweep.load("drives/sweep.nc")["CA1/E.rate"]
    assert weak < firm
    onset = bifurcation.load("onset/branch-1.nc").points[0]
    assert float(onset.value) == approx(2 * 2 * math.pi * 0.5)  # twice the half-width
    assert Path("late.pdf").read_bytes().startswith(b"%PDF")
    assert load_circuit("theta-reset.yaml").edges == theta_reset(theta_gain=0.13 * nA).edges
    jsonschema.Draft7Validator.check_schema(json.loads(Path("circuit.schema.json").read_text()))


def test_a_result_runs_again_to_the_same_spikes_without_its_files(command):
    text = Path("gamma.yaml").read_text().replace("0.9 nA", "{file: g.npy, unit: nA}")
    Path("c.yaml").write_text(text)
    np.save("g.npy", np.linspace(1, 3, 300))
    assert (
        command("run c.yaml --set size=300 --set dt=0.2ms --duration 0.2s --seed 5 --out first")[0]
        == 0
    )
    for name in ("c.yaml", "g.npy"):
        os.remove(name)
    assert command("run first --out second")[0] == 0
    first, second = (Result.load(f"{x}/result.nc") for x in ("first", "second"))
    assert first.spikes("CA1/E").time.size
    xr.testing.assert_equal(first.data, second.data)
    assert command("export second/result.nc --out back.yaml")[0] == 0
    assert load_circuit("back.yaml").fingerprint() == first.circuit.fingerprint()


def test_a_parameter_of_a_file_is_continued_wherever_it_stands(command):
    Path("switch.yaml").write_text(SWITCH)
    assert command("bifurcate switch.yaml --range p=-1,1 --out out")[0] == 0
    folds = [float(x.value) for x in bifurcation.load("out/branch-1.nc").points]
    assert folds == approx([(sign * 2 / 3**1.5 - 0.1) / 2 for sign in (1, -1)])
    assert command("plot out")[0] == 0
    assert "part of an equation's text" in command("bifurcate switch.yaml --range a=1,2")[1]
    Path("switch.yaml").write_text(SWITCH.replace("2*$p", "$p**3"))
    assert "m.bias is not linear in p" in command("bifurcate switch.yaml --range p=-1,1")[1]


def test_a_population_alone_is_continued_as_its_cell(command):
    assert command("bifurcate gamma.yaml --node CA1/I --range current=0nA,0.1nA --out out")[0] == 0
    (rest,) = bifurcation.load("out/branch-1.nc").at(0.05 * nA)
    assert float(rest.state["v"]) == approx(-0.070 + 0.05e-9 / 10e-9)


def test_a_swap_that_is_set_on_a_file_is_exported_with_its_surrogate(command):
    stored = Surrogates.load(SURROGATES)["CA1/E"]
    circuit = Circuit()
    circuit.add("CA1/E", stored.population)
    save_circuit(circuit, "cells.yaml")
    assert command("export cells.yaml --out mass.yaml --set", f"swap={SURROGATES}")[0] == 0
    assert load_circuit("mass.yaml").nodes["CA1/E"] == stored


def test_check_reports_a_circuit_that_is_too_large_without_building_it(command):
    status, text = command("check gamma.yaml --set size=4000000")
    assert (status, "6,000,000,000,000" in text, "would be refused" in text) == (0, True, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run gamma.yaml --set driv=1nA", "Did you mean 'drive'"),
        ("run gamma.yaml --set drive=1mV", "line 8: drive is in V, but must be in A"),
        ("run gamma.yaml --set drive=much", "unknown name 'much'"),
        ("run gamma.yaml --set drive=", "the value is missing"),
        ("run gamma.yaml --set size=81", "n is 20.25, but must be a whole number"),
        ("run gamma.yaml --set size=[1,2", "this is not YAML"),
        ("run gamma.yaml --set septum.couplin=1Hz", "Did you mean 'coupling'"),
        ("run gamma.yaml --set septum.coupling=1mV", "must be in Hz"),
        ("run gamma.yaml --set septum.n=[]", "whole number"),
        ("run gamma.yaml --set duration=none", "no duration"),
        ("run .", "this is a folder"),
        ("run gamma.nc", "there is no file gamma.nc"),
        ("check loop.yaml", "loop"),
        ("plot gamma.yaml", "not NetCDF"),
        ("plot .", "holds no result.nc"),
        ("plot result.nc --out x.doc", "unknown ending"),
        ("export ping --out ping.nc", "would pass for a result"),
        ("export ping --out .", "is a folder"),
        ("bifurcate gamma.yaml", "say what to vary"),
        ("bifurcate gamma.yaml --range g=0,1nS", "leave it out with --node"),
        ("bifurcate gamma.yaml --node septum --range g=0,1nS", "g changes none"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, words, message):
    Path("loop.yaml").write_text("mesospike: 1\nnodes: {a: Relay}\nedges: [{source: a, target: a}]")
    status, text = command(words)
    assert (status, message in text) == (2, True), text
    assert sorted(os.listdir()) == ["gamma.yaml", "loop.yaml"]


def test_a_path_takes_lists_parts_and_arithmetic(command):
    wiring = "CA1/E -> CA1/I.wiring={type: FixedInDegree, degree: 3}"
    text = command("check gamma.yaml --set", wiring, "--set", "CA1/I.g_L=2*$g")[1]
    assert ["CA1/I", "Population", "20", "60"] in [x.split() for x in text.splitlines()]


WRITERS = {
    f"run {SHORT} --out out": ["out/result.nc", "out/summary.json", "out/figure.png"],
    f"sweep {SHORT} --vary g=1nS --workers 0 --out out": ["out/sweep.nc", "out/sweep.png"],
    "bifurcate switch.yaml --range m.bias=-2,2 --out out": ["out/branch-1.nc", "out/figure.png"],
    "export gamma.yaml --out out/c.yaml": ["out/c.yaml"],
    "schema --out out/s.json": ["out/s.json"],
    "plot saved.nc --out out/p.png": ["out/p.png"],
    "convert saved.nc --out out/t.csv": ["out/t.csv"],
    "fit gamma.yaml --out out": ["out/surrogates.nc", "out/report.txt", "out/report.png"],
}


@pytest.mark.parametrize("words", WRITERS, ids=lambda words: words.split()[0])
def test_a_file_is_replaced_only_with_force_and_only_by_a_whole_one(command, monkeypatch, words):
    def cut_short(path, *_, **__):
        Path(path).write_bytes(b"half")
        raise OSError("no space left on the device")

    Path("switch.yaml").write_text(SWITCH)
    shutil.copy(TESTS / "results/result_version_1.nc", "saved.nc")
    fitted = SimpleNamespace(fit_surrogate=lambda *_, **__: Surrogates.load(SURROGATES))
    monkeypatch.setitem(sys.modules, "mesospike.fitting.fit", fitted)
    Path("out").mkdir()
    files = [Path(name) for name in WRITERS[words]]
    for path in files:
        path.write_bytes(b"precious")
        status, text = command(words)
        assert (status, "--force" in text, os.listdir("out")) == (2, True, [path.name])
        path.unlink()
    for path in files:
        path.write_bytes(b"precious")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_text", cut_short)
        patch.setattr("mesospike.results.exports.to_pandas._cells", lambda _: cut_short(os.devnull))
        patch.setattr(Figure, "savefig", lambda _, path, **__: cut_short(path))
        patch.setattr("mesocore.files.netcdf.write", lambda *_: cut_short(os.devnull))
        assert command(f"{words} --force")[0] == 1
    assert {path.read_bytes() for path in files} == {b"precious"}
    assert command(f"{words} --force")[0] == 0
    assert not {path.read_bytes() for path in files} & {b"precious", b"half"}
    assert not list(Path("out").glob(".*"))


def test_a_finished_sweep_is_left_alone_and_an_interrupted_one_is_completed(command, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    words = f"sweep {SHORT} --vary g=1nS --workers 0 --out out"
    with monkeypatch.context() as patch:
        patch.setattr("mesospike.sweeps.study.Study._keep", interrupt)
        assert command(words)[0] == 130
    assert Sweep.load("out/sweep.nc").failures
    assert command(words)[0] == 0
    assert not Sweep.load("out/sweep.nc").failures
    Path("out/sweep.png").write_bytes(b"retouched")
    assert "--force" in command(words)[1]
    assert Path("out/sweep.png").read_bytes() == b"retouched"
    assert command("plot out/sweep.nc --out again.svg")[0] == 0
