"""Time the whole Jansen-Rit diagram, and how continuation's cost grows with the number of states.

Run it on an idle machine with `make bench-continuation`.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # AUTO's times are for one thread

import statistics
import time
from collections.abc import Callable

from brian2 import Hz

from bifurcation import Branch, continue_cycles, continue_equilibria
from mesoscale import Mass, jansen_rit

# AUTO-07p 0.9.2 on a 2-core AMD EPYC, without compiling. Its equilibria take 0.014 s at a step
# that misplaces a fold, and 0.16 s at one that does not. The shorter time is the baseline.
AUTO = {"equilibria": 0.014, "spiking cycles": 0.43, "alpha cycles": 0.15}
SIZES = 10, 20, 50, 100, 200


def timed(work: Callable[[], Branch]) -> tuple[float, Branch]:
    start = time.perf_counter()
    branch = work()
    return time.perf_counter() - start, branch


def jansen_rit_diagram(mass: Mass) -> dict[str, float]:
    bounds = -100 * Hz, 400 * Hz
    seconds, rest = timed(lambda: continue_equilibria(mass, "p", bounds))
    first, second, _ = (point for point in rest.points if point.kind == "hopf")
    spiking_seconds, spiking = timed(lambda: continue_cycles(first, bounds))
    alpha_seconds, alpha = timed(lambda: continue_cycles(second, bounds))
    assert (spiking.ends[1].reason, alpha.ends[1].reason) == ("snic", "hopf")
    return dict(zip(AUTO, (seconds, spiking_seconds, alpha_seconds), strict=True))


def chain(states: int) -> Mass:
    """Onslow's pair, driven by P, and a line of weakly excitable pairs that it drives in turn."""
    equations = {}
    for k in range(states // 2):
        drive = f"0.1 + 0.3*E{k - 1}" if k else "P"
        drive += f" + 0.05*E{k + 1}" if k + 1 < states // 2 else ""
        equations[f"E{k}"] = f"-E{k} + 1/(1 + exp(-4*({drive} + 2.4*E{k} - 2*I{k} - 1)))"
        equations[f"I{k}"] = f"-I{k} + 1/(1 + exp(-4*(2*E{k} - 1)))"
    return Mass(equations, parameters={"P": 0})


def main() -> None:
    mass = jansen_rit()
    first, runs = jansen_rit_diagram(mass), [jansen_rit_diagram(mass) for _ in range(5)]
    rows = {
        part: (first[part], statistics.median(x[part] for x in runs), AUTO[part]) for part in AUTO
    }
    rows["whole diagram"] = tuple(map(sum, zip(*rows.values(), strict=True)))
    print(f"{'Jansen-Rit, seconds':20}{'first call':>12}{'compiled':>10}{'AUTO':>8}")
    for part, (cold, warm, auto) in rows.items():
        print(f"{part:20}{cold:12.3f}{warm:10.3f}{auto:8.3f}")
    print(f"Compiled, it takes {warm / auto:.2f} times AUTO's time.\n")

    print(
        f"{'states':>6}{'first call':>12}{'equilibria':>12}{'steps':>7}{'cycles':>10}{'steps':>7}"
    )
    for states in SIZES:
        mass = chain(states)
        (cold, _), (warm, rest) = (
            timed(lambda m=mass: continue_equilibria(m, "P", (0, 0.5))) for _ in "12"
        )
        seconds, cycles = timed(lambda start=rest.points[0]: continue_cycles(start, (0, 0.5)))
        assert cycles.ends[1].reason == "range"
        print(
            f"{states:6}{cold:12.2f}{warm:12.2f}{len(rest):7}{seconds:10.2f}{len(cycles):7}",
            flush=True,
        )


if __name__ == "__main__":
    main()
