"""Figure S3: what the cells do with no synapses."""

import numpy as np
from matplotlib.figure import Figure

from mesospike import Circuit, Population, Result, published
from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, population_of, run
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import part, rate, ratio
from mesospike.reproduce.vardalakis_2024.ping import power_ratio
from mesospike.units import ms, mV, nA, second

_CURRENTS = np.linspace(0, 1, 101)  # nA
_NO_NOISE = 0 * mV / ms**0.5
_GAMMA_FROM = 30  # Hz


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    runs = {
        "curves": delayed(_rate_curves, seed),
        "quiet": delayed(_ramp, False, seed),
        "noisy": delayed(_ramp, True, seed),
    }
    return {"S3": PaperFigure(_draw, _judge, runs)}


def _rate_curves(seed: int) -> dict[str, np.ndarray]:
    """Each kind of cell's rate over 1-3 s, at each of the currents."""
    circuit, network = Circuit(duration=3 * second), published.ping()
    own = {"current": _CURRENTS * nA, "noise": _NO_NOISE}
    for kind in "EI":
        cell = population_of(network, kind).cell
        circuit.add(kind, Population(cell, len(_CURRENTS), parameters=own))
    result = part(run(circuit, seed=seed), (1, 3))
    return {x: np.bincount(result.spikes(x).cell, minlength=len(_CURRENTS)) / 2 for x in "EI"}


def _ramp(noisy: bool, seed: int) -> Result:
    circuit = published.ping(coupled=False)
    if not noisy:
        for kind in "EI":
            circuit.set(f"{kind}.noise", _NO_NOISE)
    return run(circuit, seed=seed)


def _judge(curves: dict[str, np.ndarray], quiet: Result, noisy: Result) -> Claims:
    def least_current(kind: str) -> Measured:
        enough = _CURRENTS[curves[kind] >= _GAMMA_FROM]
        return Measured(f"{kind} reaches {_GAMMA_FROM} Hz at", min(enough, default=np.nan), "nA")

    def variance(result: Result) -> Measured:
        return Measured("variance", rate(part(result, (3, 4)), "I").var())

    yield Claim.judged(
        "Figure S3A: a steady current makes single cells fire at gamma rates",
        "from about 0.35 nA (E) and 0.1 nA (I)",
        least_current("E").within(30, of=0.35),
        least_current("I").within(30, of=0.1),
    )
    yield Claim.judged(
        "Figure S3B, C: uncoupled E cells oscillate together only if they have no noise",
        "noise disrupts it",
        power_ratio(quiet, noisy).above(3),
    )
    yield Claim.judged(
        "Figure S3B, C: noise weakens the common rhythm of uncoupled I cells too",
        "noise disrupts it",
        # Their rhythm lies above 120 Hz by then, so all frequencies count.
        ratio("ratio of variances over 3-4 s", variance(quiet), variance(noisy)).above(3),
    )


def _draw(curves: dict[str, np.ndarray], quiet: Result, noisy: Result) -> Figure:
    figure = page("Figure S3. Cells with no synapses", 15, 6)
    left, *others = panels.columns(figure, 1, 1.4, 1.4)
    ax = left.subplots()
    ax.axhspan(_GAMMA_FROM, 120, color=panels.SHADE, label="Gamma")
    for kind, color in panels.COLORS.items():
        ax.plot(_CURRENTS, curves[kind], color=color, lw=2, label=kind)
    ax.set(title="A  Steady current", xlabel="Current (nA)", ylabel="Rate (Hz)")
    ax.legend(loc="upper left")
    runs = {"B  A ramp to 1 nA, without noise": quiet, "C  With noise": noisy}
    for place, (title, result) in zip(others, runs.items(), strict=True):
        whole, close = place.subplots(2)
        panels.raster(whole, result)
        panels.raster(close, part(result, (3, 3.2)))
        whole.set_title(title)
        close.set(xlabel="Time (s)", xticks=[3, 3.1, 3.2])
    return figure
