"""The theta-reset circuit with spikes, partly swapped and fully reduced, all on the fast engine.

Each runs its own 6 s on up to two threads, one after the other. Use an idle machine.
"""

import json
import sys
import time
from statistics import median

from measuring import Verdicts, in_own_process, machine

THREADS, SEED = 2, 1
REDUCED = "All swapped, septum too"
CONTENDERS = {"Spiking": "", "DG and CA3 swapped": "DG,CA3", REDUCED: "all"}


def run(regions):
    from mesospike import simulate
    from mesospike.published import theta_reset

    began = time.perf_counter()
    circuit = theta_reset(swap=regions.split(",") if regions else [])
    described = time.perf_counter() - began
    # A run of a tenth of a second is easily disturbed, so it is the median of three.
    repeats = 3 if regions == "all" else 1
    runs = [simulate(circuit, seed=SEED, threads=THREADS).summary() for _ in range(repeats)]
    report = {
        "build": described + runs[0]["seconds"]["build"],
        "run": median(x["seconds"]["run"] for x in runs) / float(circuit.duration),
    }
    print(json.dumps(report | {x: runs[0][x] for x in ("dt", "rates", "measures")}))


def compare():
    print(machine(), flush=True)
    runs = {name: in_own_process(__file__, regions) for name, regions in CONTENDERS.items()}
    spiking = runs["Spiking"]
    print(
        "| | Step, ms | Run, s per simulated s | Times faster | To the first step, s | Peak MB "
        "| Largest error of a rate | Theta, Hz | Gamma, Hz |"
    )
    print("|---" * 9 + "|")
    for name, x in runs.items():
        error = max(abs(x["rates"][node] / rate - 1) for node, rate in spiking["rates"].items())
        print(
            f"| {name} | {x['dt'] * 1e3:g} | {x['run']:.3g} | {spiking['run'] / x['run']:.1f} "
            f"| {x['build']:.1f} | {x['memory']:.0f} | {error:.1%} "
            f"| {x['measures']['theta_frequency']:.2f} | {x['measures']['gamma_frequency']:.0f} |"
        )
    verdicts = Verdicts()
    verdicts.at_least("all swapped, times faster", spiking["run"] / runs[REDUCED]["run"], 50)
    verdicts.finish()


if __name__ == "__main__":
    run(*sys.argv[1:]) if sys.argv[1:] else compare()
