"""Wall time from a command to its result, for a small circuit that has been run before.

Brian2's import is timed beside it, as a yardstick for the machine. Use an idle one.
"""

import os
import subprocess
import sys
import tempfile
import time

from measuring import Verdicts, machine

CIRCUIT, REPEATS = "theta-reset-mass", 3
RESULT_WITHIN, HELP_WITHIN = 3, 0.5  # seconds
SCRIPT = """
from mesospike import simulate
from mesospike.published import theta_reset_mass
print(simulate(theta_reset_mass(), seed=1).summary()["measures"])
"""


def timed(arguments, environment):
    """Seconds until the first line is printed, and until the process has ended."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-u", *arguments], stdout=subprocess.PIPE, env=environment
    ) as child:
        child.stdout.readline()
        first = time.perf_counter() - began
        child.stdout.read()
    if child.returncode:
        sys.exit(f"{arguments} failed")
    return first, time.perf_counter() - began


def main():
    print(machine())
    print("| | To the result, s | To the end, s |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"MESOSPIKE_CACHE": f"{folder}/cache"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

        def row(name, arguments, repeats=REPEATS):
            result, end = min(timed(arguments, environment) for _ in range(repeats))
            print(f"| {name} | {result:.2f} | {end:.2f} |", flush=True)
            return result

        run = ["-m", "mesospike", "run", CIRCUIT, "--out", f"{folder}/out", "--force"]
        row(f"`mesospike run {CIRCUIT}`, with an empty cache", run, repeats=1)
        verdicts = Verdicts()
        verdicts.at_most("a second run, s", row("The same again", run), RESULT_WITHIN)
        row("A script that simulates and summarises it", ["-c", SCRIPT])
        helped = row("`mesospike --help`", ["-m", "mesospike", "--help"])
        verdicts.at_most("--help, s", helped, HELP_WITHIN)
        row("`import brian2` alone", ["-c", "import brian2; print()"])
    verdicts.finish()


if __name__ == "__main__":
    main()
