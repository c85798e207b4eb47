"""How the cell follows its input: Figures 8 and 13, by frequency, and 9 and 14, by lag."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claims, Measured, verdicts
from mesospike.reproduce.ekhande_thesis.trials import (
    COLORS,
    CONDITIONS,
    CONTROL,
    Grid,
    grids,
    label,
)
from mesospike.reproduce.paper_figure import PaperFigure, page

_SHOWN = CONTROL, (2, 0), (2, 5), (8, 0), (8, 5)


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    return {
        "8": PaperFigure(_draw_spectra, _judge_spectra, grids(seed)),
        "9": PaperFigure(_draw_correlograms, _judge_correlograms, grids(seed)),
    }


def _judge_spectra(somatic: Grid, dendritic: Grid) -> Claims:
    both = somatic, dendritic
    power, impedance = (somatic.ratio(name, (8, 0), CONTROL) for name in ("power", "Z"))
    delayed = [somatic.with_delay(name) for name in ("power", "Z")]
    dendritic_power = dendritic.ratio("power", (8, 0), CONTROL)
    peaks = [Measured(f"highest {x.site} peak", x.values["peak"].max(), "Hz") for x in both]
    yield from verdicts(
        "Figures 8, 13: power and impedance from 4 to 12 Hz",
        "given only as figures",
        independent=[x for grid in both for x in grid.like_independent("power", "Z")],
    )
    yield from verdicts(
        "Figures 8, 13: the spectrum's peak stays low",
        "low-pass, and its peak does not move",
        paper=[x.below(3) for x in peaks],
        independent=[x.below(3) for x in peaks],
    )
    yield from verdicts(
        "Figure 8: somatic inhibition lowers power and impedance",
        "both fall with g",
        paper=[power.below(1), impedance.below(1)],
        independent=[power.near(0.64, 0.06), impedance.near(0.80, 0.06)],
    )
    yield from verdicts(
        "Figure 8: the effect of a somatic delay on theta power and impedance",
        "both fall",
        paper=[x.below(1) for x in delayed],
        independent=[x.above(1) for x in delayed],
    )
    yield from verdicts(
        "Figure 8: the same below 4 Hz, where the power is highest",
        "both fall",
        paper=[_slow(somatic, name).below(1) for name in ("spectrum", "impedance")],
    )
    yield from verdicts(
        "Figure 13: the effect of dendritic inhibition on power",
        "none to speak of",
        paper=[dendritic_power.near(1, 0.1)],
        independent=[dendritic_power.below(0.9)],
    )


def _slow(grid: Grid, name: str) -> Measured:
    means = grid.values[name].sel(frequency=slice(0, 3.9)).mean("frequency")
    late, prompt = (float(means.sel(cell=CONDITIONS.index((8, delay)))) for delay in (5, 0))
    return Measured(f"{grid.site} {name} (g = 8, 5 ms over 0 ms)", late / prompt)


def _judge_correlograms(somatic: Grid, dendritic: Grid) -> Claims:
    both = somatic, dendritic
    lags = [Measured(f"mean {x.site} lag", x.values["best_lag"].mean(), "ms") for x in both]
    weaker = [
        x.ratio("r", *pair).below(1) for x in both for pair in (((2, 0), CONTROL), ((8, 0), (2, 0)))
    ]
    weak = [x.at("r", CONTROL).between(0, 0.3) for x in both]
    yield from verdicts(
        "Figures 9, 14: spikes follow the hidden state weakly, and less under inhibition",
        "a weak correlation at a positive lag, smaller at high g",
        paper=[*weak, *(x.above(0) for x in lags), *weaker],
        independent=[
            *(x for grid in both for x in grid.like_independent("r")),
            *(x.between(2, 25) for x in lags),
            *weaker,
        ],
    )
    yield from verdicts(
        "Figures 9, 14: the effect of delay on that correlation",
        "it falls",
        paper=[x.with_delay("r").below(1) for x in both],
        independent=[x.with_delay("r").above(1) for x in both],
    )


def _curves(ax: Axes, x: np.ndarray, values: xr.DataArray) -> None:
    for g, delay in _SHOWN:
        curve, style = values.sel(cell=CONDITIONS.index((g, delay))), "--" if delay else "-"
        ax.plot(x, curve, style, color=COLORS[g], lw=1.5, label=label((g, delay)))


def _draw_spectra(somatic: Grid, dendritic: Grid) -> Figure:
    figure = page("Figures 8 and 13. The soma below −20 mV; theta is shaded", 12, 8)
    columns = figure.subplots(2, 2, sharex=True, sharey="row").T
    for axes, grid in zip(columns, (somatic, dendritic), strict=True):
        for ax, name in zip(axes, ("spectrum", "impedance"), strict=True):
            shown = grid.values[name].sel(frequency=slice(0.5, 100))
            ax.axvspan(4, 12, color="#eeeeee")
            _curves(ax, shown["frequency"].values, shown)
        axes[0].set(title=f"{grid.site.capitalize()} inhibition", xscale="log", yscale="log")
        axes[1].set(xlabel="Frequency (Hz)", ylim=(0, 6.5))
    columns[0, 0].set_ylabel("Power density (mV²/Hz)")
    columns[0, 1].set_ylabel("Impedance (kΩ cm²)")
    columns[0, 0].legend(loc="lower left")
    return figure


def _draw_correlograms(somatic: Grid, dendritic: Grid) -> Figure:
    figure = page("Figures 9 and 14. Spikes follow the hidden state", 12, 5)
    axes = figure.subplots(1, 2, sharey=True)
    for ax, grid in zip(axes, (somatic, dendritic), strict=True):
        ax.axvline(0, color="#8c8c8c", lw=0.8)
        _curves(ax, 1e3 * grid.values["lag"].values, grid.values["correlogram"])
        ax.set(title=f"{grid.site.capitalize()} inhibition", xlabel="Lag of the spikes (ms)")
    axes[0].set_ylabel("Correlation")
    axes[0].legend(loc="upper left")
    return figure
