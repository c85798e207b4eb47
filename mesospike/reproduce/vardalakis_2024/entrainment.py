"""Figure S4: which cells follow a train of pulses, by its frequency.

The paper gives neither width nor amplitude. These are its usual pulses: 1 ms and 7 nA.
"""

import numpy as np
from matplotlib.figure import Figure

from mesospike import Train, analysis, published
from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, run
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import part, rate
from mesospike.units import Hz, ms, nA, second

_FREQUENCIES = 10, 20, 30, 40, 60, 80, 90, 100, 120, 140, 160, 200  # Hz
_TARGETS = {"E": "A  Pulses into E", "I": "B  Into I", "EI": "C  Into both"}

Shares = dict[str, list[float]]  # by population, for each frequency


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    shares = {targets: delayed(_shares, targets, seed) for targets in _TARGETS}
    return {"S4": PaperFigure(_draw, _judge, {"shares": shares})}


def _shares(targets: str, seed: int) -> Shares:
    """The part of each population's power that lies within 5 Hz of the train's frequency."""
    circuit = published.ping(ramp_targets=[])
    circuit.add("light", Train(7 * nA, width=1 * ms, frequency=10 * Hz))
    for target in targets:
        circuit.connect("light", target)
    shares: Shares = {"E": [], "I": []}
    for frequency in _FREQUENCIES:
        circuit.set("light.frequency", frequency * Hz)
        result = run(circuit, 2.5 * second, seed=seed)
        for kind, found in shares.items():
            density = analysis.spectrum(rate(part(result, (0.5, 2.5)), kind))
            near = density.sel(frequency=slice(frequency - 5, frequency + 5))
            found.append(float(near.sum() / density.sum()) if density.any() else 0.0)
    return shares


def _judge(shares: dict[str, Shares]) -> Claims:
    def best(kind: str) -> Measured:
        found = shares[kind][kind]
        frequency = _FREQUENCIES[np.argmax(found)] if any(found) else np.nan
        return Measured("largest relative power at", frequency, "Hz")

    yield Claim.judged(
        "Figure S4A: pulsed E cells follow slow trains best",
        "20-40 Hz, or less",
        best("E").between(10, 40),
    )
    yield Claim.judged(
        "Figure S4B: pulsed I cells follow fast gamma best",
        "80-100 Hz",
        best("I").between(80, 100),
    )


def _draw(shares: dict[str, Shares]) -> Figure:
    figure = page("Figure S4. Trains of 1 ms pulses of 7 nA into the PING circuit", 14, 4.8)
    axes = figure.subplots(1, 3, sharey=True)
    for ax, (targets, title) in zip(axes, _TARGETS.items(), strict=True):
        for kind, color in panels.COLORS.items():
            ax.plot(_FREQUENCIES, shares[targets][kind], "o-", color=color, label=kind)
        ax.set(title=title, xlabel="Frequency of the train (Hz)", xlim=(0, 210), ylim=(-0.03, 1.03))
    axes[0].set_ylabel("Share of power within 5 Hz")
    axes[0].legend(loc="upper left")
    return figure
