import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from brian2 import Hz, ms
from matplotlib import pyplot as plt
from pytest import approx  # noqa: PT013

import bifurcation
from bifurcation import continue_all, continue_curve, continue_cycles, continue_equilibria, load
from mesocore.errors import InputError
from mesoscale import Mass, montbrio_pazo_roxin, onslow, stuart_landau

BOUNDS = -10 * Hz, 20 * Hz


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def diagram():
    return continue_all(stuart_landau(), "growth", BOUNDS)


def test_a_branch_prints_as_a_table_with_units(diagram):
    title, heading, row = str(diagram[0]).splitlines()
    assert title.endswith("from range at growth = -10 Hz to range at growth = 20 Hz")
    assert heading.split() == ["kind", "growth", "frequency", "criticality", "x", "y"]
    assert row.split() == ["hopf", "0", "Hz", "10", "Hz", "super", "0", "0"]
    assert "<td>super</td>" in diagram[0]._repr_html_()


def test_xarray_has_states_outputs_and_stability(diagram):
    rest, cycles = (branch.to_xarray() for branch in diagram)
    assert (rest.stable == (rest.growth < 0)).all()
    assert rest.eigenvalues.values[:, 0] == approx(rest.growth.values + 20j * math.pi)
    radius = np.sqrt(cycles.growth.values / 10)
    assert cycles.x.sel(extreme="min").values == approx(-radius, abs=1e-4)
    assert cycles.amplitude.sel(extreme="max").values == approx(radius, abs=1e-6)
    assert (cycles.growth.units, cycles.period.units) == ("Hz", "s")


def test_a_users_name_is_not_taken_by_ours():
    mass = Mass({"kind": "step - kind"}, parameters={"step": 0})
    data = continue_equilibria(mass, "step", (0, 1)).to_xarray()
    assert data["kind"].values == approx(data["step"].values)


def test_every_kind_of_branch_comes_back_from_its_file_and_goes_on(diagram, tmp_path):
    box = {"growth": BOUNDS, "shear": (-1, 1)}
    drive = Mass({"x": "(sin(2*pi*f*t) - x)/(20*ms)"}, parameters={"f": 6 * Hz})
    driven = continue_cycles(bifurcation.find_cycle(drive), (5 * Hz, 7 * Hz), "f")
    for k, branch in enumerate([*diagram, continue_curve(diagram[0].points[0], box), driven]):
        branch.save(tmp_path / f"{k}.nc")
        loaded = load(tmp_path / f"{k}.nc")
        xr.testing.assert_allclose(loaded.to_xarray(), branch.to_xarray(), rtol=1e-12)
        assert str(loaded) == str(branch)
    cycles = continue_cycles(load(tmp_path / "0.nc").points[0], BOUNDS)
    assert cycles.at(2.5 * Hz)[0].maximum["x"] == approx(0.5)


def test_a_branch_survives_pickling(diagram):
    cycles = pickle.loads(pickle.dumps(diagram[1]))
    assert str(cycles) == str(diagram[1])
    assert cycles.at(2.5 * Hz)[0].maximum["x"] == approx(0.5)


def test_a_result_shows_users_nothing_but_its_promised_names(diagram):
    promised = (Path(__file__).parents[3] / "docs/api.txt").read_text(encoding="utf-8")
    names = {line.partition("(")[0] for line in promised.splitlines()}
    for result in (diagram[0], diagram[0][0], diagram[1][1]):
        prefix = f"bifurcation.{type(result).__name__}"
        assert {f"{prefix}.{x}" for x in dir(result) if not x.startswith("_")} <= names


def test_every_construct_of_an_equation_survives_a_file(tmp_path):
    rhs = (
        "-x + lambda*exp(1)/9 + (p % 7)/9 + ceil(p/9) + 1e-3*abs(x)**1.5 + erf(p)/9 + exprel(p)/9"
        " + (0.1 if (x > 9 or p == 3) and not p < -9 else min(p, 2)) + Heaviside(p + 9) + mean(x)/9"
    )
    branch = continue_equilibria(
        Mass({"x": rhs}, parameters={"p": 1, "lambda": 2}), "p", (0.5, 1.5)
    )
    branch.save(tmp_path / "branch.nc")
    assert load(tmp_path / "branch.nc")[0].mass == branch[0].mass


def test_a_file_of_format_version_1_is_read():
    cycles = load(Path(__file__).with_name("branch-v1.nc"))  # Stuart-Landau's, up to 1 Hz
    (cycle,) = cycles.at(0.4 * Hz)
    assert (cycle.period / ms, cycle.maximum["x"]) == approx((100, 0.2))


def test_files_are_not_overwritten_or_mistaken(diagram, tmp_path):
    diagram[0].save(path := tmp_path / "branch.nc")
    with pytest.raises(InputError, match="exists already"):
        diagram[1].save(path)
    diagram[1].save(path, overwrite=True)
    data = xr.load_dataset(path)
    assert data.kind.size == len(diagram[1])
    data.assign_attrs(format_version=2).to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    data.drop_vars("solver.u").to_netcdf(tmp_path / "damaged.nc", engine="h5netcdf")
    for name, message in [("newer", "Upgrade"), ("damaged", "damaged"), ("none", "no file")]:
        with pytest.raises(InputError, match=message):
            load(tmp_path / f"{name}.nc")


def test_stable_is_solid_unstable_is_dashed_and_cycles_show_both_extremes(diagram):
    ax = bifurcation.plot(*diagram)
    drawn = {}
    for line in ax.lines:
        label = line.get_label().lstrip("_")
        drawn.setdefault((label, line.get_linestyle()), []).append(line.get_xydata())
    assert drawn["stable equilibria", "-"][0][[0, -1], 0] == approx([-10, 0])
    assert drawn["unstable equilibria", "--"][0][[0, -1], 0] == approx([0, 20])
    assert [xy[-1, 1] for xy in drawn["stable cycles", "-"]] == approx(
        [-(2**0.5), 2**0.5], rel=1e-4
    )
    assert ([text.get_text() for text in ax.texts], ax.get_xlabel()) == (["H"], "growth (Hz)")
    assert diagram[1].plot("period").get_ylabel() == "period (ms)"
    with pytest.raises(InputError, match="unknown variable 'period'"):
        bifurcation.plot(*diagram, variable="period")
    with pytest.raises(InputError, match="different parameters"):
        bifurcation.plot(diagram[0], continue_equilibria(onslow(), "P", (0, 1)))


def test_a_later_legend_names_each_kind_of_line_once(diagram):
    labels = [text.get_text() for text in bifurcation.plot(*diagram).legend().get_texts()]
    assert sorted(labels) == ["stable cycles", "stable equilibria", "unstable equilibria"]


def test_the_wedge_of_a_cusp_is_shaded_as_bistable():
    fold = continue_equilibria(montbrio_pazo_roxin(), "eta", (-10, 0)).points[0]
    ax = continue_curve(fold, {"eta": (-10, 0), "J": (0, 25)}).plot()
    assert ax.get_legend_handles_labels()[1] == ["fold", "several stable equilibria"]
    (wedge,) = ax.collections[0].get_paths()
    assert list(wedge.contains_points([(-5, 15), (-7, 15), (-2, 15)])) == [True, False, False]
