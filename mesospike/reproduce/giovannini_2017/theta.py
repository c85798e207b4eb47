"""Theta from persistently firing cells, without interneurons and with them."""

import numpy as np
from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claims, Measured, verdicts
from mesospike.reproduce.giovannini_2017 import panels
from mesospike.reproduce.giovannini_2017.trials import Series, Trials, like_paper, trials
from mesospike.reproduce.paper_figure import PaperFigure, page

# As published: rates by w_cc, rhythms by g_CAN, and κ by w_ic.
_RATES = {0: 14, 0.36: 19.45, 1.2: 117.3}
_KAPPAS = {0.36: 0.24, 0.48: 0.38}
_RHYTHMS = {33: 4, 46.5: 4.88, 55: 6.5}
_INHIBITED_RHYTHMS = {28: 4, 56.9: 8.54, 64: 11}
_REBOUND = {0: 0.66, 0.5: 0.535, 1.2: 0.715}  # the middles of 0.48-0.59 and 0.66-0.77


def excitatory_figure(seed: int) -> PaperFigure:
    weights = 0, 0.36, 0.48, 0.72, 1.2, 1.32
    runs = {
        "by_weight": {w: trials("can", seed, f"at {w} nS", w_cc=w) for w in weights},
        "without": {
            w: trials("can", seed, f"at {w} nS", w_cc=w, g_can=0) for w in (1.08, 1.32, 1.8)
        },
        "by_can": {g: trials("can", seed, f"at {g}", w_cc=0.51, g_can=g) for g in _RHYTHMS},
    }
    return PaperFigure(_draw_excitatory, _judge_excitatory, runs)


def inhibited_figure(seed: int) -> PaperFigure:
    weak = {"g_can": 22.5, "g_m": 45, "w_cc": 0.92, "w_ii": 0.5}
    runs = {
        "usual": trials("can-in", seed),
        "without": trials("can-in", seed, g_can=0),
        "by_can": {
            g: trials("can-in", seed, f"at {g}", w_ci=0.8, w_ic=1.4, g_can=g)
            for g in _INHIBITED_RHYTHMS
        },
        "by_inhibition": {
            w: trials("can-in", seed, f"at {w} nS", w_ic=w, **weak) for w in _REBOUND
        },
    }
    return PaperFigure(_draw_inhibited, _judge_inhibited, runs)


def _judge_excitatory(by_weight: Series, without: Series, by_can: Series) -> Claims:
    apart, slow, onset, bursts, edge, fast = (by_weight[w] for w in sorted(by_weight))
    median = Measured("median rate at 1.2 nS:", np.median(edge.values["rate"]), "Hz")
    needs_can = [without[1.08].rate.equal_to(0), without[1.8].rate.above(120)]
    yield from verdicts(
        "No synapses",
        "14 Hz",
        paper=[like_paper(apart.rate, _RATES[0])],
        independent=[apart.rate.near(12.3, 0.6)],
    )
    yield from verdicts(
        "Weak synapses: slow firing",
        "19.45 Hz, κ 0.24",
        paper=slow.like_paper(rate=_RATES[0.36], kappa=_KAPPAS[0.36]),
        independent=[slow.rate.near(14.8, 1), slow.kappa.between(0.22, 0.35)],
    )
    yield from verdicts(
        "Bursts at theta begin",
        "5.46 Hz, κ 0.38",
        paper=onset.like_paper(rhythm=5.46, kappa=_KAPPAS[0.48]),
        independent=[onset.rhythm.between(5.2, 6.5), onset.kappa.between(0.31, 0.43)],
    )
    yield from verdicts(
        "Firing within those bursts",
        "38.0 Hz, by a method not given",
        paper=[like_paper(onset.mean("rate in bursts"), 38)],
    )
    yield from verdicts(
        "Full bursts",
        "5 Hz",
        paper=[like_paper(bursts.rhythm, 5)],
        independent=[bursts.rhythm.between(4.1, 5.1), bursts.kappa.near(0.63, 0.05)],
    )
    yield from verdicts(
        "Strong synapses: fast firing",
        "117.3 Hz at 1.2 nS, and more beyond",
        paper=[like_paper(median, _RATES[1.2]), fast.rate.above(117)],
        independent=[median.between(90, 125), fast.rate.between(130, 155)],
    )
    yield from verdicts(
        "Without CAN: silence or fast firing",
        "0 at 1.08 nS, over 120 Hz at 1.8 nS",
        paper=needs_can,
        independent=needs_can,
    )
    yield from verdicts(
        "Without CAN: the least weight that sustains firing",
        "1.32 nS",
        paper=[without[1.32].rate.above(1)],
    )
    yield from verdicts(
        "Theta quickens with g_CAN",
        "4, 4.88 and 6 to 7 Hz",
        paper=[like_paper(by_can[g].rhythm, x) for g, x in _RHYTHMS.items()],
        independent=[
            by_can[33].rhythm.near(4.3, 0.5),
            by_can[46.5].rhythm.near(5.4, 0.7),
            by_can[55].rhythm.between(5.7, 9),
        ],
    )


def _judge_inhibited(
    usual: Trials, without: Trials, by_can: Series, by_inhibition: Series
) -> Claims:
    rhythms = [by_can[g].rhythm for g in sorted(by_can)]
    rise = Measured("least rise", np.diff([float(x.value) for x in rhythms]).min(), "Hz")
    silent = [without.rate.equal_to(0)]
    yield from verdicts(
        "Theta with interneurons",
        "6.91 Hz",
        paper=[like_paper(usual.rhythm, 6.91)],
        independent=[
            usual.rhythm.between(6.5, 8.3),
            usual.mean("PCAN rate").within(10, of=18.5),
            usual.mean("In rate").within(10, of=30.3),
        ],
    )
    yield from verdicts(
        "Its synchrony",
        "κ 0.78",
        paper=[like_paper(usual.kappa, 0.78)],
        independent=[usual.kappa.between(0.62, 0.80)],
    )
    yield from verdicts(
        "Firing within its bursts",
        "57.3 Hz, by a method not given",
        paper=[like_paper(usual.mean("rate in bursts"), 57.3)],
    )
    yield from verdicts(
        "Without CAN it dies out", "no lasting rhythm", paper=silent, independent=silent
    )
    yield from verdicts(
        "It quickens with g_CAN",
        "4, 8.54 and 11 Hz",
        paper=[like_paper(by_can[g].rhythm, x) for g, x in _INHIBITED_RHYTHMS.items()],
        independent=[
            *(x.near(other, 0.8) for x, other in zip(rhythms, (3.3, 8.1, 8.8), strict=True)),
            rise.above(0),
        ],
    )
    yield from verdicts(
        "Synchrony falls and rebounds as inhibition grows",
        "κ 0.66, 0.48 to 0.59, and 0.66 to 0.77 (Figure 4)",
        paper=[like_paper(by_inhibition[w].kappa, x) for w, x in _REBOUND.items()],
    )


def _draw_excitatory(by_weight: Series, without: Series, by_can: Series) -> Figure:
    figure = page("Recurrent excitation gathers persistent firing into theta", 13, 7.5)
    top, bottom = figure.subfigures(2, height_ratios=[1.3, 1], squeeze=False).flat
    regimes = {0.36: "Slow", 0.72: "Bursts", 1.32: "Fast"}
    for place, (w, name) in zip(top.subfigures(1, 3), regimes.items(), strict=True):
        stop = 3.2 if name == "Fast" else 4
        panels.activity(place, f"{name}, w_cc = {w} nS", by_weight[w].example, 3, stop)
    rate, kappa, rhythm = bottom.subplots(1, 3)
    panels.curve(rate, "rate", by_weight, _RATES)
    panels.curve(rate, "rate", without, {}, "Without CAN", "#8c8c8c")
    panels.curve(kappa, "κ", by_weight, _KAPPAS)
    panels.curve(rhythm, "rhythm", by_can, _RHYTHMS)
    rate.legend()
    rate.set_xlabel("w_cc (nS)")
    kappa.set_xlabel("w_cc (nS)")
    rhythm.set_xlabel("g_CAN (µS/cm²)")
    return figure


def _draw_inhibited(
    usual: Trials, without: Trials, by_can: Series, by_inhibition: Series
) -> Figure:
    figure = page("A brief cue starts lasting theta in the CAN-In network", 12, 7.5)
    top, bottom = figure.subfigures(2, height_ratios=[1.4, 1], squeeze=False).flat
    left, right = top.subfigures(1, 2, width_ratios=[2.2, 1])
    panels.activity(left, "With the CAN current; the cue is shaded", usual.example, 0.25, 3.25)
    panels.activity(right, "Without it", without.example, 0.25, 1.5)
    rhythm, kappa = bottom.subplots(1, 2)
    panels.curve(rhythm, "rhythm", by_can, _INHIBITED_RHYTHMS)
    panels.curve(kappa, "κ", by_inhibition, _REBOUND)
    rhythm.set(title="The rhythm follows g_CAN", xlabel="g_CAN (µS/cm²)")
    rhythm.legend()
    kappa.set(title="Synchrony by inhibition, with weaker CAN", xlabel="w_ic (nS)", ylim=(0, 1))
    return figure
