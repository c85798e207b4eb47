"""Figure 4: with no theta drive, the CAN current answers a pulse with a second burst."""

import numpy as np
from matplotlib.figure import Figure, SubFigure

from mesospike import Result, Simulation
from mesospike.published import theta_reset
from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import burst_onsets, mean_rate, part
from mesospike.reproduce.vardalakis_2024.trials import Trial
from mesospike.units import cm, nA, second, uS

_ONSET = 1.0  # seconds
_FOLLOWED = {2: 0.5, 4: 0.5, 6: 0.5, 8: 0.5, 10: 1.0}  # seconds, by amplitude in nA
_CURRENTS = {"I_CAN": "#009E73", "I_M": "#CC79A7"}

Trials = dict[int, Trial]


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    runs = {"intact": delayed(_run, 25, seed), "blocked": delayed(_run, 0, seed)}
    return {"4": PaperFigure(_draw, _judge, runs)}


def _run(g_can: float, seed: int) -> Trials:
    circuit = theta_reset(
        theta_gain=0 * nA, g_can=g_can * uS / cm**2, pulse_times=[_ONSET * second]
    )
    for current in _CURRENTS:
        circuit.record(f"CA1/E.{current}", cells=[circuit.nodes["CA1/E"].n // 2])
    simulation = Simulation(circuit, seed=seed, threads=1, progress=False)
    rest, trials = simulation.run(_ONSET * second), {}
    for amplitude, seconds in _FOLLOWED.items():
        fork = simulation.fork()
        fork.set("pulses.amplitude", amplitude * nA)
        trials[amplitude] = Trial(Result.join([rest, fork.run(seconds * second)]), [_ONSET])
    return trials


def _judge(intact: Trials, blocked: Trials) -> Claims:
    def spikes(trials: Trials) -> Measured:
        count = mean_rate(trials[10].result, "CA1/E", (_ONSET, _ONSET + 1))
        return Measured("spikes per CA1/E cell in 1 s", count)

    onsets = burst_onsets(intact[10])
    yield Claim.judged(
        "Figure 4A: with no theta drive, a pulse of 10 nA brings a second burst",
        "about 200 ms later",
        spikes(intact).above(1.5),
        Measured("after", 1e3 * onsets[1] if len(onsets) > 1 else np.nan, "ms").near(200, 50),
    )
    yield Claim.judged(
        "Figure 4B, C: without the CAN current it does not, at any amplitude",
        "one burst at most",
        spikes(blocked).below(1.1),
        Measured("most bursts", max(_counts(blocked))).below(2),
    )
    yield Claim.judged(
        "Figure 4C: with it, a pulse brings either no burst or two",
        "0 or 2, by amplitude",
        Measured("bursts at 10 nA", len(onsets)).equal_to(2),
        Measured(
            "amplitudes with neither 0 nor 2", sum(x not in (0, 2) for x in _counts(intact))
        ).equal_to(0),
    )


def _counts(trials: Trials) -> list[int]:
    return [len(burst_onsets(trial)) for trial in trials.values()]


def _draw(intact: Trials, blocked: Trials) -> Figure:
    figure = page("Figure 4. One pulse, and no theta drive", 14, 6.5)
    left, middle, right = panels.columns(figure, 1.4, 1.4, 1)
    _draw_trial(left, "A  10 nA, with the CAN current", intact[10])
    _draw_trial(middle, "B  10 nA, without it", blocked[10])
    ax, amplitudes = right.subplots(), np.array(list(intact))
    ax.bar(amplitudes - 0.35, _counts(intact), 0.7, color=_CURRENTS["I_CAN"], label="With CAN")
    ax.bar(amplitudes + 0.35, _counts(blocked), 0.7, color=panels.GREY, label="Without")
    ax.set(title="C  Bursts of CA1/E", xlabel="Pulse (nA)", ylabel="Bursts", xticks=amplitudes)
    ax.set_yticks(range(max(_counts(intact)) + 2))
    ax.margins(x=0.04)
    ax.legend(loc="upper left")
    return figure


def _draw_trial(place: SubFigure, title: str, trial: Trial) -> None:
    result = part(trial.result, (_ONSET - 0.1, _ONSET + 0.6))
    spikes, rates, currents = axes = panels.stack(place, title, [1.3, 1, 1.2])
    panels.raster(spikes, result, "CA1")
    panels.rates(rates, result, "CA1")
    for name, color in _CURRENTS.items():
        current = result[f"CA1/E.{name}"].isel(cell=0)
        currents.plot(current.time, 100 * current, color=color, label=name)  # from A/m²
    currents.set(ylabel="One E cell (µA/cm²)", ylim=(-1.2, 1.6))
    currents.legend(ncols=2, loc="upper right")
    spikes.set_ylim(top=1.15 * spikes.get_ylim()[1])  # room for the pulse's mark
    panels.mark(axes, trial.pulses)
