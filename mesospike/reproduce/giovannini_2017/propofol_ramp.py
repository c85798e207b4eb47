"""Propofol in a network of interneurons: a rising dose."""

import numpy as np
from matplotlib.figure import Figure

from mesospike import Drug, Result, analysis, published
from mesospike.reproduce.claims import Claims, Measured, verdicts
from mesospike.reproduce.giovannini_2017 import panels
from mesospike.reproduce.giovannini_2017.trials import SEEDS, Series, like_paper, measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, population_of
from mesospike.units import nS, second

_STEPS, _STEP = 11, 2 * second

# As published, by step.
_RATES = {0: 20.77, 2: 17.14, 3: 19.13, 6: 18.04, 10: 2.74}
_KAPPAS = {1: 0.41, 4: 0.63, 6: 0.42, 10: 0.08}


def paper_figure(seed: int) -> PaperFigure:
    results = [delayed(_ramp, seed + k) for k in range(SEEDS)]
    return PaperFigure(_draw, _judge, {"whole": results[0], "steps": delayed(_steps, results)})


def _ramp(seed: int) -> Result:
    circuit = published.propofol()
    area = population_of(circuit, "In").equations.parameters["area"]
    drug = Drug(
        "propofol", scales={"In -> In.Synapse.decay": 2}, adds={"In.g_tonic": 20 * nS / area}
    )
    doses = np.linspace(0, 1, _STEPS).tolist()
    return drug.simulate(circuit, doses, each=_STEP, seed=seed, threads=1, progress=False)


def _steps(results: list[Result]) -> Series:
    return {
        k: measured(f"in step {k}", [x.between(k * _STEP, (k + 1) * _STEP) for x in results])
        for k in range(_STEPS)
    }


def _judge(whole: Result, steps: Series) -> Claims:
    kappas = [float(steps[k].kappa.value) for k in range(_STEPS)]
    early = Measured("κ in steps 0 to 2:", np.mean(kappas[:3]))
    peak = Measured("step of the peak:", np.argmax(kappas))
    rises = steps[3].rate.above(float(steps[2].rate.value))
    yield from verdicts(
        "A rising dose first slows the cells",
        "20.77 to 17.14 Hz, κ 0.41",
        paper=[
            *(like_paper(steps[k].rate, _RATES[k]) for k in (0, 2)),
            like_paper(early, _KAPPAS[1]),
        ],
        independent=[
            *(steps[k].rate.near(_RATES[k], 1) for k in (0, 2)),
            early.near(0.41, 0.05),
        ],
    )
    yield from verdicts(
        "Then it excites them, paradoxically",
        "19.13 Hz in step 3",
        paper=[like_paper(steps[3].rate, _RATES[3]), rises],
        independent=[steps[3].rate.between(18.5, 21.5), rises],
    )
    yield from verdicts(
        "Synchrony peaks",
        "κ 0.63, in step 4",
        paper=[like_paper(steps[4].kappa, _KAPPAS[4]), peak.equal_to(4)],
        independent=[steps[4].kappa.between(0.56, 0.73), peak.between(3, 4)],
    )
    yield from verdicts(
        "It falls again",
        "κ 0.42, 18.04 Hz",
        paper=steps[6].like_paper(kappa=_KAPPAS[6], rate=_RATES[6]),
        independent=[steps[6].kappa.between(0.36, 0.58), steps[6].rate.between(11.5, 14.5)],
    )
    yield from verdicts(
        "The full dose nearly silences them",
        "2.74 Hz, κ 0.08",
        paper=steps[10].like_paper(rate=_RATES[10], kappa=_KAPPAS[10]),
        independent=[steps[10].rate.between(2.2, 4), steps[10].kappa.below(0.2)],
    )


def _draw(whole: Result, steps: Series) -> Figure:
    figure = page("A rising dose of propofol excites before it silences (adjusted set)", 12, 8)
    top, bottom = figure.subfigures(2, height_ratios=[1.6, 1], squeeze=False).flat
    dose, spikes, power = top.subplots(3, sharex=True, height_ratios=[1, 2, 2])
    dose.plot(whole["propofol.value"].time, whole["propofol.value"], color=panels.INK)
    dose.set(title="A dose of 1 adds 20 nS of tonic inhibition and doubles tau_i", ylabel="Dose")
    panels.raster(spikes, whole)
    spikes.lines[0].set_markersize(1.2)
    density = analysis.spectrogram(whole["In.v.mean"], window=1 * second, overlap=0.8)
    shown = density.sel(frequency=slice(5, 60)).transpose("frequency", "time")
    power.pcolormesh(shown.time, shown.frequency, np.sqrt(shown), cmap="magma", vmin=0)
    power.set(title="Spectrum of the mean voltage", xlabel="Time (s)", ylabel="Frequency (Hz)")
    axes = bottom.subplots(1, 2)
    measures = {"rate": _RATES, "κ": _KAPPAS}
    for ax, (measure, theirs) in zip(axes, measures.items(), strict=True):
        panels.curve(ax, measure, steps, theirs)
        ax.set_xlabel("Step, of 2 s and a tenth of the dose")
    axes[0].legend()
    return figure
