"""Propofol in a network of interneurons: stronger and slower synapses."""

from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claims, verdicts
from mesospike.reproduce.giovannini_2017 import panels
from mesospike.reproduce.giovannini_2017.trials import SILENT, Series, Trials, like_paper, trials
from mesospike.reproduce.paper_figure import PaperFigure, page

_CASES: dict[str, dict[str, float]] = {
    "100 pA": {"k_bas": 100},
    "100 pA, 20 nS": {"k_bas": 100, "g_tonic": 20},
    "40 pA, 12 nS": {"k_bas": 40, "g_tonic": 12},
    "60 pA, 12 nS": {"k_bas": 60, "g_tonic": 12},
    "w_i 1.4": {"w_i": 1.4},
    "w_i 2.6": {"w_i": 2.6},
    "w_i 2.6, 15 nS": {"w_i": 2.6, "g_tonic": 15},
    "14 ms": {"w_i": 1.4, "tau_i": 14},
    "14 ms, 10 nS": {"w_i": 1.4, "tau_i": 14, "g_tonic": 10},
    "30 ms": {"w_i": 1.4, "tau_i": 30},
}

# As published, by tau_i.
_DECAY_RHYTHMS = {15: 29.82, 20: 30.46, 25: 21.48}
_DECAY_KAPPAS = {15: 0.30, 20: 0.46, 25: 0.24}


def paper_figure(seed: int) -> PaperFigure:
    at = {name: trials("propofol", seed, f"at {name}", **x) for name, x in _CASES.items()}
    by_decay = {x: trials("propofol", seed, f"at {x} ms", tau_i=x) for x in (10, *_DECAY_RHYTHMS)}
    return PaperFigure(_draw, _judge, {"at": at, "by_decay": by_decay})


def _judge(at: dict[str, Trials], by_decay: Series) -> Claims:
    steady, silenced = at["100 pA"].rate, at["100 pA, 20 nS"].rate
    rebound, synchrony = at["40 pA, 12 nS"].rate, at["60 pA, 12 nS"].kappa
    weak, strong, both = at["w_i 1.4"], at["w_i 2.6"], at["w_i 2.6, 15 nS"]
    slow, slow_tonic, slowest = at["14 ms"], at["14 ms, 10 nS"], at["30 ms"]
    yield from verdicts(
        "A baseline current k_bas slows the cells",
        "16.76 Hz; 0.04 Hz with 20 nS of tonic inhibition",
        paper=[like_paper(steady, 16.76), like_paper(silenced, 0.04)],
        independent=[steady.near(16.76, 0.7), silenced.below(SILENT)],
    )
    yield from verdicts(
        "A baseline current with tonic inhibition",
        "15.73 Hz; κ 0.72",
        paper=[like_paper(rebound, 15.73), like_paper(synchrony, 0.72)],
        independent=[rebound.near(18.1, 1.2), synchrony.between(0.67, 0.85)],
    )
    yield from verdicts(
        "Stronger synapses slow the cells, and leave synchrony alone",
        "21.97 Hz, κ 0.34; 16.59 Hz, κ 0.36",
        paper=[
            *weak.like_paper(rate=21.97, kappa=0.34),
            *strong.like_paper(rate=16.59, kappa=0.36),
        ],
        independent=[
            weak.rate.near(21.97, 0.7),
            weak.kappa.near(0.34, 0.06),
            strong.rate.near(16.59, 1),
            strong.kappa.near(0.36, 0.06),
        ],
    )
    yield from verdicts(
        "Tonic inhibition synchronises them still",
        "13.46 Hz, κ 0.63",
        paper=both.like_paper(rate=13.46, kappa=0.63),
        independent=[both.rate.between(13, 16.5), both.kappa.between(0.57, 0.77)],
    )
    yield from verdicts(
        "Slower synapses, of 1.4 nS",
        "17.42 Hz, κ 0.29; κ 0.59 on average over 5 to 15 nS",
        paper=[*slow.like_paper(rate=17.42, kappa=0.29), like_paper(slow_tonic.kappa, 0.59)],
        independent=[
            slow.rate.near(17.42, 1),
            slow.kappa.near(0.29, 0.08),
            slow_tonic.kappa.between(0.54, 0.75),
        ],
    )
    yield from verdicts(
        "The slowest synapses, of 1.4 nS",
        "9.28 Hz, κ up to 0.18",
        paper=[like_paper(slowest.rate, 9.28), slowest.kappa.below(0.18 + 0.05)],
        independent=[slowest.rate.between(9, 11.5), slowest.kappa.below(0.3)],
    )
    yield from verdicts(
        "The rhythm, by decay time",
        "29.82, 30.46 and 21.48 Hz",
        paper=[like_paper(by_decay[x].rhythm, f) for x, f in _DECAY_RHYTHMS.items()],
        independent=[
            by_decay[15].rhythm.between(24, 34),
            by_decay[20].rhythm.between(22, 26),
            by_decay[25].rhythm.between(21, 25),
        ],
    )
    yield from verdicts(
        "Synchrony, by decay time",
        "κ 0.30, 0.46 and 0.24",
        paper=[like_paper(by_decay[x].kappa, kappa) for x, kappa in _DECAY_KAPPAS.items()],
        independent=[
            by_decay[20].kappa.between(0.32, 0.52),
            by_decay[25].kappa.between(0.19, 0.35),
        ],
    )


def _draw(at: dict[str, Trials], by_decay: Series) -> Figure:
    figure = page("Slower synapses slow the rhythm (adjusted set)", 13, 7.5)
    top, bottom = figure.subfigures(2, height_ratios=[1.2, 1], squeeze=False).flat
    for place, decay in zip(top.subfigures(1, 3), _DECAY_RHYTHMS, strict=True):
        panels.activity(place, f"tau_i = {decay} ms", by_decay[decay].example, 2.5, 3)
    axes = bottom.subplots(1, 3)
    measures: dict[str, dict] = {"rhythm": _DECAY_RHYTHMS, "κ": _DECAY_KAPPAS, "rate": {}}
    for ax, (measure, theirs) in zip(axes, measures.items(), strict=True):
        panels.curve(ax, measure, by_decay, theirs)
        ax.set_xlabel("tau_i (ms)")
    axes[0].legend()
    return figure
