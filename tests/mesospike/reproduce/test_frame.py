"""Claims, the report and the command, on figures that cost nothing."""

import contextlib
import json
import math

import pytest
from distributed import Client
from matplotlib.figure import Figure

from mesospike.cli import main
from mesospike.parallel import cluster
from mesospike.reproduce import PAPERS, report
from mesospike.reproduce.claims import Claim, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed

PNG = b"\x89PNG"


def draw(value):
    return Figure(figsize=(1, 1))


def judge(value):
    return [Claim.judged(f"{value} is small", "below 10", Measured("it", value).below(10))]


def square(x):
    return x * x


def interrupted(figures, folder, client, write=report.write):
    yield next(write(figures, folder, client))
    raise KeyboardInterrupt


def toy(seed):
    return {
        name: PaperFigure(draw, judge, {"value": delayed(square, x)})
        for name, x in (("1", seed), ("S1", 4))
    }


@pytest.fixture(scope="module")
def client():
    with Client(
        processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None,
        set_as_default=False, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as client:  # fmt: skip
        yield client


@pytest.fixture
def command(client, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(PAPERS, "toy", toy)
    monkeypatch.setattr(cluster, "local", lambda *_, **__: contextlib.nullcontext(client))

    def run(words):
        with pytest.raises(SystemExit) as end:
            main(["reproduce", *words.split()])
        return end.value.code, "".join(capsys.readouterr())

    return run


def rows(folder):
    return json.loads((folder / "report.json").read_text())


@pytest.mark.parametrize(
    ("test", "arguments", "passing", "failing"),
    [
        ("above", [2], 2.1, 2),
        ("below", [2], 1.9, 2),
        ("equal_to", [2], 2, 3),
        ("between", [1, 2], 2, 0.9),
        ("near", [-1, 0.5], -1.5, -0.4),
        ("within", [10, -20], -21.9, -17.9),
    ],
)
def test_a_check_passes_on_one_side_and_fails_on_the_other_or_on_nan(
    test, arguments, passing, failing
):
    found = [getattr(Measured("x", x), test)(*arguments) for x in (passing, failing, math.nan)]
    assert [check.passed for check in found] == [True, False, False]


def test_one_miss_fails_a_claim_and_is_named():
    claim = Claim.judged(
        "nested",
        "yes",
        Measured("theta", 4.2871, "Hz").between(4, 4.6),
        Measured("index", math.nan).above(0.1),
    )
    assert claim.holds is False
    assert claim.ours == "theta 4.29 Hz (needs 4 to 4.6); index undefined (MISSES > 0.1)"


def test_the_report_lists_each_verdict_and_a_miss_is_no_error(command, tmp_path):
    status, said = command("toy --seed 3 --out out")
    assert status == 0
    assert "1 of 2 claims hold" in said
    assert rows(tmp_path / "out") == [
        {"claim": "9 is small", "paper": "below 10", "ours": "it 9 (needs < 10)", "holds": True},
        {
            "claim": "16 is small",
            "paper": "below 10",
            "ours": "it 16 (MISSES < 10)",
            "holds": False,
        },
    ]
    for name in ("1", "S1"):
        assert (tmp_path / f"out/figure-{name}.png").read_bytes().startswith(PNG)


def test_only_the_chosen_figures_are_drawn_and_by_default_into_a_new_folder(command, tmp_path):
    assert command("toy --only s1")[0] == 0
    (folder,) = (tmp_path / "results").iterdir()
    assert {x.name for x in folder.iterdir()} == {"report.json", "figure-S1.png"}


def test_an_earlier_report_is_replaced_only_by_force(command, tmp_path):
    command("toy --seed 2 --out out")
    status, said = command("toy --seed 3 --out out")
    assert (status, "--force" in said) == (2, True)
    assert rows(tmp_path / "out")[0]["claim"] == "4 is small"
    assert command("toy --seed 3 --out out --force")[0] == 0
    assert rows(tmp_path / "out")[0]["claim"] == "9 is small"


def test_a_failed_figure_costs_no_other_and_leaves_no_stale_picture(command, monkeypatch, tmp_path):
    command("toy --out out")
    broken = PaperFigure(draw, judge, {"value": delayed(math.sqrt, -1)})
    monkeypatch.setitem(PAPERS, "toy", lambda seed: toy(seed) | {"1": broken})
    status, said = command("toy --out out --force")
    assert (status, "Figure 1: ValueError" in said) == (1, True)
    assert [row["claim"] for row in rows(tmp_path / "out")] == ["16 is small"]
    assert not (tmp_path / "out/figure-1.png").exists()


def test_an_interrupted_run_keeps_what_it_had_finished(command, monkeypatch, tmp_path):
    monkeypatch.setattr(report, "write", interrupted)
    assert command("toy --out out")[0] == 130
    assert len(rows(tmp_path / "out")) == len(list((tmp_path / "out").glob("*.png"))) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("theta-rest", "Did you mean 'theta-reset'?"),
        ("theta-reset --only 2,9", "unknown figure '9'"),
        ("theta-reset --seed -1", "seed is -1"),
        ("theta-reset --workers 0", "--workers is 0"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, tmp_path, words, message):
    status, said = command(words)
    assert (status, message in said) == (2, True)
    assert not any(tmp_path.iterdir())
