"""Which pathways the rhythm needs, with strong synapses."""

from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claims
from mesospike.reproduce.hajos_2004.trials import Trial, like_simulation, mean, raster, trial
from mesospike.reproduce.paper_figure import PaperFigure, page

# Without each pathway: what falls, and below what.
_LOSSES = {
    "P -> O": ("O", "power", 5),
    "B -> P": ("P", "synchrony", 3.5),
    "O -> M": ("M", "power", 3),
}


def paper_figure(seed: int) -> PaperFigure:
    cut = {edge: trial(seed, "strong", without=edge) for edge in _LOSSES}
    return PaperFigure(_draw, _judge, {"whole": trial(seed, "strong"), "cut": cut})


def _judge(whole: Trial, cut: dict[str, Trial]) -> Claims:
    for edge, (node, measure, limit) in _LOSSES.items():
        yield like_simulation(
            f"{node} loses theta without {edge.replace('->', '→')}",
            mean([cut[edge]], node, measure).below(limit),
        )


def _draw(whole: Trial, cut: dict[str, Trial]) -> Figure:
    figure = page("The rhythm is the loop P → O → B → P, and the septum follows it", 13, 7.5)
    runs = {"Intact": whole} | {f"Without {x.replace('->', '→')}": run for x, run in cut.items()}
    axes = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for ax, (title, run) in zip(axes, runs.items(), strict=True):
        raster(ax, title, run)
        ax.label_outer()
    return figure
