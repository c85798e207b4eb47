"""Figures 2 and S2: gamma from E and I cells under a rising current."""

from functools import partial

import xarray as xr
from matplotlib.figure import Figure, SubFigure

from mesospike import Result, analysis, published
from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, run
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import mean_rate, part, rate, ratio
from mesospike.units import Hz, ms

_BAND = 20 * Hz, 120 * Hz
_CLOSE_UPS = (2.0, 2.2), (4.0, 4.2)


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    def runs(targets: str) -> dict:
        return {
            "coupled": delayed(_run, True, targets, seed),
            "apart": delayed(_run, False, targets, seed),
        }

    return {
        "2": PaperFigure(partial(_draw, "Figure 2. A ramp into E and I"), _judge, runs("EI")),
        "S2": PaperFigure(
            partial(_draw, "Figure S2. A ramp into E alone"), _judge_e_alone, runs("E")
        ),
    }


def _run(coupled: bool, targets: str, seed: int) -> Result:
    circuit = published.ping(coupled=coupled, ramp_targets=list(targets))
    return run(circuit, seed=seed)


def _spectrum(result: Result, start: float) -> xr.DataArray:
    signal = rate(part(result, (start, start + 1)), "E")
    return analysis.spectrum(signal, window=250 * ms, spacing=0.5 * Hz)


def _peak(result: Result, start: float) -> Measured:
    found = analysis.peak_frequency(_spectrum(result, start), _BAND)
    return Measured(f"peak over {start}-{start + 1} s", found, "Hz")


def power_ratio(one: Result, other: Result) -> Measured:
    """The ratio of the powers of E's rate in two runs, in 20-120 Hz and over 3-4 s."""
    powers = (Measured("", analysis.band_power(_spectrum(x, 3), _BAND)) for x in (one, other))
    return ratio("ratio of powers in 20-120 Hz", *powers)


def _judge(coupled: Result, apart: Result) -> Claims:
    yield Claim.judged(
        "Figure 2A: gamma appears under the ramp, and quickens with it",
        "50 Hz, rising to 60 Hz",
        # 40-42, 47-48 and 64 Hz, each give or take the 4 Hz that the windows resolve.
        _peak(coupled, 2).between(36, 46),
        _peak(coupled, 3).between(43, 52),
        _peak(coupled, 4).between(60, 68),
    )
    yield Claim.judged(
        "Figure 2B: that gamma needs the synapses",
        "none when uncoupled",
        power_ratio(coupled, apart).above(30),
    )


def _judge_e_alone(coupled: Result, apart: Result) -> Claims:
    yield Claim.judged(
        "Figure S2: a ramp into E alone makes gamma too, if the cells are coupled",
        "as Figure 2; uncoupled I is silent",
        _peak(coupled, 4).between(48, 68),
        power_ratio(coupled, apart).above(10),
        Measured("uncoupled I", mean_rate(apart, "I", (0, 5)), "Hz").below(0.1),
    )


def _draw(title: str, coupled: Result, apart: Result) -> Figure:
    figure = page(title, 14, 8.5)
    left, right = panels.columns(figure, 1, 1)
    scales = _draw_run(left, "A  Coupled", coupled)
    _draw_run(right, "B  Uncoupled", apart, scales)
    return figure


def _draw_run(place: SubFigure, title: str, result: Result, top: float | None = None) -> float:
    """Draw a run, and return the top of its spectrogram's colour scale for another to share."""
    whole, close = panels.rows(place, 3, 1)
    ramp, spikes, rates, power = panels.stack(whole, title, [0.7, 1.5, 1.2, 1.5])
    ramp.plot(result["ramp.value"].time, result["ramp.value"] * 1e9, color=panels.INK)
    ramp.set_ylabel("Input (nA)")
    panels.raster(spikes, result)
    panels.rates(rates, result)
    panels.spectrogram(power, result, "E", window=250)
    power.collections[0].set_clim(0, top)
    for ax, window in zip(close.subplots(1, 2), _CLOSE_UPS, strict=True):
        ramp.axvspan(*window, color=panels.GREY, alpha=0.4, lw=0)
        panels.raster(ax, part(result, window))
        ax.set(xlabel="Time (s)", xticks=[window[0], sum(window) / 2, window[1]])
    return power.collections[0].get_clim()[1]
