"""Connections with variables of their own: a kernel is called for each one that a spike reaches.

That kernel takes a single member, the connection. Where it names a variable of a cell, it is given
an address that is shifted so that the connection's index finds that cell.
"""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numba
import numpy as np
import sympy as sp

from mesocore.caching.jit import njit
from mesocore.codegen.kernel_cache import named_in
from mesocore.codegen.statements import Assign
from mesospike.engine.fast.arrays import Arrays, Fields
from mesospike.engine.fast.buffers import SpikeLog
from mesospike.engine.fast.intrinsics import call, pointer
from mesospike.engine.fast.loop import Call
from mesospike.engine.fast.operations import operation
from mesospike.engine.plan import Pathway, Plan, SynapseSet

_KERNEL = "kernel addresses shifts shift_count"


@njit(inline="always")
def _visit(a: Any, synapse: int, step: int) -> None:
    addresses, shifts = pointer(a.addresses, np.int64), pointer(a.shifts, np.int64)
    for k in range(0, 4 * a.shift_count, 4):
        cell = pointer(shifts[k + 3], np.int32)[synapse]
        addresses[shifts[k]] = shifts[k + 1] + shifts[k + 2] * (cell - synapse)
    call(a.kernel, a.addresses, synapse, synapse + 1, step)


@operation(_KERNEL)
def visit_all(arguments: Any, first: int, last: int, step: int) -> None:
    a = numba.carray(arguments, 1)[0]
    for synapse in range(first, last):
        _visit(a, synapse, step)


@operation(f"{_KERNEL} fired past depth stride lags lag_count starts delays synapses")
def visit_reached(arguments: Any, first: int, last: int, step: int) -> None:
    """Visit the connections whose spikes are due, those that waited longest first.

    `past` has the lists of the last `depth` steps. Row k of `synapses`, and of their ascending
    `delays`, starts at `starts[k]`; `lags` are all the delays that occur.
    """
    a = numba.carray(arguments, 1)[0]
    fired, past = pointer(a.fired, np.int32), pointer(a.past, np.int32)
    starts, lags = pointer(a.starts, np.int64), pointer(a.lags, np.int32)
    delays, synapses = pointer(a.delays, np.int32), pointer(a.synapses, np.int32)
    now = step % a.depth
    for k in range(fired[0] + 1):
        past[now * a.stride + k] = fired[k]
    for turn in range(a.lag_count - 1, -1, -1):
        lag = lags[turn]
        then = (now - lag + a.depth * (lag > now)) * a.stride
        for k in range(past[then]):
            row = past[then + k + 1]
            place, stop = starts[row], starts[row + 1]
            beyond = stop
            while place < beyond:
                middle = (place + beyond) >> 1
                if delays[middle] < lag:
                    place = middle + 1
                else:
                    beyond = middle
            while place < stop and delays[place] == lag:
                _visit(a, synapses[place], step)
                place += 1


def synapse_calls(
    plan: Plan, arrays: Arrays, logs: Mapping[str, SpikeLog], waits: Mapping[sp.Symbol, np.ndarray]
) -> Iterator[Call]:
    """All that these connections do in a step, to be run in order once spikes are collected.

    `waits` is above zero where a cell is refractory, for each state that is then clamped.
    """
    sets = [_Calls(synapses, arrays, waits) for synapses in plan.synapses]
    yield from (calls.step() for calls in sets if calls.synapses.step)
    for side in ("pre", "post"):
        for calls in sets:
            group = calls.synapses.source if side == "pre" else calls.synapses.target
            for number, pathway in enumerate(calls.synapses.pathways):
                if pathway.side == side:
                    yield calls.pathway(number, pathway, logs[group].fired, plan.sizes[group])


class _Calls:
    """The calls of one set of connections."""

    def __init__(
        self, synapses: SynapseSet, arrays: Arrays, waits: Mapping[sp.Symbol, np.ndarray]
    ) -> None:
        self.synapses, self._arrays = synapses, arrays
        self._cells = {"pre": synapses.sources, "post": synapses.targets}
        self._ends = {x: (side, arrays[y]) for x, (side, y) in synapses.ends.items()}
        self._waits = {}
        for alias, (side, symbol) in synapses.ends.items():
            if symbol in waits:
                self._waits[alias] = wait = sp.Symbol(f"{alias.name}, wait")
                self._ends[wait] = side, waits[symbol]

    def step(self) -> Call:
        statements, arrays, count = self.synapses.step, self._arrays, len(self.synapses.sources)
        if named_in(statements).isdisjoint(self._ends):
            return arrays.kernel_call(arrays.kernel(self.synapses.name, statements), 0, count)
        return arrays.call(visit_all, count, **self._kernel(statements))

    def pathway(self, number: int, pathway: Pathway, fired: np.ndarray, size: int) -> Call:
        cells, lags = self._cells[pathway.side], np.unique(pathway.delays).astype(np.int32)
        order = np.lexsort((pathway.delays, cells)).astype(np.int32)
        past = np.zeros((lags[-1] + 1, size + 1), np.int32)
        self._arrays.carried[f"spikes on their way to {self.synapses.name}, {number}"] = past
        return self._arrays.call(
            visit_reached,
            **self._kernel([self._unless_refractory(x) for x in pathway.statements]),
            fired=fired, past=past, depth=len(past), stride=size + 1,
            lags=lags, lag_count=len(lags), synapses=order,
            starts=np.searchsorted(cells[order], np.arange(size + 1)).astype(np.int64),
            delays=pathway.delays[order].astype(np.int32),
        )  # fmt: skip

    def _unless_refractory(self, statement: Assign) -> Assign:
        guarded = {
            x: sp.Piecewise((x, self._waits[x] > 0), (value, True), evaluate=False)
            for x, value in statement.values.items()
            if x in self._waits
        }
        return Assign({**statement.values, **guarded})

    def _kernel(self, statements: Sequence[Assign]) -> Fields:
        """Fields for `_visit`. A row of `shifts` has an operand's place, array, size, cells."""
        arrays = self._arrays
        own = {x: array for x, (_, array) in self._ends.items()}
        kernel = arrays.kernel(self.synapses.name, statements, own, lanes=1)
        shifts = [
            (
                k,
                arrays.address(own[x]),
                own[x].itemsize,
                arrays.address(self._cells[self._ends[x][0]]),
            )
            for k, x in enumerate(kernel.operands)
            if x in own
        ]
        return {
            "kernel": kernel.address,
            "addresses": kernel.addresses(ChainMap(own, arrays)),
            "shifts": np.array(shifts, np.int64),
            "shift_count": len(shifts),
        }
