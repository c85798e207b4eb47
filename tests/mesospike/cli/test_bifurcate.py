import math

import pytest
from pytest import approx  # noqa: PT013

from bifurcation import load
from mesospike.cli import main


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main(["bifurcate", *map(str, words)])
    return stop.value.code


def test_a_library_mass_is_drawn_printed_and_saved_once(tmp_path, capsys):
    words = "ott-antonsen", "--set", "spread=1Hz", "--variable", "coherence", "--out", tmp_path
    assert command(*words) == 0
    assert "hopf  12.566371 Hz  6 Hz" in capsys.readouterr().out
    assert [load(tmp_path / f"branch-{k}.nc").kind for k in (1, 2)] == ["equilibria", "cycles"]
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert command(*words) == 2
    assert "--force" in capsys.readouterr().err
    assert command(*words, "--range", "coupling=0,5Hz", "--force") == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["branch-1.nc", "figure.png"]


def test_two_ranges_give_each_curve_once(tmp_path):
    assert (
        command(
            "montbrio_pazo_roxin", "--range", "eta=-10,0", "--range", "J=0,25", "--out", tmp_path
        )
        == 0
    )
    (path,) = tmp_path.glob("*.nc")
    assert load(path).points[0].value == approx(-math.sqrt(3))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["onslw"], "Did you mean 'onslow'"),
        (["onslow", "--range", "P=1"], "KEY=LOW,HIGH"),
        (["onslow", "--range", "R=0,1"], "unknown parameter 'R'"),
        (["onslow", "--range", "P=1,0"], "is empty"),
        (["onslow", "--set", "tau_e=4"], "tau_e is without a unit"),
        (["onslow", "--variable", "x"], "unknown variable"),
        (["onslow", "--range", "P=-1,0", "--range", "Q=-1,1"], "no fold and no Hopf point"),
    ],
)
def test_bad_input_gives_a_message_and_no_files(words, message, tmp_path, capsys):
    assert command(*words, "--out", tmp_path) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
