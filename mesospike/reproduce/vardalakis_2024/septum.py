"""Figure S1: how many oscillators the septum needs."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from mesospike import Circuit, Kuramoto, Result, analysis
from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, run
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import part
from mesospike.units import Hz, second

_SIZES = 10, 50, 100, 250, 500, 1000
_SETTLED = 1, 2

Ensembles = dict[int, tuple[np.ndarray, Result]]  # natural frequencies in Hz, and the run


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    return {"S1": PaperFigure(_draw, _judge, {"ensembles": delayed(_run, seed)})}


def _run(seed: int) -> Ensembles:
    ensembles, rng = {}, np.random.default_rng(seed)
    for n in _SIZES:
        frequencies, circuit = rng.normal(6, 0.5, n), Circuit(duration=_SETTLED[1] * second)
        circuit.add("septum", Kuramoto(n=n, frequency=frequencies * Hz, coupling=25 / second))
        ensembles[n] = frequencies, run(circuit, seed=seed)
    return ensembles


def _judge(ensembles: Ensembles) -> Claims:
    chosen, largest = (part(ensembles[n][1], _SETTLED) for n in (250, 1000))
    theta = Measured("theta", analysis.phase_frequency(chosen["septum.phase"]), "Hz")
    yield Claim.judged(
        "Figure S1: 250 oscillators behave as 1,000 do",
        "no real change beyond 250",
        Measured("coherence", chosen["septum.coherence"].mean()).near(
            float(largest["septum.coherence"].mean()), 0.01
        ),
        theta.near(6, 0.095),  # three standard errors of the mean of 250 frequencies
    )


def _draw(ensembles: Ensembles) -> Figure:
    figure = page("Figure S1. The number of oscillators, at a coupling of 25/s", 14, 5.5)
    left, right = panels.columns(figure, 1, 1.3)
    ax, histograms = left.subplots(), right.subplots(2, 3, sharex=True)
    colors = colormaps["viridis"](np.linspace(0.9, 0, len(ensembles)))
    for (n, (frequencies, result)), color, small in zip(
        ensembles.items(), colors, histograms.flat, strict=True
    ):
        coherence = result["septum.coherence"]
        ax.plot(coherence.time, coherence, color=color, lw=2, label=str(n))
        small.hist(frequencies, np.linspace(4, 8, 25), color=color)
        small.locator_params(axis="y", integer=True, nbins=4)
        error = frequencies.std(ddof=1) / np.sqrt(n)
        small.set_title(f"{n}: {frequencies.mean():.2f} ± {error:.2f} Hz")
    ax.set(xlabel="Time (s)", ylabel="Coherence r", xlim=(0, 1), ylim=(0, 1.02))
    ax.legend(title="Oscillators", loc="lower right")
    right.supxlabel("Natural frequency (Hz), with its mean ± standard error", size=12)
    return figure
