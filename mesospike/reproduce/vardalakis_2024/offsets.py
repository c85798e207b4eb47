"""Figure S7: a septum that CA1 pulls towards some other phase than the peak."""

import numpy as np
from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, page
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import part, rhythm
from mesospike.reproduce.vardalakis_2024.nesting import WINDOW
from mesospike.reproduce.vardalakis_2024.trials import USUAL, Setting, Trial, settled, stimulated

_OFFSETS = {"−π/2": -np.pi / 2, "+π/2": np.pi / 2, "π": np.pi}


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    trials = {
        name: stimulated(settled(Setting(seed, USUAL, offset=x)), amplitude=0, until=WINDOW[1])
        for name, x in _OFFSETS.items()
    }
    return {"S7": PaperFigure(_draw, _judge, {"trials": trials})}


def _judge(trials: dict[str, Trial]) -> Claims:
    found = {name: rhythm(trial, WINDOW) for name, trial in trials.items()}
    yield Claim.judged(
        "Figure S7: an offset in the phase response spoils the nesting of Figure 3",
        "disrupted",
        *(Measured(f"index at {name}", x.index.value).below(0.10) for name, x in found.items()),
    )
    yield Claim.judged(
        "Figure S7A: an offset of −π/2 leaves a slow theta",
        "4 Hz",
        found["−π/2"].theta.near(4, 0.5),
    )


def _draw(trials: dict[str, Trial]) -> Figure:
    figure = page(f"Figure S7. Offset phase responses; drive {USUAL} nA, no pulse", 15, 7.5)
    for place, letter, (name, trial) in zip(
        panels.columns(figure, 1, 1, 1), "ABC", trials.items(), strict=True
    ):
        frequency = float(rhythm(trial, WINDOW).theta.value)
        title = f"{letter}  Offset {name}: theta at {frequency:.1f} Hz"
        axes = panels.stack(place, title, [1, 0.8, 1.5, 1.2, 1.2])
        shown = part(trial.result, (5, 6))
        panels.theta(axes[0], shown)
        panels.phase(axes[1], shown)
        panels.raster(axes[2], shown, "CA1")
        panels.rates(axes[3], shown, "CA1")
        panels.spectrogram(axes[4], shown, "CA1/E")
    return figure
