import numpy as np
import pytest
import xarray as xr

from mesospike import Measure, Sweep, simulate
from mesospike.cli import main
from mesospike.published import CIRCUITS, theta_reset_mass
from mesospike.units import second

SMALL = "theta-reset-mass --duration 2s --workers 0"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(words):
        with pytest.raises(SystemExit) as ending:
            main(["sweep", *words.split()])
        return ending.value.code, "".join(capsys.readouterr())

    return run


def test_the_file_has_a_variable_per_measure_and_a_dimension_per_key(command, tmp_path):
    status, output = command(
        f"{SMALL} --vary w_ee=4.5,4.8 --vary pulse_times=[],[1.2s,1.5s] --set reset_gain=50/s "
        "--skip 0.5s --seed 3 --seeds 2"
    )
    (folder,) = (tmp_path / "results").iterdir()
    assert status == 0
    assert "[1.2s,1.5s]" in output
    assert (folder / "sweep.png").read_bytes().startswith(b"\x89PNG")
    data = xr.load_dataset(folder / "sweep.nc")
    assert data["coherence"].sizes == {"w_ee": 2, "pulse_times": 2, "seed": 2}
    circuit = theta_reset_mass(w_ee=4.5, pulse_times=[1.2, 1.5] * second, reset_gain=50 / second)
    single = simulate(circuit, 2 * second, seed=4).summary(0.5 * second)["measures"]
    point = data.sel(w_ee=4.5, pulse_times="[1.2s,1.5s]", seed=4)
    assert {name: float(point[name]) for name in single} == single


def test_a_folder_is_resumed_and_replaced_only_by_force(command, tmp_path):
    first, other = (f"{SMALL} --vary w_ee={x} --out here" for x in ("4,5", "4.5"))
    command(first)
    before = Sweep.load(tmp_path / "here/sweep.nc").data
    assert "Going on from 2 runs" in command(first)[1]
    status, output = command(other)
    assert status == 2
    assert "varied w_ee was [4,5] and is now [4.5]" in output
    assert command(f"{other} --force --engine nest")[0] == 2
    xr.testing.assert_identical(Sweep.load(tmp_path / "here/sweep.nc").data, before)
    assert command(f"{other} --force")[0] == 0
    assert Sweep.load(tmp_path / "here/sweep.nc").data.w_ee.values.tolist() == [4.5]


def test_a_file_without_its_runs_is_not_overwritten(command, tmp_path):
    (tmp_path / "sweep.nc").write_text("precious")
    assert command(f"{SMALL} --vary w_ee=4 --out .")[0] == 2
    assert (tmp_path / "sweep.nc").read_text() == "precious"


@pytest.mark.filterwarnings("default::mesocore.errors.MesospikeWarning")
def test_a_failed_run_gives_status_1_and_the_rest_is_saved(command, runaway, tmp_path, monkeypatch):
    def measured(p: float = 0):
        circuit = runaway(p)
        circuit.measures["x"] = Measure("mean", "m.x")
        return circuit

    monkeypatch.setitem(CIRCUITS, "runaway", measured)
    status, output = command("runaway --vary p=1,0 --workers 0 --seed 1 --out here")
    assert status == 1
    assert "Failed at p=1, seed=1: node 'm'" in output
    np.testing.assert_array_equal(Sweep.load(tmp_path / "here/sweep.nc")["x"], [np.nan, 1])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary w_e=1,2", "Did you mean"),
        ("--vary w_ee", "KEY=V1,V2"),
        ("--vary w_ee=1,,2", "a value is missing"),
        ("--vary w_ee=1,two", "cannot read 'two'"),
        ("--vary w_ee=1 --vary w_ee=2", "Give it once"),
        ("--vary w_ee=1 --set w_ee=2", "both set and varied"),
        ("--vary reset_gain=1,2", "must be in Hz"),
        ("--vary w_ee=1 --seeds 0", "seeds is 0"),
        ("--vary w_ee=1 --skip 2s", "leaves nothing"),
    ],
)
def test_bad_input_gives_status_2_and_leaves_nothing(command, tmp_path, words, message):
    status, output = command(f"{SMALL} {words}")
    assert status == 2
    assert message in output
    assert not list(tmp_path.glob("results/*"))
