"""The cost of reading users' files and text, at one size and at ten times that size.

It reports processor time, so other work on the machine matters little.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measuring import machine
from sympy.core.cache import clear_cache

from mesocore.errors import InputError
from mesocore.symbolic.parsing import Scope
from mesospike import Connectome, Morphology, Sampled


def signal(path: Path, rows: int) -> Callable[[], object]:
    lines = (f"{k / 10};{k % 97 / 8}".replace(".", ",") for k in range(rows))
    path.write_text("time (ms);current (nA)\n" + "\n".join(lines))
    return lambda: Sampled.from_csv(path)


def matrix(path: Path, entries: int) -> Callable[[], object]:
    side = round(entries**0.5)
    np.savetxt(path, np.random.default_rng(0).random((side, side)), delimiter=",")
    return lambda: Connectome.from_files(path)


def tracing(path: Path, points: int) -> Callable[[], object]:
    """A binary tree with ten points on each branch."""
    parents = (k - 1 if k % 10 != 1 else k // 10 // 2 * 10 for k in range(1, points))
    lines = (f"{k} 3 {k % 10} {k % 7} 20 0.5 {parent}" for k, parent in enumerate(parents, 1))
    path.write_text("0 1 0 0 0 5 -1\n" + "\n".join(lines))
    return lambda: Morphology.from_swc(path)


def expression(path: Path, terms: int) -> Callable[[], object]:
    text = " + ".join(f"{k}*x*exp(-x/{terms + k})" for k in range(terms))
    return lambda: Scope(["x"]).expression(text)


def seconds(work: Callable[[], object]) -> float:
    clear_cache()
    began = time.process_time()
    work()
    return time.process_time() - began


def refuse(text: str) -> None:
    try:
        Scope(["x", "y"]).expression(text)
    except InputError:
        return
    raise AssertionError(f"{text} was not refused")


if __name__ == "__main__":
    print(f"On {machine()}")
    sizes = {signal: 20_000, matrix: 100_000, tracing: 3_000, expression: 200}
    with tempfile.TemporaryDirectory() as folder:
        for make, size in sizes.items():
            path = Path(folder, "data.txt")
            _, small, large = (seconds(make(path, n)) for n in (size // 10, size, 10 * size))
            print(
                f"{make.__name__:10} {size:8,}: {small:.3f} s; ten times that: {large / small:.1f}×"
            )
    for text in ("9**9**9**9", "floor(exp(10**7))", "exp(9**99*log(9))"):
        print(f"{text:20} refused in {seconds(lambda text=text: refuse(text)):.3f} s")
