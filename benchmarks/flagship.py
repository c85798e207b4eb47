"""The theta-reset circuit on the fast engine, beside the same model on Brian2's C++ standalone.

Both run 2 s at a theta gain of 0.22 nA on two threads, one after the other. The fast engine's
runs are so short that those it is judged by count at the median of three. Use an idle machine.
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from measuring import Verdicts, in_own_process, machine

SECONDS, THETA_GAIN, THREADS, SEED = 2, 0.22, 2, 1
RATE_TOLERANCE = 0.1  # the two draw their own wiring and noise
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}


def ours(precision, threads):
    from flagship_brian2 import septal_start

    from mesospike import simulate
    from mesospike.published import theta_reset
    from mesospike.units import Hz, nA, second

    began = time.perf_counter()
    circuit = theta_reset(theta_gain=THETA_GAIN * nA)
    frequencies, phases = septal_start(SEED)
    for name, value in {"spread": 0 * Hz, "frequency": frequencies, "initial": phases}.items():
        circuit.set(f"septum.{name}", value)
    described = time.perf_counter() - began
    result = simulate(
        circuit, SECONDS * second, seed=SEED, threads=int(threads), precision=precision
    )
    summary = result.summary(0 * second)
    report = {
        "build": described + summary["seconds"]["build"],
        "run": summary["seconds"]["run"],
        "rates": summary["rates"],
        "synapses": sum(result.attrs["synapses"].values()),
    }
    print(json.dumps(report))


def our_runs(caches):
    """By name. Numba's cache holds the engine itself, and ours what was made for a circuit."""

    def run(precision="float32", threads=THREADS, cache="kept", **more):
        folders = {"NUMBA_CACHE_DIR": f"{caches}/numba", "MESOSPIKE_CACHE": f"{caches}/{cache}"}
        return in_own_process(__file__, precision, threads, environment=folders | more)

    def typical(runs):
        return runs[0] | {x: median(run[x] for run in runs) for x in ("build", "run", "memory")}

    runs = {
        "fast, first use": run(),
        "fast": typical([run(cache=f"empty {k}") for k in range(3)]),
        "fast, run again": run(),
        "fast, 1 thread": run(threads=1),
        "fast, float64": run("float64"),
    }
    if "512-bit" in machine():
        runs["fast, AVX2 alone, first use"] = run(**AVX2)
    return runs


def compare():
    print(machine(), flush=True)
    with tempfile.TemporaryDirectory() as caches:
        runs = our_runs(caches)
    brian = in_own_process(
        Path(__file__).with_name("flagship_brian2.py"),
        *("--theta-gain", THETA_GAIN, "--duration", SECONDS, "--threads", THREADS, "--seed", SEED),
    )
    print(
        "| | Run, s per simulated s | Times faster | To the first step, s | Times sooner "
        "| Peak MB | E rates of EC / DG / CA3 / CA1, Hz | Synapses |"
    )
    print("|---" * 8 + "|")
    for name, run in {"Brian2 C++ standalone": brian, **runs}.items():
        rates = " / ".join(
            f"{run['rates'][f'{area}/E']:.1f}" for area in ("EC", "DG", "CA3", "CA1")
        )
        print(
            f"| {name} | {run['run'] / SECONDS:.2f} | {brian['run'] / run['run']:.1f} "
            f"| {run['build']:.1f} | {brian['build'] / run['build']:.1f} | {run['memory']:.0f} "
            f"| {rates} | {run['synapses'] / 1e6:.1f} M |"
        )
    fast, verdicts = runs["fast"], Verdicts()
    for node, rate in brian["rates"].items():
        verdicts.agree(f"the rate of {node}", fast["rates"][node], rate, RATE_TOLERANCE)
    verdicts.at_least("times faster", brian["run"] / fast["run"], 40)
    verdicts.at_least("times sooner", brian["build"] / fast["build"], 10)
    verdicts.at_most("peak MB", fast["memory"], 600)
    verdicts.finish()


if __name__ == "__main__":
    ours(*sys.argv[1:]) if sys.argv[1:] else compare()
