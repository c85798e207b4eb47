"""Peak memory of a run and of one ten times as long, streamed to disk and held in memory."""

import json
import sys
import tempfile
from pathlib import Path

from measuring import in_own_process, machine

SHORT = 5  # seconds


def run(seconds, how):
    from mesospike import Simulation
    from mesospike.published import ping
    from mesospike.units import second

    circuit = ping()
    circuit.record("E.v", cells=range(200))
    with tempfile.TemporaryDirectory() as folder:
        into = Path(folder, "result.nc") if how == "streamed" else None
        result = Simulation(circuit, seed=1).run(float(seconds) * second, into=into)
        print(json.dumps({"recorded": result.data.nbytes / 1e6}))
        result.data.close()


def compare():
    print(machine())
    in_own_process(__file__, 0.1, "streamed")  # so that no timed process compiles
    print("| | Recorded MB | Peak MB | Ratio of peaks |\n|---|---|---|---|")
    for how in ("streamed", "in memory"):
        short, long = (in_own_process(__file__, seconds, how) for seconds in (SHORT, 10 * SHORT))
        print(
            f"| {how}, {SHORT} and {10 * SHORT} s "
            f"| {short['recorded']:.0f}, {long['recorded']:.0f} "
            f"| {short['memory']:.0f}, {long['memory']:.0f} "
            f"| {long['memory'] / short['memory']:.2f} |"
        )


if __name__ == "__main__":
    run(*sys.argv[1:]) if sys.argv[1:] else compare()
