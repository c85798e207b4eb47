"""Where gamma starts in the ping circuit: by continuation of its surrogates, and with spikes.

The interneurons keep a slower rhythm of their own under a weak drive. So gamma starts, for both, at
the drive at which the pyramidal cells join it, with a mean rate of 1 Hz. The fits of three seeds
and the figure are kept in results/gamma-onset.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from measuring import Verdicts

import bifurcation
from mesospike import Circuit, Surrogates, analysis, as_mass, fit_surrogate, simulate
from mesospike.published import ping
from mesospike.units import Hz, ms, nA, second

FOLDER = Path("results/gamma-onset")
LOW, START, HIGH = 0.2, 0.33, 0.48  # nA
FIRING = 1.0  # Hz
STEPS = 40  # each way
COLORS = {1: "#D55E00", 2: "#0072B2", 3: "#009E73"}  # by seed


def fitted(seed):
    path = FOLDER / f"seed-{seed}.nc"
    if not path.exists():
        ranges = {"drive": (0 * nA, 0.7 * nA)}
        fit_surrogate(ping, "all", ranges, duration=3 * second, checks=0, seed=seed).save(path)
    return Surrogates.load(path)


def with_spikes(drive):
    """The drive, the mean rates of E and I, and the rhythm's frequency."""
    result = simulate(ping(drive=drive * nA), 10 * second, seed=1, threads=1).between(6 * second)
    power = analysis.spectrum(result.rate("I"), spacing=0.1 * Hz)
    frequency = analysis.peak_frequency(power, (15 * Hz, 40 * Hz + 20 * Hz * drive))
    return drive, *(float(result.rate(x).mean()) for x in "EI"), float(frequency)


def by_continuation(surrogates):
    """The same for each stable cycle on the branch through START."""
    mass = as_mass(ping(drive=START * nA).swap("all", surrogates))
    branch = bifurcation.continue_cycles(
        settled_cycle(mass), (LOW * nA, HIGH * nA), "drive.amplitude", max_steps=STEPS
    )
    print(branch, flush=True)
    return np.array(sorted(on_cycle(x) for x in branch if x.stable))


def settled_cycle(mass):
    """The slow states take seconds to settle, which a simulation does soonest."""
    circuit = Circuit(dt=0.25 * ms)
    circuit.add("ping", mass)
    end = simulate(circuit, 30 * second, threads=1).between(29.8 * second)
    return bifurcation.find_cycle(mass, {x: end[f"ping.{x}"] for x in mass.states})


def on_cycle(cycle):
    orbit = cycle.to_xarray()
    means = (orbit[f"{x}.rate"].integrate("time") / float(cycle.period) for x in "EI")
    return float(cycle.value / nA), *map(float, means), 1 / float(cycle.period)


def onset(rows):
    """The drive and the frequency at which E first reaches FIRING."""
    k = int(np.argmax(rows[:, 1] >= FIRING))
    if not k:
        return np.nan, np.nan
    drives, rates, _, frequencies = rows[k - 1 : k + 1].T
    return np.interp(FIRING, rates, drives), np.interp(FIRING, rates, frequencies)


def draw(axes, name, rows, style, color):
    drive, frequency = onset(rows)
    print(f"{name}: gamma starts at {drive:.3f} nA, with {frequency:.1f} Hz", flush=True)
    for ax, values in zip(axes, rows.T[1:], strict=True):
        ax.plot(rows[:, 0], values, style, color=color, markersize=4, label=name)
        ax.axvline(drive, color=color, linestyle=":", linewidth=1)


def main():
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharex=True, layout="constrained")
    spiking, verdicts = np.array([with_spikes(x) for x in np.linspace(LOW, HIGH, 15)]), Verdicts()
    draw(axes, "spiking", spiking, "o", "0.25")
    for seed, color in COLORS.items():
        rows = by_continuation(fitted(seed))
        draw(axes, f"continued, fit {seed}", rows, "-", color)
        verdicts.agree(f"seed {seed}, drive", onset(rows)[0], onset(spiking)[0], 0.15)
        verdicts.agree(f"seed {seed}, frequency", onset(rows)[1], onset(spiking)[1], 0.1)
    labels = "mean rate of E (Hz)", "mean rate of I (Hz)", "frequency of the rhythm (Hz)"
    for ax, label in zip(axes, labels, strict=True):
        ax.set(xlabel="drive (nA)", ylabel=label)
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(FOLDER / "gamma-onset.png", dpi=100)
    verdicts.finish()


if __name__ == "__main__":
    main()
