"""Theta as every GABA-A conductance is scaled, as by diazepam or FG-7142."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from mesospike.reproduce.claims import Check, Claims, Measured
from mesospike.reproduce.hajos_2004.trials import (
    COLORS,
    NAMES,
    NETWORKS,
    Trial,
    like_paper,
    like_simulation,
    mean,
    trials,
)
from mesospike.reproduce.paper_figure import PaperFigure, page

Runs = dict[float, list[Trial]]

_SCALES = 0.5, 1.0, 2.0
_FALL = 0.75  # a ratio of powers that counts as suppression; its inverse counts as enhancement
_PERCENT = {"rate": 15, "power": 40, "synchrony": 40}
# An independent simulation's rate, power and synchrony of P, O, M and B. They are means of twelve
# or more networks with default synapses, and of four with strong ones.
_INDEPENDENT = {
    ("default", 0.5): ((4.0, 8.4, 2.1), (6.0, 19, 16), (13.1, 7.6, 2.0), (11.0, 5.2, 5.0)),
    ("default", 1.0): ((4.0, 8.7, 2.2), (5.2, 18, 16), (10.1, 5.7, 2.2), (5.5, 2.6, 3.8)),
    ("default", 2.0): ((4.1, 7.0, 1.8), (5.1, 12, 12), (6.4, 3.9, 2.1), (3.1, 1.0, 2.4)),
    ("strong", 0.5): ((3.9, 25, 6.9), (11.2, 192, 42), (12.6, 26, 7.6), (9.8, 18, 20)),
    ("strong", 1.0): ((4.1, 19, 5.0), (11.7, 152, 39), (8.5, 20, 8.9), (4.0, 7.4, 15)),
    ("strong", 2.0): ((4.3, 19, 4.9), (11.4, 139, 37), (4.3, 12, 11), (2.2, 2.9, 10)),
}


def paper_figure(seed: int) -> PaperFigure:
    runs = {x: {k: trials(seed, x, k) for k in _SCALES} for x in ("default", "strong")}
    return PaperFigure(_draw, _judge, runs)


def _tabulated(runs: list[Trial], expected: tuple[tuple[float, ...], ...]) -> list[Check]:
    return [
        mean(runs, node, measure).within(percent, of=value)
        for node, values in zip(COLORS, expected, strict=True)
        for (measure, percent), value in zip(_PERCENT.items(), values, strict=True)
    ]


def _judge(default: Runs, strong: Runs) -> Claims:
    def change(node: str, scale: float) -> Measured:
        after, before = (float(mean(strong[k], node, "power").value) for k in (scale, 1.0))
        return Measured(f"{node} power ×", after / before if before else np.nan)

    sets = {"default": default, "strong": strong}
    suppressed = [change(node, 2).below(_FALL) for node in "BM"]
    yield like_paper(
        "Halving GABA-A enhances theta in every population",
        "FG-7142 enhances septal and hippocampal theta",
        *(change(node, 0.5).above(1 / _FALL) for node in COLORS),
    )
    yield like_simulation("Halving GABA-A enhances basket theta", change("B", 0.5).above(1.8))
    yield like_paper(
        "Doubling GABA-A suppresses basket and septal theta",
        "diazepam suppresses septal and hippocampal theta",
        *suppressed,
    )
    yield like_simulation("Doubling GABA-A suppresses basket and septal theta", *suppressed)
    yield like_paper(
        "Doubling GABA-A suppresses pyramidal and O/A theta",
        "diazepam suppresses septal and hippocampal theta",
        *(change(node, 2).below(_FALL) for node in "PO"),
    )
    for (name, scale), expected in _INDEPENDENT.items():
        yield like_simulation(
            f"Rates, power and synchrony with {name} synapses and GABA-A × {scale:g}",
            *_tabulated(sets[name][scale], expected),
        )


def _draw(default: Runs, strong: Runs) -> Figure:
    figure = page("More GABA-A lowers theta mainly in septal and basket cells", 13, 7.5)
    grid = figure.subplots(2, 3, sharex=True, sharey="col")
    labels = "Rate (Hz)", "Theta power (Hz²)", "Synchrony"
    for row, (name, runs) in zip(grid, {"default": default, "strong": strong}.items(), strict=True):
        for column, (ax, measure) in enumerate(zip(row, _PERCENT, strict=True)):
            for index, (node, color) in enumerate(COLORS.items()):
                ours = [mean(runs[k], node, measure).value for k in _SCALES]
                theirs = [_INDEPENDENT[name, k][index][column] for k in _SCALES]
                ax.loglog(_SCALES, ours, ".-", color=color, lw=2, label=NAMES[node])
                ax.plot(_SCALES, theirs, "D", color=color, mfc="none")
            ax.set_xticks(_SCALES, ["× 0.5", "× 1", "× 2"])
            ax.set_xticks([], minor=True)
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.yaxis.set_major_formatter("{x:g}")
            ax.yaxis.set_minor_formatter("")
            ax.set(ylabel=labels[column], xlim=(0.45, 2.2))
        row[0].set_title(f"{name.capitalize()} synapses, mean of {NETWORKS} networks")
    grid[1, 1].set_xlabel("GABA-A conductance")
    grid[0, 0].plot([], [], "D", color="#222222", mfc="none", label="Independent simulation")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure
