"""What fits cost, and where the hippocampus's put the edges of its bistable window.

Everything runs on one thread, and the times are processor time. It takes over an hour. The runs and
the fits are kept in results/fitting, and what is there already is not made or timed again.
"""

import bisect
import time
import warnings
from pathlib import Path

import numpy as np
from measuring import Verdicts, machine

from mesospike import Surrogates, fit_surrogate, simulate
from mesospike.published import can_in, theta_reset
from mesospike.published.catalog import SHIPPED
from mesospike.published.recipes import theta_reset_surrogates
from mesospike.units import ms, nA, second

FOLDER = Path("results/fitting")
AREAS = ["EC", "DG", "CA3", "CA1"]
SPIKING_EDGES = 0.09, 0.13  # nA, by another implementation of the circuit
FIRING = 2  # Hz, in CA1/E

verdicts = Verdicts()


def timed(name, work, most):
    began = time.process_time()
    made = work()
    minutes = (time.process_time() - began) / 60
    print(f"{name}: {minutes:.1f} minutes", flush=True)
    verdicts.at_most(f"{name}, minutes", minutes, most)
    return made


def fitted(seed):
    """The shipped fit has seed 1. The first of the others makes the runs that they share."""
    path = SHIPPED / "theta-reset.nc" if seed == 1 else FOLDER / f"seed-{seed}.nc"
    if not path.exists():
        options = {"store": FOLDER / "runs", "checks": 0, "threads": 1, "progress": False}
        timed(f"Seed {seed}", lambda: theta_reset_surrogates(seed, **options), 45).save(path)
    return Surrogates.load(path)


def edges(surrogates):
    """The lowest theta_gain, in steps of 0.01 nA, with a rhythm after a pulse, and unaided."""

    def run(gain, seconds, **pulse):
        circuit = theta_reset(theta_gain=gain * nA, **pulse).swap(AREAS, surrogates)
        circuit.measures = {}
        return simulate(circuit, seconds * second, seed=1, sample_interval=1 * ms, threads=1)

    def ends_firing(gain, seconds, **pulse):
        summary = run(gain, seconds, **pulse).summary((seconds - 1) * second)
        return summary["rates"]["CA1/E"] > FIRING

    def after_a_pulse(gain):
        phase = run(gain, 2).between(1.5 * second)["septum.phase"]
        angles = np.angle(np.exp(1j * phase.values))
        peak = phase.time.values[1:][(angles[:-1] < 0) & (angles[1:] >= 0)][0]
        return ends_firing(gain, 10, pulse_times=[peak * second])

    def unaided(gain):
        return ends_firing(gain, 60)

    gains = np.arange(4, 21) / 100
    return [gains[bisect.bisect(gains[:-1], False, key=x)] for x in (after_a_pulse, unaided)]


def main():
    print(machine(), flush=True)
    warnings.filterwarnings("ignore", "the input .* reaches")
    timed(
        "The 75 pyramidal cells of can-in, with the report",
        lambda: fit_surrogate(can_in(), "PCAN", seed=1, threads=1, progress=False),
        2,
    )
    for seed in range(3):
        for name, ours, theirs in zip(
            ("lower", "upper"), edges(fitted(seed)), SPIKING_EDGES, strict=True
        ):
            print(f"Seed {seed}, {name} edge: {ours:.2f} nA, for {theirs:.2f}", flush=True)
            verdicts.at_most(f"Seed {seed}, {name} edge, error", round(abs(ours - theirs), 2), 0.02)
    verdicts.finish()


if __name__ == "__main__":
    main()
