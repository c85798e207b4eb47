"""What the branched pyramidal cell costs at 14 and at 256 compartments, on one thread.

It reports processor time, so other work on the machine matters little.
"""

import time

from measuring import machine

from mesospike import Circuit, Population, Simulation, branched_pyramidal
from mesospike.units import ms, pA

CELLS, DT, DURATION = 12, 0.025 * ms, 500 * ms


def seconds_per_step(compartments):
    circuit, cell = Circuit(dt=DT), branched_pyramidal(compartments=compartments)
    circuit.add("P", Population(cell, CELLS, parameters={"current": 600 * pA}))
    simulation = Simulation(circuit, seed=1, threads=1, progress=False)
    simulation.run(10 * ms)  # so that nothing is left to compile
    began = time.process_time()
    simulation.run(DURATION)
    return (time.process_time() - began) / (DURATION / DT)


if __name__ == "__main__":
    print(f"{CELLS} cells at steps of {DT / ms:g} ms, on {machine()}\n")
    print("| Compartments | s per cell and simulated second | ns per compartment and step |")
    print("|---|---|---|")
    for compartments in (14, 256):
        step = seconds_per_step(compartments) / CELLS
        print(f"| {compartments} | {step / float(DT):.3f} | {1e9 * step / compartments:.1f} |")
