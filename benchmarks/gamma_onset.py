"""Where gamma starts in the ping circuit: by continuation of its surrogates, and with spikes.

Gamma starts, for both, at the drive at which the pyramidal cells' mean rate on the rhythm reaches
1 Hz. The fit is kept in the folder that the argument names, by default results/gamma-onset.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bifurcation
from mesospike import (
    Circuit,
    OrnsteinUhlenbeck,
    PoissonSource,
    Random,
    Surrogates,
    analysis,
    as_mass,
    fit_surrogate,
    simulate,
)
from mesospike.published import ping
from mesospike.published.vardalakis_2024 import SYNAPSES
from mesospike.units import Hz, ms, nA, nS, second

LOW, START, HIGH = 0.2, 0.33, 0.48  # nA
FIRING = 1.0  # Hz
STEPS = 14  # each way


def interrupted(drive, weight):
    """With volleys of inhibition at random times, which show a fit what inhibition does."""
    circuit = ping(drive=drive)
    circuit.add("bursts", OrnsteinUhlenbeck(mean=-80 * Hz, sd=60 * Hz, tau=3 * ms))
    circuit.add("volleys", PoissonSource(100))
    circuit.connect("bursts", "volleys.rate")
    for target, probability in (("E", 0.3), ("I", 0.7)):
        circuit.connect("volleys", target, SYNAPSES["I"], weight=weight, wiring=Random(probability))
    return circuit


def fitted(path):
    if not path.exists():
        drives = {"drive": (0.05 * nA, 0.6 * nA)}
        ranges = [drives | {"weight": (0 * nS, 0 * nS)}, drives | {"weight": (0.3 * nS, 2 * nS)}]
        fit_surrogate(
            interrupted, "all", ranges, runs=[16, 24], duration=2 * second, effort=0.5, checks=0,
            seed=1,
        ).save(path)  # fmt: skip
    return Surrogates.load(path)


def with_spikes(drive):
    """The mean rates of E and I, and the rhythm's frequency."""
    result = simulate(ping(drive=drive * nA), 3 * second, seed=1, threads=1)
    power = analysis.spectrum(result.between(1 * second).rate("I"), spacing=0.1 * Hz)
    frequency = analysis.peak_frequency(power, (15 * Hz, 40 * Hz + 20 * Hz * drive))
    return *result.summary()["rates"].values(), float(frequency)


def settled_cycle(mass):
    """The slow states take seconds to settle, which a simulation does soonest."""
    circuit = Circuit(dt=0.25 * ms)
    circuit.add("ping", mass)
    end = simulate(circuit, 10 * second, threads=1).between(9.8 * second)
    return bifurcation.find_cycle(mass, {x: end[f"ping.{x}"] for x in mass.states})


def on_cycle(cycle):
    orbit = cycle.to_xarray()
    means = (orbit[f"{x}.rate"].integrate("time") / float(cycle.period) for x in "EI")
    return *map(float, means), 1 / float(cycle.period)


def onset(drives, rows):
    """The drive and the frequency at which E first reaches FIRING."""
    k = int(np.argmax(rows[:, 0] >= FIRING))
    if not k:
        return np.nan, np.nan
    return tuple(
        np.interp(FIRING, rows[k - 1 : k + 1, 0], x[k - 1 : k + 1]) for x in (drives, rows[:, 2])
    )


def main(folder):
    mass = as_mass(ping(drive=START * nA).swap("all", fitted(folder / "surrogates.nc")))
    branch = bifurcation.continue_cycles(
        settled_cycle(mass), (LOW * nA, HIGH * nA), "drive.amplitude", max_steps=STEPS
    )
    print(branch, flush=True)
    cycles = sorted((x for x in branch if x.stable), key=lambda x: float(x.value))
    drives = np.linspace(LOW, HIGH, 15)
    found = {
        "spiking": (drives, np.array([with_spikes(x) for x in drives]), "o", "0.25"),
        "swapped, by continuation": (
            np.array([x.value / nA for x in cycles]), np.array([on_cycle(x) for x in cycles]),
            "-", "#D55E00",
        ),
    }  # fmt: skip
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharex=True, layout="constrained")
    for name, (levels, rows, style, color) in found.items():
        drive, frequency = onset(levels, rows)
        print(f"{name}: gamma starts at {drive:.3f} nA, with {frequency:.1f} Hz")
        for ax, values in zip(axes, rows.T, strict=True):
            ax.plot(levels, values, style, color=color, markersize=4, label=name)
            ax.axvline(drive, color=color, linestyle=":", linewidth=1)
    labels = "mean rate of E (Hz)", "mean rate of I (Hz)", "frequency of the rhythm (Hz)"
    for ax, label in zip(axes, labels, strict=True):
        ax.set(xlabel="drive (nA)", ylabel=label)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].legend(frameon=False)
    figure.savefig(folder / "gamma-onset.png", dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results/gamma-onset"))
