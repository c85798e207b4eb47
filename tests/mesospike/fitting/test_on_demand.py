"""Where the surrogates of `swap=[...]` come from. A made-up fit stands in for the real one."""

import inspect

import pytest

from mesospike import (
    Circuit,
    Constant,
    InputError,
    Lorentzian,
    MesospikeWarning,
    Population,
    Surrogates,
    check_surrogates,
    leaky_integrate_and_fire,
    quadratic_integrate_and_fire,
)
from mesospike.cli import main
from mesospike.fitting import fit as fitting
from mesospike.fitting import on_demand
from mesospike.published import CIRCUITS
from mesospike.units import ms, mV, nA


def build(*, drive=0.3 * nA, threshold=-50 * mV):
    circuit = Circuit(duration=100 * ms)
    circuit.add("drive", Constant(drive))
    circuit.add("E", Population(leaky_integrate_and_fire(v_threshold=threshold), 20))
    circuit.add("Q", Population(quadratic_integrate_and_fire(eta=Lorentzian(1, 1)), 20))
    circuit.connect("drive", "E")
    return circuit


@pytest.fixture
def fits(monkeypatch, tmp_path, linear):
    """The nodes and settings of each fit that is asked for."""
    asked = []

    def fit(source, nodes, ranges, *, settings, **_):
        asked.append((nodes, settings))
        return Surrogates({x: linear(source(**settings), x) for x in nodes})

    monkeypatch.setattr(fitting, "fit_surrogate", fit)
    monkeypatch.setenv("MESOSPIKE_CACHE", str(tmp_path / "cache"))
    return asked


def test_one_fit_serves_every_setting_that_leaves_the_cells_alone(fits, capsys):
    for drive in (0.5, 0.2) * nA:
        circuit = on_demand.swapped(build, {"drive": drive}, ["all"])
        on_demand._fitted.clear()  # as in another process
        assert circuit.nodes["drive"].amplitude == drive
    assert (circuit.nodes["E"].origin, circuit.nodes["Q"].origin) == ("fitted", "exact")
    assert fits == [(["E"], {})]
    assert capsys.readouterr().err.count("Fitting E once") == 1
    on_demand.swapped(build, {"drive": 1 * nA, "threshold": -45 * mV}, "E")
    assert fits[1:] == [(["E"], {"threshold": -45 * mV})]


def test_a_damaged_or_unwritable_cache_costs_only_a_fit(fits, tmp_path, monkeypatch):
    on_demand.swapped(build, {}, ["E"])
    on_demand._fitted.clear()
    (path,) = tmp_path.rglob("surrogates.nc")
    path.write_bytes(path.read_bytes()[:100])
    on_demand.swapped(build, {}, ["E"])
    assert list(Surrogates.load(path)) == ["E"]
    monkeypatch.setenv("MESOSPIKE_CACHE", str(path))  # a file
    for _ in range(2):
        on_demand.swapped(build, {}, ["E"])
    assert len(fits) == 3


def test_shipped_surrogates_serve_while_they_match_and_named_files_must(fits, tmp_path, linear):
    Surrogates({"E": linear(build(), "E")}).save(path := tmp_path / "shipped.nc")
    for swap in (["E"], [str(path)]):
        assert on_demand.swapped(build, {}, swap, shipped=path).nodes["E"].origin == "fitted"
    with pytest.raises(InputError, match="v_threshold is -45mV, and was -50mV"):
        on_demand.swapped(build, {"threshold": -45 * mV}, [str(path)])
    assert not fits
    on_demand.swapped(build, {"threshold": -45 * mV}, ["E"], shipped=path)
    assert len(fits) == 1


def test_the_doubts_of_a_cached_fit_are_passed_on(fits, tmp_path, monkeypatch, linear):
    given = {"E": linear(build(), "E").replace({"per_current": 1 / ms / nA})}
    report = check_surrogates(build, given, scan={}, seed=1, threads=1)
    monkeypatch.setattr(fitting, "fit_surrogate", lambda *_, **__: Surrogates(given, {}, report))
    with pytest.warns(MesospikeWarning, match="depart from their cells: 'E' fires at"):
        on_demand.swapped(build, {}, ["E"])
    (table,) = tmp_path.rglob("report.txt")
    assert table.read_text(encoding="utf-8") == f"{report}\n"
    assert table.with_suffix(".png").exists()


def test_every_published_circuit_takes_swap():
    assert all("swap" in inspect.signature(x).parameters for x in CIRCUITS.values())
    with pytest.warns(MesospikeWarning, match="Ott-Antonsen form .* is approximate"):
        circuit = CIRCUITS["theta-reset-mass"](swap=["septum"])
    assert (circuit.nodes["septum"].origin, circuit.settings["swap"]) == ("matched", "[septum]")


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("run feedforward --set swap=[interneuron]", "graded release follows the voltage"),
        ("run feedforward --set swap=[pyramidal]", "it is a single cell"),
        ("run ping --set swap=[DG]", "unknown node or region 'DG'"),
        ("run ping --set swap=[ramp]", "it is a Ramp"),
        ("run ping --set swap=lost.nc", "there is no file"),
        ("fit feedforward pyramidal", "it is a single cell"),
        ("fit ping --range drive=1nA", "Give two"),
        ("fit ping --scan driv=0nA,1nA", "--scan driv=0nA,1nA: unknown key"),
    ],
)
def test_what_cannot_be_reduced_is_refused_with_the_reason(words, reason, capsys, tmp_path):
    with pytest.raises(SystemExit) as ending:
        main([*words.split(), "--out", str(tmp_path / "out")])
    assert (ending.value.code, (tmp_path / "out").exists()) == (2, False)
    assert reason in capsys.readouterr().err
