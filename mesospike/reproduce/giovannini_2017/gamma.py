"""Gamma in a PING network that persistent firing drives."""

from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claims, verdicts
from mesospike.reproduce.giovannini_2017 import panels
from mesospike.reproduce.giovannini_2017.trials import Trials, trials
from mesospike.reproduce.paper_figure import PaperFigure, page


def paper_figure(seed: int) -> PaperFigure:
    runs = {"usual": trials("can-ping", seed), "without": trials("can-ping", seed, g_can=0)}
    return PaperFigure(_draw, _judge, runs)


def _judge(usual: Trials, without: Trials) -> Claims:
    silent = [without.mean(f"{node} rate").equal_to(0) for node in without.example.populations]
    yield from verdicts(
        "Persistent firing sustains gamma",
        "in words only; gamma is taken as 30 to 100 Hz",
        paper=[usual.rhythm.between(30, 100)],
        independent=[usual.rhythm.between(27, 36)],
    )
    yield from verdicts("Without CAN it dies out", "not stated", independent=silent)


def _draw(usual: Trials, without: Trials) -> Figure:
    figure = page("Persistent firing keeps a PING network in gamma", 13, 5)
    whole, close, silent = figure.subfigures(1, 3, width_ratios=[1.5, 1.3, 1], squeeze=False).flat
    panels.activity(whole, "The cue is shaded", usual.example, 0.25, 2.25)
    panels.activity(close, "Four seconds later", usual.example, 4.75, 5.05)
    panels.activity(silent, "Without CAN", without.example, 0.25, 1.5)
    return figure
