"""COBAHH and CUBA on the fast engine, from the same equation text as Brian2's C++ standalone.

Each side counts at its best: Brian2 on one or two threads in either precision, and the fast engine
on one or two threads. Both get the same synapses and start from the same state.
"""

import itertools
import json
import sys
from pathlib import Path

from measuring import Verdicts, in_own_process, machine
from standard_networks_brian2 import NETWORKS, SEED, drawn

# Network, cells, simulated seconds, and the least ratio wanted.
CASES = (
    ("COBAHH", 4000, 2, 20),
    ("COBAHH", 32000, 0.5, 20),
    ("CUBA", 4000, 10, 2),
    ("CUBA", 40000, 2, 2),
)
RATE_TOLERANCE = 0.1  # both networks are chaotic


def circuit_of(name, size):
    from mesospike import Cell, Circuit, Pairs, Population

    network, circuit = NETWORKS[name], Circuit(name)
    initial, sources, targets = drawn(network, size)
    cell = Cell(network.model, parameters=network.parameters, **network.options)
    circuit.add("cells", Population(cell, size, initial=initial))
    excitatory = sources < size * 4 // 5
    for own, (state, weight) in zip((excitatory, ~excitatory), network.jumps.items(), strict=True):
        wiring = Pairs(sources[own], targets[own])
        circuit.connect("cells", f"cells.{state}", weight=weight, wiring=wiring)
    return circuit


def ours(name, size, duration, threads, precision):
    from mesospike import simulate
    from mesospike.units import second

    circuit, duration = circuit_of(name, int(size)), float(duration) * second
    result = simulate(circuit, duration, seed=SEED, threads=int(threads), precision=precision)
    summary = result.summary(0 * second)
    print(json.dumps(summary["seconds"] | {"rate": summary["rates"]["cells"]}))


def best(script, case, precisions):
    runs = [
        in_own_process(script, *case, threads, precision) | {"as": f"{threads}, {precision}"}
        for threads, precision in itertools.product((1, 2), precisions)
    ]
    return min(runs, key=lambda run: run["run"])


def compare():
    print(machine())
    print("| Network | Cells | | Threads, precision | Run, s per simulated s | Times faster | Hz |")
    print("|---" * 7 + "|", flush=True)
    baseline, verdicts = Path(__file__).with_name("standard_networks_brian2.py"), Verdicts()
    for *case, target in CASES:
        name, size, duration = case
        brian = best(baseline, case, ["float64", "float32"])
        fast, exact = (best(__file__, case, [precision]) for precision in ("float32", "float64"))
        for contender, run in (("Brian2", brian), ("fast", fast), ("fast", exact)):
            print(
                f"| {name} | {size:,} | {contender} | {run['as']} | {run['run'] / duration:.3f} "
                f"| {brian['run'] / run['run']:.1f} | {run['rate']:.1f} |",
                flush=True,
            )
        for run in (fast, exact):
            verdicts.agree(f"{name} {size}, rate", run["rate"], brian["rate"], RATE_TOLERANCE)
        verdicts.at_least(f"{name} {size}, times faster", brian["run"] / fast["run"], target)
    verdicts.finish()


if __name__ == "__main__":
    ours(*sys.argv[1:]) if sys.argv[1:] else compare()
