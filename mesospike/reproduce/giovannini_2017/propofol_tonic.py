"""Propofol in a network of interneurons: tonic inhibition."""

import numpy as np
from matplotlib.figure import Figure

from mesospike import fi_curve, published
from mesospike.reproduce.claims import Claims, Measured, verdicts
from mesospike.reproduce.giovannini_2017 import panels
from mesospike.reproduce.giovannini_2017.trials import SILENT, Series, like_paper, trials
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, population_of
from mesospike.units import ms, nS, pA, second

_TONIC = 0, 5, 10, 12, 13, 14, 15, 17.5, 20, 21, 21.5, 22  # nS

# As published, by g_tonic.
_RATES = {0: 20.72, 14: 16.57, 15: 17.27, 20: 10.10, 21: 3.85, 21.5: 0, 22: 0}
_KAPPAS = {0: 0.40, 10: 0.42, 14: 0.72, 15: 0.76}


def paper_figure(seed: int) -> PaperFigure:
    runs = {
        "adjusted": {g: trials("propofol", seed, f"at {g} nS", g_tonic=g) for g in _TONIC},
        "printed": {
            g: trials("propofol", seed, f"at {g} nS", g_tonic=g, parameter_set="printed")
            for g in (0, 5, 10, 15, 17.5)
        },
        "alone": {g: delayed(_rate_alone, g, seed) for g in (0, 15)},
    }
    return PaperFigure(_draw, _judge, runs)


def _rate_alone(g_tonic: float, seed: int) -> Measured:
    cell = population_of(published.propofol(g_tonic=g_tonic * nS), "In").cell
    (rate,) = fi_curve(
        cell, [400] * pA, duration=5 * second, settling=0 * ms, seed=seed, threads=1, progress=False
    )
    return Measured(f"rate at {g_tonic} nS:", float(rate), "Hz")


def _judge(adjusted: Series, printed: Series, alone: dict[float, Measured]) -> Claims:
    at, none = adjusted, adjusted[0]
    synchronous = [g for g in _TONIC if float(at[g].kappa.value) > 0.65]
    jump = Measured("least g_tonic with κ above 0.65:", min(synchronous, default=np.nan), "nS")
    yield from verdicts(
        "One unconnected cell",
        "42.67 Hz, inferred from the network's rhythm",
        paper=[like_paper(alone[0], 42.67)],
        independent=[alone[0].near(34.2, 0.6), alone[15].near(24.6, 0.6)],
    )
    yield from verdicts(
        "No drug: loose gamma",
        "rate 20.72 Hz, κ 0.40, rhythm 42.67 Hz",
        paper=none.like_paper(rate=_RATES[0], kappa=_KAPPAS[0], rhythm=42.67),
        independent=[
            none.rate.near(20.72, 0.7),
            none.kappa.near(0.40, 0.05),
            none.rhythm.near(42.67, 2),
        ],
    )
    yield from verdicts(
        "Some tonic inhibition only slows the cells",
        "κ 0.42 at 10 nS",
        paper=[
            at[10].rate.below(float(none.rate.value)),
            like_paper(at[10].kappa, _KAPPAS[10]),
        ],
        independent=[at[10].rate.near(15, 0.7), at[10].kappa.near(0.42, 0.05)],
    )
    yield from verdicts(
        "Synchrony then jumps",
        "at 14 nS, to κ 0.72 and 16.57 Hz",
        paper=[jump.equal_to(14), *at[14].like_paper(kappa=_KAPPAS[14], rate=_RATES[14])],
        independent=[
            at[10].kappa.below(0.5),
            at[14].kappa.between(0.68, 0.86),
            at[14].rate.between(17.5, 20),
        ],
    )
    yield from verdicts(
        "Synchronous beta",
        "rate 17.27 Hz, κ 0.76, rhythm 20.67 Hz",
        paper=at[15].like_paper(rate=_RATES[15], kappa=_KAPPAS[15], rhythm=20.67),
        independent=[
            at[15].rate.near(17.27, 1.5),
            at[15].kappa.between(0.68, 0.88),
            at[15].rhythm.near(20.67, 1),
        ],
    )
    yield from verdicts(
        "Firing fades",
        "10.10, 3.85 and 0 Hz",
        paper=[like_paper(at[g].rate, _RATES[g]) for g in (20, 21, 21.5)],
        independent=[
            at[20].rate.between(9.5, 13),
            at[21].rate.between(3, 11),
            at[21.5].rate.below(2.5),
        ],
    )
    yield from verdicts(
        "Silence",
        "0 Hz at 22 nS",
        paper=[like_paper(at[22].rate, _RATES[22])],
        independent=[at[22].rate.below(SILENT)],
    )
    yield from verdicts(
        "The printed parameters, with no drug",
        "rate 20.72 Hz, κ 0.40, rhythm 42.67 Hz",
        paper=printed[0].like_paper(rate=_RATES[0], kappa=_KAPPAS[0], rhythm=42.67),
        independent=[
            printed[0].rate.near(21.4, 1),
            printed[0].kappa.near(0.37, 0.05),
            printed[0].rhythm.near(46.6, 2.5),
        ],
    )
    yield from verdicts(
        "The printed parameters, with tonic inhibition",
        "17.27 Hz and κ 0.76 at 15 nS; still firing at 17.5 nS",
        paper=[
            *printed[15].like_paper(rate=_RATES[15], kappa=_KAPPAS[15]),
            printed[17.5].rate.above(SILENT),
        ],
        independent=[
            printed[15].rate.near(12.4, 1.5),
            printed[15].kappa.near(0.52, 0.12),
            printed[15].rhythm.near(19, 1),
            printed[17.5].rate.below(SILENT),
        ],
    )


def _draw(adjusted: Series, printed: Series, alone: dict[float, Measured]) -> Figure:
    figure = page("Tonic inhibition slows then synchronises them", 13, 7.5)
    top, bottom = figure.subfigures(2, height_ratios=[1.2, 1], squeeze=False).flat
    for place, g in zip(top.subfigures(1, 3), (0, 15, 21), strict=True):
        panels.activity(place, f"g_tonic = {g} nS, adjusted set", adjusted[g].example, 2.5, 3)
    axes = bottom.subplots(1, 2)
    measures: dict[str, dict] = {"rate": _RATES, "κ": _KAPPAS}
    for ax, (measure, theirs) in zip(axes, measures.items(), strict=True):
        panels.curve(ax, measure, printed, {}, "Printed set", "#8c8c8c")
        panels.curve(ax, measure, adjusted, theirs, "Adjusted set, mean ± SD")
        ax.set_xlabel("g_tonic (nS)")
    axes[0].legend()
    return figure
