"""Reading circuit files of one size and of ten times that: `python benchmarks/circuit_files.py`."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from mesospike import load_circuit

CELLS = "{type: Population, cell: $cell, n: 10}"
START = "mesospike: 1\ndefinitions: {cell: leaky_integrate_and_fire, mass: wilson_cowan}\n"


def lines(section: str, count: int, line: Callable[[int], str]) -> str:
    return f"{section}:\n" + "".join(f"  {line(k)}\n" for k in range(count))


def ring(count: int, node: str, edge: str) -> str:
    edges = lines("edges", count, lambda k: "- " + edge % (k, (k + 1) % count))
    return lines("nodes", count, lambda k: f"n{k}: {node}") + edges


def measured(count: int) -> str:
    measures = lines("measures", count, lambda k: f"m{k}: {{kind: mean, source: n{k}.E}}")
    return lines("nodes", count, lambda k: f"n{k}: $mass") + measures


FILES: dict[str, tuple[int, Callable[[int], str]]] = {
    "masses in a ring": (300, lambda n: ring(n, "$mass", "{source: n%d.E, target: n%d.P}")),
    "populations in a ring": (
        50,
        lambda n: ring(n, CELLS, "{source: n%d, target: n%d, via: AMPA, weight: 1 nS}"),
    ),
    "edges into one population": (
        30,
        lambda n: (
            f"nodes: {{a: {CELLS}}}\n"
            + lines("edges", n, lambda k: "- {source: a, target: a, via: AMPA, weight: 1 nS}")
            + lines("record", n, lambda k: "- a.v")
        ),
    ),
    "measures": (50, measured),
    "equations of one mass": (
        50,
        lambda n: (
            "nodes:\n a:\n  type: Mass\n  time_unit: 1 ms\n  derivatives:\n"
            + "".join(f"   x{k}: tanh(x{(k + 1) % n}) - x{k}\n" for k in range(n))
        ),
    ),
    "numbers in a list": (
        1000,
        lambda n: f"nodes: {{a: {{type: Sampled, interval: 1 ms, values: {list(range(n))}}}}}",
    ),
}


def seconds(text: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "circuit.yaml")).write_text(START + text)
        began = time.process_time()
        load_circuit(path)
        return time.process_time() - began


if __name__ == "__main__":
    for name, (count, text) in FILES.items():
        seconds(text(2))  # for imports and caches
        small, large = seconds(text(count)), seconds(text(10 * count))
        print(f"{name:26} {count:5}: {small:.2f} s; ten times as many: {large / small:.1f} times")
