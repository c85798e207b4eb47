"""The theta-reset circuit beside itself: on two threads and one, under load, and ten times as long.

The two thread counts take turns at the same quarter seconds, so that both meet the same machine.
Each quarter counts at the best of three goes, and under load at their median. Use an idle machine.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
from measuring import Verdicts, in_own_process, machine

from mesospike import Simulation
from mesospike.published import theta_reset
from mesospike.units import mm, nA, second

THETA_GAIN, SEED, SECONDS, PIECE = 0.22 * nA, 1, 2, 0.25


def seconds_by_threads(duration, typical):
    circuit, goes = theta_reset(theta_gain=THETA_GAIN), []
    for _ in range(3):
        both = [Simulation(circuit, seed=SEED, threads=n, progress=False) for n in (1, 2)]
        goes.append([])
        for _ in range(round(duration / PIECE)):
            one, two = (run.run(PIECE * second).summary(0 * second) for run in both)
            if one["rates"] != two["rates"]:
                sys.exit("the number of threads changed the spikes")
            goes[-1].append([one["seconds"]["run"], two["seconds"]["run"]])
    return typical(goes, axis=0).sum(axis=0) / duration


@contextmanager
def every_core_filled():
    with ExitStack() as jobs:
        for _ in range(os.cpu_count()):
            job = jobs.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            jobs.callback(job.kill)
        yield


def at_length(millimetres):
    began = time.perf_counter()
    circuit = theta_reset(theta_gain=THETA_GAIN, length=float(millimetres) * mm)
    described = time.perf_counter() - began
    result = Simulation(circuit, seed=SEED, threads=2).run(SECONDS * second)
    summary = result.summary(0 * second)
    report = {
        "build": described + summary["seconds"]["build"],
        "run": summary["seconds"]["run"] / SECONDS,
        "rate": summary["rates"]["CA1/E"],
        "synapses": sum(result.attrs["synapses"].values()) / 1e6,
    }
    print(json.dumps(report))


def compare_threads(verdicts):
    idle = seconds_by_threads(SECONDS, np.min)
    with every_core_filled():
        busy = seconds_by_threads(SECONDS / 2, np.median)
    print("| Run, s per simulated s | 1 thread | 2 threads | Times faster |\n" + "|---" * 4 + "|")
    for name, (one, two) in {"Idle": idle, "Every core filled": busy}.items():
        print(f"| {name} | {one:.2f} | {two:.2f} | {one / two:.2f} |", flush=True)
    verdicts.at_least("two threads, times faster", idle[0] / idle[1], 1.7)
    verdicts.at_most("two threads under load, times slower", busy[1] / busy[0], 1.5)


def compare_lengths(verdicts):
    short, long = (in_own_process(__file__, millimetres) for millimetres in (15, 150))
    print("\n| | 15 mm | 150 mm | Ratio |\n" + "|---" * 4 + "|")
    for key, name in {
        "build": "To the first step, s",
        "run": "Run, s per simulated s",
        "memory": "Peak MB",
        "synapses": "Synapses, millions",
        "rate": "CA1/E, Hz",
    }.items():
        print(f"| {name} | {short[key]:.4g} | {long[key]:.4g} | {long[key] / short[key]:.1f} |")
    for key in ("build", "run", "memory"):
        verdicts.at_most(f"150 mm, times the {key}", long[key] / short[key], 13)


def compare():
    print(machine(), flush=True)
    verdicts = Verdicts()
    compare_threads(verdicts)
    compare_lengths(verdicts)
    verdicts.finish()


if __name__ == "__main__":
    at_length(*sys.argv[1:]) if sys.argv[1:] else compare()
