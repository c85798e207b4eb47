"""Figures 5 and S9-S12: what one pulse leaves behind, by the strength of the theta drive."""

from functools import partial

from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import (
    ACTIVE,
    SILENT,
    STEADY,
    Grid,
    burst_onsets,
    mean_rate,
    ratio,
    rhythm,
)
from mesospike.reproduce.vardalakis_2024.trials import (
    MIDDLING,
    STRONG,
    USUAL,
    WEAK,
    Setting,
    Trial,
    settled,
    stimulated,
)

_DRIVES = WEAK, 0.09, MIDDLING, USUAL, STRONG
_AMPLITUDES = 0, 3, 7, 10
_EXAMPLES = {"A": WEAK, "B": MIDDLING, "C": STRONG}
_SHOWN = 1, 5


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    by_drive = {drive: settled(Setting(seed, drive)) for drive in _DRIVES}
    trials = {letter: stimulated(by_drive[drive]) for letter, drive in _EXAMPLES.items()}
    grid = {
        amplitude: {
            drive: delayed(rhythm, stimulated(by_drive[drive], amplitude)) for drive in _DRIVES
        }
        for amplitude in _AMPLITUDES
    }
    blocked = stimulated(settled(Setting(seed, MIDDLING, g_can=0)))

    def areas(number: int, letter: str) -> partial[Figure]:
        title = f"Figure S{number}. All areas during Figure 5{letter}"
        return partial(panels.whole_network, title, shown=(1, 4))

    return {
        "5": PaperFigure(_draw, _judge, {"trials": trials, "grid": grid}),
        "S9": PaperFigure(areas(9, "A"), _judge_spread, {"trial": trials["A"]}),
        "S10": PaperFigure(areas(10, "B"), _no_further_claims, {"trial": trials["B"]}),
        "S11": PaperFigure(areas(11, "C"), _no_further_claims, {"trial": trials["C"]}),
        "S12": PaperFigure(_draw_can, _judge_can, {"intact": trials["B"], "blocked": blocked}),
    }


def _judge(trials: dict[str, Trial], grid: Grid) -> Claims:
    def rate(amplitude: float, drive: float) -> Measured:
        return Measured(f"CA1/E after {amplitude} nA", grid[amplitude][drive].rate.value, "Hz")

    pulsed, left_alone = grid[7][STRONG], grid[0][STRONG]
    yield Claim.judged(
        f"Figure 5A: under {WEAK} nA of drive, a pulse starts nothing that lasts",
        "two bursts, then silence",
        Measured("bursts", len(burst_onsets(trials["A"]))).equal_to(2),
        grid[7][WEAK].rate.below(SILENT),
    )
    yield Claim.judged(
        f"Figure 5B: under {MIDDLING} nA, the circuit stays silent if left alone",
        "no activity",
        grid[0][MIDDLING].rate.below(SILENT),
    )
    yield Claim.judged(
        f"Figure 5C: under {STRONG} nA, the rhythm starts by itself and a pulse changes little",
        "no marked effect",
        left_alone.index.above(0.10),
        ratio("gamma power, pulsed over not", pulsed.gamma_power, left_alone.gamma_power).near(
            1, 0.25
        ),
    )
    yield Claim.judged(
        f"Figure 5D: no amplitude starts the rhythm under {WEAK} nA of drive",
        "cannot be induced",
        *(rate(amplitude, WEAK).below(SILENT) for amplitude in (3, 7, 10)),
    )
    yield Claim.judged(
        f"Figure 5D: under {MIDDLING} nA, a pulse starts it only if strong enough",
        "a threshold of amplitude",
        rate(3, MIDDLING).below(SILENT),
        *(rate(amplitude, MIDDLING).above(ACTIVE) for amplitude in (7, 10)),
    )


def _draw(trials: dict[str, Trial], grid: Grid) -> Figure:
    figure = page("Figure 5. One pulse at the peak, by theta drive", 15, 9)
    top, bottom = panels.rows(figure, 1.3, 1)
    for place, (letter, trial) in zip(panels.columns(top, 1, 1, 1), trials.items(), strict=True):
        title = f"{letter}  Drive {_EXAMPLES[letter]} nA, pulse 7 nA"
        panels.response(place, title, trial, _SHOWN, STEADY)
    title = "D  CA1/E over 3-5 s. Each cell is one run; grey is undefined, for want of spikes"
    panels.maps(bottom, title, grid, "Pulse (nA)", {x: (7, _EXAMPLES[x]) for x in trials})
    return figure


def _judge_spread(trial: Trial) -> Claims:
    def spikes(node: str) -> Measured:
        count = mean_rate(trial.result, node, (trial.pulses[0], trial.pulses[0] + 1))
        return Measured(f"spikes per {node} cell in 1 s", count)

    yield Claim.judged(
        "Figure S9: under weak drive, the bursts spread from CA1 to EC and no further",
        "EC alone",
        spikes("EC/E").above(0.1),
        spikes("DG/E").below(0.1),
        spikes("CA3/E").below(0.1),
    )


def _no_further_claims(trial: Trial) -> Claims:
    return []


def _judge_can(intact: Trial, blocked: Trial) -> Claims:
    yield Claim.judged(
        "Figure S12: without the CAN current, the rhythm of Figure 5B does not last",
        "dies out",
        rhythm(blocked).rate.below(SILENT),
    )


def _draw_can(intact: Trial, blocked: Trial) -> Figure:
    figure = page(f"Figure S12. Drive {MIDDLING} nA, and 7 nA at the peak", 14, 5.5)
    left, right = panels.columns(figure, 1, 1)
    panels.response(left, "A  With the CAN current", intact, _SHOWN, STEADY)
    panels.response(right, "B  Without it", blocked, _SHOWN, STEADY)
    return figure
