"""What the benchmarks share: a process of its own for each contender, and the machine's name."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

from mesocore.codegen.target import host


def in_own_process(script, *arguments, environment=None):
    """The JSON on the script's last line, and the most `memory` that any of its processes took."""
    command = [sys.executable, str(script), *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, env=os.environ | (environment or {})
    ) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return json.loads(printed.splitlines()[-1]) | {"memory": peak / 1e6}


def machine():
    about = Path("/proc/cpuinfo")
    lines = about.read_text().splitlines() if about.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    name = names[0] if names else platform.processor()
    return f"{name} ({host().cpu}), {os.cpu_count()} cores, {8 * host().vector_bytes}-bit vectors"


class Verdicts:
    """Notes each missed target, so that a benchmark can print all its figures and then fail."""

    def __init__(self):
        self._misses = []

    def at_least(self, what, value, target):
        if not value >= target:
            self._misses.append(f"{what}: {value:.3g}, but the target is at least {target}")

    def at_most(self, what, value, target):
        if not value <= target:
            self._misses.append(f"{what}: {value:.3g}, but the target is at most {target}")

    def agree(self, what, value, reference, fraction):
        if not abs(value - reference) <= fraction * abs(reference):
            self._misses.append(
                f"{what}: {value:.3g} is not within {fraction:.0%} of {reference:.3g}"
            )

    def finish(self):
        sys.exit("\n".join(self._misses) or None)
