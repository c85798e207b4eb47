"""The statements that take a group of cells through one step."""

from collections.abc import Collection

import sympy as sp

from mesocore.caching.memoize import memoized
from mesocore.codegen import lookup_tables
from mesocore.codegen.scheduling import ordered
from mesocore.codegen.statements import Assign, Interpolate, Select, Statement
from mesocore.symbolic.integrators import Method
from mesocore.symbolic.symbols import DT, STEP, T
from mesospike.engine.plan import Cells
from mesospike.engine.runge_kutta import all_stages, at_stage

VOLTAGE_REACH = 0.128  # volts either side of zero that tables cover


def wait_of(cells: Cells) -> sp.Symbol:
    """The state that counts the steps until a cell may spike again."""
    return sp.Symbol(f"{cells.name}.refractory wait")


def fired_of(cells: Cells) -> sp.Symbol:
    return sp.Symbol(f"{cells.name}.fired list")


@memoized
def step_statements(
    cells: Cells, method: Method, constants: Collection[sp.Symbol] | None
) -> list[Statement]:
    """Integrate, up to the solution of any cable. With `constants`, use tables where they pay.

    The `method` is an argument because its name alone would not tell two tableaux apart on disk.
    """
    stages = all_stages(method, cells.derivatives, cells.clamped, _one_if(_free(cells)))
    statements: list[Statement] = []
    for stage, (changes, results) in enumerate(stages):
        work: list[Assign | Interpolate] = [changes]
        if constants is not None and cells.voltage is not None:
            table = sp.Symbol(f"{cells.name}.table {stage}")
            voltage = at_stage(cells.voltage, stage if cells.voltage in cells.derivatives else 0)
            work = lookup_tables.tabulate(changes, voltage, constants, table)
        statements += ordered(work, results)
    if cells.cable is not None:
        before = cells.cable.before.values
        statements.append(Assign({x: e.xreplace({T: DT * STEP}) for x, e in before.items()}))
    return statements


def spike_statements(cells: Cells) -> list[Statement]:
    """List the cells that spike."""
    wait, free = wait_of(cells), _free(cells)
    threshold = cells.threshold.xreplace({T: DT * STEP})
    spikes = sp.And(threshold, free, sp.true if cells.armed is None else cells.armed > 0)
    after = {} if cells.armed is None else {cells.armed: _one_if(sp.Not(threshold))}
    if cells.refractory is not None:
        full = sp.Piecewise((1, cells.refractory < 1), (cells.refractory, True))
        after[wait] = sp.Piecewise((full, spikes), (0, free), (wait - 1, True), evaluate=False)
    return [Select(spikes, fired_of(cells)), Assign(after)]


def reset_statements(cells: Cells) -> list[Statement]:
    return [Assign({state: value.xreplace({T: DT * STEP})}) for state, value in cells.reset]


def _free(cells: Cells) -> sp.Basic:
    return wait_of(cells) <= 1 if cells.refractory is not None else sp.true


def _one_if(condition: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, condition), (0, True))
