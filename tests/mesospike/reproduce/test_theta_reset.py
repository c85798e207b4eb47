"""The reproduction of Vardalakis et al. (2024). The claims' own tests hold the expected values."""

import collections
import dataclasses
import json

import numpy as np
import pytest
import xarray as xr

from mesospike import Circuit, SpikeSource
from mesospike.cli import main
from mesospike.reproduce import PAPERS
from mesospike.reproduce.vardalakis_2024.measures import burst_onsets
from mesospike.reproduce.vardalakis_2024.trials import PEAK, TROUGH, SettledRun, Trial
from mesospike.units import second

FIGURES = PAPERS["theta-reset"](1)

# The claims that an independent simulation of the full circuit bears out, by their first words.
CONFIRMED = [
    "Figure 3A:", "Figure 3B:", "Figure 3C:", "Figures 3A and S5:", "Figure 3D: a pulse advances",
    "Figure 4A:", "Figure 4B, C:", "Figure 5A:", "Figure 5B:", "Figure 6A:", "Figure 6B:",
    "Figure 6C:", "Figure 6D:", "Figure 7A-D:", "Figure S12:",
]  # fmt: skip


def reproduce(folder, *words):
    with pytest.raises(SystemExit) as end:
        main(["reproduce", "theta-reset", "--out", str(folder), *words])
    assert end.value.code == 0
    return json.loads((folder / "report.json").read_text())


def verdicts(rows, opening):
    return [row["holds"] for row in rows if row["claim"].startswith(opening)]


def test_every_figure_with_results_is_there_in_the_papers_order():
    assert list(FIGURES) == [*"234567", *(f"S{k}" for k in range(1, 14))]


def test_figures_share_their_runs():
    def runs(figure):
        return {x for x in FIGURES[figure].outcome().dask if x.startswith(("_settle", "_stim"))}

    def count(keys):
        return collections.Counter(key.partition("-")[0] for key in keys)

    assert count(runs("6")) == {"_settle": 2, "_stimulate": 4}
    assert count(runs("5") & runs("6")) == {"_settle": 1, "_stimulate": 1}  # 5B is 6A
    assert runs("S10") <= runs("5")


def test_worker_processes_draw_the_small_circuits(tmp_path):
    rows = reproduce(tmp_path, "--only", "2,S1,S8", "--workers", "1")
    assert verdicts(rows, "Figure 2A:") == verdicts(rows, "Figure S1:") == [True]
    assert verdicts(rows, "Figure S8:") == [True, True]
    assert {x.stem for x in tmp_path.glob("*.png")} == {"figure-2", "figure-S1", "figure-S8"}


def test_the_gamma_claims_fail_if_coupled_and_uncoupled_runs_change_places():
    figure = FIGURES["2"]
    swapped = {"coupled": figure.runs["apart"], "apart": figure.runs["coupled"]}
    outcome = dataclasses.replace(figure, runs=swapped).outcome().compute(scheduler="synchronous")
    assert [claim.holds for claim in outcome.claims] == [False, False]


def test_a_pulse_waits_for_the_next_peak_or_trough():
    time = 1.5 + np.arange(3500) * 1e-4
    phase = np.angle(np.exp(1j * (np.pi / 2 + 2 * np.pi * 5 * (time - 1.5))))
    held = SettledRun(None, None, xr.DataArray(phase, {"time": time}))
    assert held.next_time_at(TROUGH) == pytest.approx(1.55, abs=2e-4)
    assert held.next_time_at(PEAK) == pytest.approx(1.65, abs=2e-4)


def test_volleys_less_than_50_ms_apart_are_one_burst(run):
    volleys, circuit = [0.02, 0.2, 0.23, 0.4], Circuit()
    circuit.add("CA1/E", SpikeSource(1, [0] * 4, volleys * second))
    onsets = burst_onsets(Trial(run(circuit, 0.5 * second), [0.2]))
    assert onsets == pytest.approx([0, 0.2], abs=0.003)  # the rate's window is 5 ms wide


@pytest.mark.slow
def test_the_whole_paper_bears_out_what_an_independent_simulation_does(tmp_path):
    rows = reproduce(tmp_path)
    assert {x: verdicts(rows, x) for x in CONFIRMED} == {x: [True] for x in CONFIRMED}
    assert len(list(tmp_path.glob("*.png"))) == len(FIGURES)
