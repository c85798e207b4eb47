"""Figure S8: the same loop, with one neural mass for the hippocampus."""

import numpy as np
from matplotlib.figure import Figure

from mesospike import Result, Simulation, phase_resetting_curve
from mesospike.published import theta_reset_mass
from mesospike.reproduce.claims import Claim, Claims, Measured
from mesospike.reproduce.paper_figure import PaperFigure, delayed, page, run
from mesospike.reproduce.vardalakis_2024 import panels
from mesospike.reproduce.vardalakis_2024.measures import part
from mesospike.reproduce.vardalakis_2024.trials import NEVER, Trial
from mesospike.units import ms, second

_SEEDS = 6  # theta follows the mean of 100 drawn frequencies, which varies by 0.05 Hz
_SHOWN = 1.5, 3

Means = dict[str, float]


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    runs = {
        "reset": delayed(_means, 90, seed),
        "free": delayed(_means, 0, seed),
        "pulsed": delayed(_pulse, seed),
    }
    return {"S8": PaperFigure(_draw, _judge, runs)}


def _means(reset_gain: float, seed: int) -> Means:
    circuit = theta_reset_mass(reset_gain=reset_gain / second)
    found = [run(circuit, seed=seed + k).summary()["measures"] for k in range(_SEEDS)]
    return {name: np.array([x[name] for x in found], float).mean() for name in found[0]}


def _pulse(seed: int) -> tuple[Trial, Result, float]:
    """A pulse halfway down theta's slope, the run without it, and the shift as the pulse ends."""
    circuit = theta_reset_mass(pulse_times=[NEVER])
    simulation = Simulation(circuit, seed=seed, threads=1, progress=False)
    before = simulation.run(2 * second)
    shift = phase_resetting_curve(
        simulation, "pulses", "septum.phase", after=20 * ms, phases=[np.pi / 2]
    ).isel(phase=0)
    fork, onset = simulation.fork(), float(shift.onset)
    fork.set("pulses.start", onset * second)
    pulsed, control = (Result.join([before, x.run(1 * second)]) for x in (fork, simulation))
    return Trial(pulsed, [onset]), control, float(shift)


def _judge(reset: Means, free: Means, pulsed: tuple[Trial, Result, float]) -> Claims:
    yield Claim.judged(
        "Figure S8: a neural mass in place of the cells nests gamma in theta too",
        "theta-nested gamma",
        Measured("theta", reset["theta_frequency"], "Hz").near(3.66, 0.1),
        Measured("theta without reset", free["theta_frequency"], "Hz").near(3.96, 0.1),
        Measured("gamma", reset["gamma_frequency"], "Hz").near(62, 3.66),  # a step of theta
        Measured("index", reset["modulation_index"]).between(0.115, 0.135),
    )
    yield Claim.judged(
        "Figure S8: a pulse on the falling slope pulls its theta back",
        "a clear reset",
        Measured("shift after 20 ms", pulsed[2], "rad").below(-0.3),
    )


def _draw(reset: Means, free: Means, pulsed: tuple[Trial, Result, float]) -> Figure:
    trial, control, _ = pulsed
    figure = page("Figure S8. A neural mass for the hippocampus", 12, 6.5)
    axes = panels.stack(figure, "A pulse into E at π/2", [1, 1, 1])
    shown = part(trial.result, _SHOWN)
    undisturbed = part(control, _SHOWN)["septum.rhythm"]
    axes[0].plot(undisturbed.time, undisturbed, "--", color=panels.GREY, label="With no pulse")
    axes[0].legend(loc="lower right", bbox_to_anchor=(1, 0.95))
    panels.theta(axes[0], shown)
    for ax, (kind, color) in zip(axes[1:], panels.COLORS.items(), strict=True):
        ax.plot(shown[f"hippocampus.{kind}"].time, shown[f"hippocampus.{kind}"], color=color)
        ax.set(ylabel=kind, ylim=(0, 1.05), yticks=[0, 1])
    panels.mark(axes, trial.pulses)
    return figure
