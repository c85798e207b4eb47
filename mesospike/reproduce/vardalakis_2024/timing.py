"""Figures 6 and 7: stimulation from the peak or the trough of theta, with and without reset."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, page
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import STEADY, Window, mean_rate, ratio, rhythm
from mesospike.reproduce.vardalakis_2024.trials import (
    MIDDLING,
    PEAK,
    TROUGH,
    WEAK,
    Setting,
    Trial,
    settled,
    stimulated,
)

_CASES = {
    "A": ("peak, reset", PEAK, 4),
    "B": ("peak, no reset", PEAK, 0),
    "C": ("trough, reset", TROUGH, 4),
    "D": ("trough, no reset", TROUGH, 0),
}
_TRAIN: Window = (2, 4)


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    def runs(drive: float, count: int, until: float) -> dict:
        trials = {
            letter: stimulated(settled(Setting(seed, drive, gain)), 7, phase, count, until)
            for letter, (_, phase, gain) in _CASES.items()
        }
        return {"trials": trials}

    pulse = f"Figure 6. One pulse of 7 nA under {MIDDLING} nA of theta drive"
    train = f"Figure 7. Twelve pulses of 7 nA at 6 Hz under {WEAK} nA of theta drive"
    return {
        "6": PaperFigure(partial(_draw, pulse, STEADY), _judge_pulse, runs(MIDDLING, 1, STEADY[1])),
        "7": PaperFigure(partial(_draw, train, _TRAIN), _judge_train, runs(WEAK, 12, _TRAIN[1])),
    }


def _judge_pulse(trials: dict[str, Trial]) -> Claims:
    a, b, c, d = map(rhythm, trials.values())
    yield Claim.judged(
        "Figure 6A: with reset, a pulse at the peak restores the rhythm",
        "sustained",
        a.rate.within(10, of=10.0),
        a.theta.near(4.2, 0.3),
        a.index.above(0.08),
    )
    yield Claim.judged(
        "Figure 6B: without reset, it does so too",
        "sustained",
        b.rate.within(15, of=8.55),
        b.theta.within(15, of=6.0),
        b.index.within(15, of=0.075),
    )
    yield Claim.judged(
        "Figure 6C: with reset, a pulse at the trough restores it", "sustained", c.rate.above(8)
    )
    yield Claim.judged(
        "Figure 6D: without reset, a pulse at the trough fails", "dies out", d.rate.below(0.5)
    )
    yield Claim.judged(
        "Figure 6E: with reset the phase hardly matters, and without it the rhythm is weaker",
        "C like A; B weaker",
        ratio("theta power C/A", c.theta_power, a.theta_power).near(1, 0.25),
        ratio("gamma power C/A", c.gamma_power, a.gamma_power).near(1, 0.25),
        ratio("index C/A", c.index, a.index).near(1, 0.25),
        ratio("theta power B/A", b.theta_power, a.theta_power).below(1),
        ratio("gamma power B/A", b.gamma_power, a.gamma_power).below(1),
        ratio("index B/A", b.index, a.index).below(1),
    )


def _judge_train(trials: dict[str, Trial]) -> Claims:
    a, b, c, d = (
        Measured(f"EC/E in {letter}", mean_rate(trial.result, "EC/E", _TRAIN), "Hz")
        for letter, trial in trials.items()
    )
    phases = trials["C"].result["septum.phase"].sel(time=trials["C"].pulses[6:], method="nearest")
    mean_phase = np.angle(np.exp(1j * phases.values).mean())
    yield Claim.judged(
        "Figure 7A-D: a train drives the circuit, except from the trough without reset",
        "only D fails",
        *(x.above(4) for x in (a, b, c)),
        d.below(2),
    )
    yield Claim.judged(
        "Figure 7C: a train from the trough resets theta, so that later pulses meet its peak",
        "at the peak",
        Measured("mean phase of the last six", mean_phase, "rad").near(0, np.pi / 4),
    )


def _draw(title: str, measured: Window, trials: dict[str, Trial]) -> Figure:
    figure = page(title, 15, 10)
    runs, bars = panels.columns(figure, 4.2, 1)
    places = [place for row in panels.rows(runs, 1, 1) for place in panels.columns(row, 1, 1)]
    for place, (letter, trial) in zip(places, trials.items(), strict=True):
        name = f"{letter}  {_CASES[letter][0].capitalize()}"
        panels.response(place, name, trial, (1, measured[1]), measured, ("EC", "CA1"))
    axes = bars.subplots(3)
    for shift, (kind, color) in zip((-0.2, 0.2), panels.COLORS.items(), strict=True):
        found = [rhythm(trial, measured, f"CA1/{kind}") for trial in trials.values()]
        for ax, (metric, name) in zip(axes, panels.METRICS.items(), strict=True):
            heights = np.nan_to_num([float(getattr(x, metric).value) for x in found])
            ax.bar(np.arange(4) + shift, heights, 0.4, color=color, label=kind)
            ax.set(ylabel=name, xticks=range(4), xticklabels=list(trials))
            ax.margins(0.03, 0.2)
    axes[0].set_title(f"E  CA1, {measured[0]}-{measured[1]} s")
    axes[0].legend(ncols=2, loc="upper right", columnspacing=1, handlelength=1)
    return figure
