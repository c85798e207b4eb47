"""The rhythm, with the published synapses and with stronger ones."""

import numpy as np
from matplotlib.figure import Figure

from mesospike.reproduce.claims import Check, Claims, Measured
from mesospike.reproduce.hajos_2004.trials import (
    COLORS,
    NAMES,
    NETWORKS,
    Trial,
    like_paper,
    like_simulation,
    mean,
    raster,
    trial,
    trials,
)
from mesospike.reproduce.paper_figure import PaperFigure, page

_LAGS = {"O": 4, "M": 213, "B": 218}  # degrees after P


def paper_figure(seed: int) -> PaperFigure:
    runs = {
        "default": trials(seed, "default"),
        "strong": trials(seed, "strong"),
        "large": trial(seed, "strong", large=True),
    }
    return PaperFigure(_draw, _judge, runs)


def _judge(default: list[Trial], strong: list[Trial], large: Trial) -> Claims:
    def clear(runs: list[Trial]) -> tuple[Check, Check]:
        return mean(runs, "P", "peak").between(4, 6.5), mean(runs, "P", "synchrony").above(4)

    def lag(node: str, expected: float) -> Check:
        turns = [np.exp(1j * np.radians(run.values[node, "lag"] - expected)) for run in strong]
        found = expected + np.angle(sum(turns), deg=True)
        return Measured(f"{node} lag", found, "degrees").near(expected, 30)

    yield like_paper(
        "Clear theta with the published synapses",
        "theta near 5 Hz (Kiss, Orbán & Érdi 2006)",
        *clear(default),
    )
    yield like_simulation("Clear theta with strong synapses", *clear(strong))
    yield like_simulation(
        "O/A cells fire with pyramidal cells, and the others between",
        *(lag(node, expected) for node, expected in _LAGS.items()),
    )
    yield like_simulation(
        "Strong synapses keep theta in the larger network",
        mean([large], "P", "synchrony").above(8),
    )


def _draw(default: list[Trial], strong: list[Trial], large: Trial) -> Figure:
    figure = page("Septo-hippocampal theta is weak with the published synapses", 13, 7)
    grid = figure.subplots(2, 2, width_ratios=[2.2, 1], sharex="col", sharey="col")
    sets = {"Published synapses": default, "Three pathways at the top of their ranges": strong}
    for (spikes, power), (title, runs) in zip(grid, sets.items(), strict=True):
        raster(spikes, title, runs[0])
        for node, color in COLORS.items():
            density = sum(run.spectra[node] for run in runs[1:]) + runs[0].spectra[node]
            shown = density.sel(frequency=slice(1, 15)) / len(runs)
            power.semilogy(shown.frequency, shown, color=color, lw=2, label=NAMES[node])
        power.set(xlabel="Frequency (Hz)", ylabel="Power of the rate (Hz²/Hz)")
    grid[0, 1].set_title(f"Mean of {NETWORKS} networks")
    grid[0, 1].legend(loc="upper right", ncols=2, fontsize=10, columnspacing=1)
    for ax in grid[0]:
        ax.set_xlabel("")
    return figure
