"""The theta-reset circuit on the fast engine, beside the same model on Brian2's C++ standalone.

Both run 2 s at a theta gain of 0.22 nA on two threads, one after the other. Use an idle machine.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from measuring import in_own_process, machine

SECONDS, THETA_GAIN, THREADS, SEED = 2, 0.22, 2, 1
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}


def ours(precision, threads):
    from mesospike import simulate
    from mesospike.published import theta_reset
    from mesospike.units import nA, second

    began = time.perf_counter()
    circuit = theta_reset(theta_gain=THETA_GAIN * nA)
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


def compare():
    print(machine(), flush=True)
    with tempfile.TemporaryDirectory() as cache:
        own_cache = {"NUMBA_CACHE_DIR": cache}
        contenders = {
            "fast, first use": ("float32", THREADS, own_cache),
            "fast": ("float32", THREADS, own_cache),
            "fast, 1 thread": ("float32", 1, own_cache),
            "fast, float64": ("float64", THREADS, own_cache),
        }
        if "512-bit" in machine():
            contenders["fast, AVX2 alone, first use"] = "float32", THREADS, own_cache | AVX2
        runs = {
            name: in_own_process(__file__, precision, threads, environment=environment)
            for name, (precision, threads, environment) in contenders.items()
        }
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


if __name__ == "__main__":
    ours(*sys.argv[1:]) if sys.argv[1:] else compare()
