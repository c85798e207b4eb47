"""The rates of spikes, singles and bursts (Figures 5 and 10), and their intervals (6 and 11)."""

import numpy as np
from matplotlib.figure import Figure

from mesospike import analysis
from mesospike.reproduce.claims import Claims, Measured, verdicts
from mesospike.reproduce.ekhande_thesis.trials import (
    COLORS,
    CONDITIONS,
    CONDUCTANCES,
    CONTROL,
    DELAYS,
    LONGEST_IN_BURST,
    Grid,
    grids,
    label,
)
from mesospike.reproduce.paper_figure import PaperFigure, page
from mesospike.units import ms

_RATES = {"spikes": "All spikes", "singles": "Single spikes", "bursts": "Bursts"}
_MAPPED = CONTROL, (8, 0), (8, 5)


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    return {
        "5": PaperFigure(_draw_rates, _judge_rates, grids(seed)),
        "6": PaperFigure(_draw_intervals, _judge_intervals, grids(seed)),
    }


def _judge_rates(somatic: Grid, dendritic: Grid) -> Claims:
    both = somatic, dendritic
    most = CONDITIONS[int(np.argmax(somatic.values["singles"].values))]
    somatic_singles = [
        somatic.at("singles", most).between(0.25, 0.65),
        Measured("highest at g =", most[0]).equal_to(8),
    ]
    dendritic_singles = [
        dendritic.at("singles", (8, 0)).between(0.7, 1.3),
        dendritic.with_delay("singles").between(0.4, 0.7),
    ]
    more_bursts = [x.with_delay("bursts") for x in both]
    turned = dendritic.ratio("singles", (8, 0), CONTROL), dendritic.ratio("bursts", (8, 0), CONTROL)
    with_g = somatic.ratio("bursts", (8, 0), (2, 0)), dendritic.ratio("spikes", (8, 0), (2, 0))
    left = [x.ratio("spikes", (8, 0), CONTROL) for x in both]
    spared = Measured(
        "spikes left, dendritic over somatic", float(left[1].value) / float(left[0].value)
    )
    for name, words in (_RATES | {"calcium": "Calcium spikes"}).items():
        yield from verdicts(
            f"Figures 5, 10: the rates of {words.lower()}",
            "given only as figures",
            independent=[x for grid in both for x in grid.like_independent(name)],
        )
    yield from verdicts(
        "Figure 5: somatic inhibition makes most singles when it is strong",
        "up to 0.54 Hz, at g = 8",
        paper=somatic_singles,
        independent=somatic_singles,
    )
    yield from verdicts(
        "Figure 10: dendritic inhibition makes more, which decline with delay",
        "up to 1.08 Hz, at g = 8 and short delays",
        paper=dendritic_singles,
        independent=dendritic_singles,
    )
    yield from verdicts(
        "Figures 5, 10: bursts become more frequent with delay",
        "they rise",
        paper=[x.above(1) for x in more_bursts],
        independent=[more_bursts[0].above(1.2), more_bursts[1].above(4)],
    )
    yield from verdicts(
        "Figure 10: dendritic inhibition turns bursts into singles, and delay raises the rate",
        "it does",
        paper=[turned[0].above(1), turned[1].below(1), dendritic.with_delay("spikes").above(1)],
        independent=[dendritic.with_delay("spikes").above(1.8)],
    )
    yield from verdicts(
        "Figure 5: somatic inhibition lowers the rate",
        "it falls with g",
        paper=[left[0].below(1)],
        independent=[left[0].near(0.34, 0.06)],
    )
    yield from verdicts(
        "Figure 5: the effect of a somatic delay on the rate",
        "it falls",
        paper=[somatic.with_delay("spikes").below(1)],
        independent=[somatic.with_delay("spikes").above(1)],
    )
    yield from verdicts(
        "Figures 5, 10: the effect of g on somatic bursts and on dendritic spikes",
        "both rise",
        paper=[x.above(1) for x in with_g],
        independent=[x.below(1) for x in with_g],
    )
    yield from verdicts(
        "Figure 10: which site suppresses more spikes",
        "the soma",
        paper=[spared.above(1)],
        independent=[spared.below(1)],
    )
    yield from verdicts(
        "Figures 5, 10: certain delays stand out",
        "the rate dips at 0.5 ms; singles peak at 0.5-1.5 ms (soma) and 3.5 ms (dendrite)",
        paper=[
            *(x.ratio("spikes", (g, 0.5), (g, 0)).below(1) for x in both for g in CONDUCTANCES),
            Measured("most somatic singles at", most[1], "ms").between(0.5, 1.5),
            dendritic.ratio("singles", (8, 3.5), (8, 3)).above(1),
        ],
    )


def _draw_rates(somatic: Grid, dendritic: Grid) -> Figure:
    figure = page("Figures 5 and 10. Late inhibition lets bursts through", 13, 7.5)
    rows = figure.subplots(2, len(_RATES), sharex=True, sharey="col")
    for row, grid in zip(rows, (somatic, dendritic), strict=True):
        for ax, (name, title) in zip(row, _RATES.items(), strict=True):
            ax.axhline(grid.value(name, CONTROL), color=COLORS[0], ls="--", label="No inhibition")
            for g in CONDUCTANCES:
                rates, words = grid.by_delay(name, g), f"g = {g} mS/cm²"
                ax.plot(DELAYS, rates, "o-", color=COLORS[g], lw=2, ms=4, label=words)
            ax.set(title=f"{title}, {grid.site} inhibition", xlim=(-0.15, 5.15))
        row[0].set_ylabel("Rate (Hz)")
    for ax in rows[-1]:
        ax.set(xlabel="Delay (ms)", ylim=(0, None))
    figure.legend(handles=list(rows[0, 0].lines), loc="outside lower center", ncols=4)
    return figure


def _judge_intervals(somatic: Grid, dendritic: Grid) -> Claims:
    def least(grid: Grid, strongest: float) -> Measured:
        among = [x for x in CONDITIONS if x[0] <= strongest]
        return grid.at("short", min(among, key=lambda x: grid.value("short", x)))

    both = somatic, dendritic
    yield from verdicts(
        "Figures 6, 11: under weak inhibition, short intervals dominate",
        "two clusters, and most intervals are short",
        paper=[least(x, 2).between(0.5, 0.95) for x in both],
        independent=[least(x, 2).above(0.6) for x in both],
    )


def _draw_intervals(somatic: Grid, dendritic: Grid) -> Figure:
    figure = page("Figures 6 and 11. Each interval against the next", 12, 8.5)
    rows = figure.subplots(2, len(_MAPPED))
    for row, grid in zip(rows, (somatic, dendritic), strict=True):
        for ax, condition in zip(row, _MAPPED, strict=True):
            pairs = analysis.return_map(grid.spikes, cells=[CONDITIONS.index(condition)])
            analysis.plot(pairs, ax=ax)
            for line in (ax.axhline, ax.axvline):
                line(LONGEST_IN_BURST / ms, color="#8c8c8c", lw=0.8)
            title = f"{grid.site.capitalize()}, {label(condition)}"
            ax.set(title=title, xlim=(1, 1e4), ylim=(1, 1e4))
    return figure
