"""The stages of a Runge-Kutta step, as statements."""

from collections.abc import Mapping

import sympy as sp

from mesocore.caching.memoize import memoized
from mesocore.codegen.statements import Assign
from mesocore.symbolic.integrators import Method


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
    """Find each state's change, times its factor; then start the next stage, or end the step.

    `derivatives` are by state, and in the symbols of this stage.
    """
    changes, results = {}, {}
    for state, derivative in derivatives.items():
        change = sp.Symbol(f"{state.name}@change")
        changes[change] = method.change(state, derivative) * (factors or {}).get(state, 1)
        total = method.weights[stage] * change + (running_total(state) if stage else 0)
        if stage + 1 < len(method.nodes):
            results[at_stage(state, stage + 1)] = state + method.nodes[stage + 1] * change
            results[running_total(state)] = total
        else:
            results[state] = state + total
    return Assign(changes), Assign(results)
