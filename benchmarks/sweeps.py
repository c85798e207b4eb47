"""Throughput of one sweep on one worker and on two, from the call to its return."""

import sys
import time

import numpy as np
from measuring import machine

from mesospike import simulate, sweep
from mesospike.published import theta_reset
from mesospike.units import ms, nA, second

GAINS = np.linspace(0.15, 0.22, 6) * nA
SEEDS = 2
DURATION = 2 * second
WANTED = 1.7


def timed(workers):
    began = time.perf_counter()
    found = sweep(
        theta_reset, {"theta_gain": GAINS}, DURATION, skip=0 * ms, seed=1, seeds=SEEDS,
        workers=workers, threads=1,
    )  # fmt: skip
    seconds = time.perf_counter() - began
    print(f"| {workers} | {seconds:.1f} | {60 * len(GAINS) * SEEDS / seconds:.1f} |", flush=True)
    return seconds, found


print(machine())
simulate(theta_reset(), 1 * ms, threads=1)  # so that no timed worker fills the compile cache
print("| Workers | Seconds | Runs a minute |\n|---|---|---|")
(slow, one), (fast, two) = timed(1), timed(2)
print(f"Two workers give {slow / fast:.2f} times the throughput of one.")
if one.failures or not one.data.identical(two.data):
    sys.exit("a run failed, or the two sweeps differ")
if slow / fast < WANTED:
    sys.exit(f"two workers give less than {WANTED} times the throughput of one")
