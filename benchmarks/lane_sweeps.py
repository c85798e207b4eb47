"""A sweep of 1,000 points that share vector lanes, beside the same points one at a time.

Both go through `sweep` in this process, and are timed from the call to its return, after a first
call has compiled their code. One at a time, only every fifth row of the grid is run, and its values
must equal those of the lanes bit for bit. Use an idle machine.
"""

import time

import numpy as np
from measuring import Verdicts, machine

from mesospike import Circuit, Measure, OrnsteinUhlenbeck, sweep, wilson_cowan
from mesospike.units import ms, second

DRIVES, GAINS = np.linspace(1, 2, 50), np.linspace(0, 3, 20)
SECONDS, EVERY, TARGET = 10, 5, 5

circuit = Circuit(duration=SECONDS * second, settling=1 * second)
circuit.add("A", wilson_cowan())
circuit.add("B", wilson_cowan())
circuit.add("noise", OrnsteinUhlenbeck(mean=0.8, sd=0.2, tau=10 * ms))
circuit.connect("A.E", "B.P", gain=1, delay=5 * ms)
circuit.connect("B.E", "A.Q", gain=1, delay=5 * ms)
circuit.connect("noise", "B.P")
circuit.measures["level"] = Measure("mean", "B.E")


def timed(drives, lanes):
    def run(vary):
        return sweep(circuit, vary, seed=1, workers=0, threads=1, lanes=lanes, progress=False)

    run({"A.P": drives[:8]})
    began = time.perf_counter()
    levels = run({"A.P": drives, "A -> B.gain": GAINS})["level"]
    return (time.perf_counter() - began) / levels.size, levels


print(machine())
(slow, alone), (fast, together) = timed(DRIVES[::EVERY], 1), timed(DRIVES, None)
print("| | Points | ms a point | Times faster |\n|---|---|---|---|")
print(f"| One at a time | {alone.size:,} | {1000 * slow:.1f} | 1 |")
print(f"| In lanes | {together.size:,} | {1000 * fast:.1f} | {slow / fast:.1f} |")
verdicts = Verdicts()
verdicts.at_least("times faster in lanes", slow / fast, TARGET)
verdicts.at_most("points that differ", np.sum(together.values[::EVERY] != alone.values), 0)
verdicts.finish()
