"""Two networks of 100 cells on the fast engine, beside the same models on Brian2's C++ standalone.

Each runs 20 s on one thread. The two draw their own wiring, so rates agree as those of two seeds
do. It fails if they do not, or if the default precision misses the target. Use an idle machine.
"""

import json
import sys
import time
from pathlib import Path

from measuring import in_own_process, machine

SECONDS, SEED, TARGET = 20, 1, 5
# Three standard deviations of the difference between two seeds, as a fraction of the rate.
TOLERANCES = {"can-in": 0.18, "propofol": 0.035}


def ours(name, precision):
    from mesospike import simulate
    from mesospike.published import CIRCUITS
    from mesospike.units import second

    began = time.perf_counter()
    circuit = CIRCUITS[name]()
    described = time.perf_counter() - began
    result = simulate(circuit, SECONDS * second, seed=SEED, threads=1, precision=precision)
    summary = result.summary(0 * second)
    seconds = summary["seconds"]
    report = {"build": described + seconds["build"], "run": seconds["run"]}
    print(json.dumps(report | {"rates": summary["rates"]}))


def compare():
    print(machine())
    print(
        "| Circuit | | Run, ms per simulated s | Times faster | To the first step, s | Rates, Hz |"
    )
    print("|---" * 6 + "|", flush=True)
    baseline, misses = Path(__file__).with_name("small_networks_brian2.py"), []
    for name, tolerance in TOLERANCES.items():
        brian = in_own_process(baseline, name, "--duration", SECONDS, "--seed", SEED)
        runs = {
            "Brian2 C++ standalone": brian,
            "fast": in_own_process(__file__, name, "float32"),
            "fast, float64": in_own_process(__file__, name, "float64"),
        }
        for contender, run in runs.items():
            rates = ", ".join(f"{node} {rate:.1f}" for node, rate in run["rates"].items())
            print(
                f"| `{name}` | {contender} | {1000 * run['run'] / SECONDS:.1f} "
                f"| {brian['run'] / run['run']:.1f} | {run['build']:.1f} | {rates} |",
                flush=True,
            )
            for node, rate in brian["rates"].items():
                if abs(run["rates"][node] - rate) > tolerance * rate:
                    misses.append(f"{name}, {contender}: the rate of {node} is not Brian2's.")
        if brian["run"] < TARGET * runs["fast"]["run"]:
            misses.append(f"{name}: less than {TARGET} times faster.")
    sys.exit("\n".join(misses) or None)


if __name__ == "__main__":
    ours(*sys.argv[1:]) if sys.argv[1:] else compare()
