"""Figure S13: how much the septum's own coupling matters.

The paper does not give the drive of panels A and B. It is taken to be that of Figure 5B.
"""

from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import ACTIVE, STEADY, Grid, Rhythm, rhythm
from mesospike.reproduce.vardalakis_2024.trials import (
    MIDDLING,
    USUAL,
    WEAK,
    Setting,
    Trial,
    settled,
    stimulated,
)

_DRIVES = WEAK, MIDDLING, USUAL
_COUPLINGS = 5, 15, 35  # per second
_EXAMPLES = {"A": 5, "B": 35}


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    start = {k: {x: settled(Setting(seed, x, coupling=k)) for x in _DRIVES} for k in _COUPLINGS}
    runs = {
        "trials": {letter: stimulated(start[k][MIDDLING]) for letter, k in _EXAMPLES.items()},
        "grid": {k: {x: delayed(rhythm, stimulated(start[k][x])) for x in _DRIVES} for k in start},
        "left_alone": delayed(rhythm, stimulated(start[35][MIDDLING], amplitude=0)),
    }
    return {"S13": PaperFigure(_draw, _judge, runs)}


def _judge(trials: dict[str, Trial], grid: Grid, left_alone: Rhythm) -> Claims:
    yield Claim.judged(
        f"Figure S13: under {MIDDLING} nA, a pulse starts the rhythm at any septal coupling",
        "little effect from 5 to 35/s",
        *(
            Measured(f"CA1/E at {k}/s", grid[k][MIDDLING].rate.value, "Hz").above(ACTIVE)
            for k in grid
        ),
    )
    yield Claim.judged(
        f"Figure S13B: under {MIDDLING} nA and a coupling of 35/s, it needs no pulse",
        "starts by itself, at a drive not stated",
        left_alone.rate.above(ACTIVE),
    )


def _draw(trials: dict[str, Trial], grid: Grid, left_alone: Rhythm) -> Figure:
    figure = page("Figure S13. One pulse of 7 nA at the peak, by septal coupling", 15, 9)
    top, bottom = panels.rows(figure, 1.3, 1)
    for place, (letter, trial) in zip(panels.columns(top, 1, 1), trials.items(), strict=True):
        title = f"{letter}  Coupling {_EXAMPLES[letter]}/s, drive {MIDDLING} nA"
        panels.response(place, title, trial, (0, 5), STEADY)
    title = "C  CA1/E over 3-5 s. Each cell is one run; grey is undefined, for want of spikes"
    panels.maps(
        bottom, title, grid, "Coupling (1/s)", {x: (k, MIDDLING) for x, k in _EXAMPLES.items()}
    )
    return figure
