"""The stages of a Runge-Kutta step, as statements."""

from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from mesocore.caching.memoize import memoized
from mesocore.codegen.statements import Assign
from mesocore.symbolic.integrators import Method
from mesocore.symbolic.symbols import DT, FREE, STEP, T


def at_stage(state: sp.Symbol, stage: int) -> sp.Symbol:
    return sp.Symbol(f"{state.name}@{stage}") if stage else state


def running_total(state: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{state.name}@total")


@memoized
def stage_statements(
    method: Method,
    stage: int,
    derivatives: Mapping[sp.Symbol, sp.Expr],
    factors: Mapping[sp.Symbol, sp.Expr] | None = None,
) -> tuple[Assign, Assign]:
    """Find each state's change, times its factor; then add it to later stages, or end the step.

    `derivatives` are by state, and in the symbols of this stage.
    """
    changes, results = {}, {}
    for state, derivative in derivatives.items():
        change = sp.Symbol(f"{state.name}@change")
        changes[change] = method.change(state, derivative) * (factors or {}).get(state, 1)
        total = method.weights[stage] * change + (running_total(state) if stage else 0)
        for later, row in enumerate(method.matrix[stage + 1 :], stage + 1):
            if row[stage] != 0 or later == stage + 1:
                so_far = at_stage(state, later) if any(row[:stage]) else state
                results[at_stage(state, later)] = so_far + row[stage] * change
        if stage + 1 < len(method.weights):
            results[running_total(state)] = total
        else:
            results[state] = state + total
    return Assign(changes), Assign(results)


def all_stages(
    method: Method,
    derivatives: Mapping[sp.Symbol, sp.Expr],
    clamped: Iterable[sp.Symbol] = (),
    free: sp.Expr = FREE,
) -> Iterator[tuple[Assign, Assign]]:
    """The `stage_statements` of a whole step. The `clamped` states move only where `free` is 1."""
    for stage, node in enumerate(method.nodes):
        now = {x: at_stage(x, stage) for x in derivatives} | {T: DT * (STEP + node), FREE: free}
        staged = {x: f.xreplace(now) for x, f in derivatives.items()}
        yield stage_statements(method, stage, staged, dict.fromkeys(clamped, free))
