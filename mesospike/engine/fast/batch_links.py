"""Links of a stacked plan whose runs all have the same delays, so that each is one vector sum.

Histories then have a row for each step. Sums keep the order and the rounding of `links.gather`.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from mesospike.engine.fast.arrays import Arrays, Field, Fields
from mesospike.engine.fast.intrinsics import pointer
from mesospike.engine.fast.links import LONG_BLOCK, SHORT_BLOCK
from mesospike.engine.fast.loop import Call
from mesospike.engine.fast.operations import operation
from mesospike.engine.plan import Gather, History, Plan, WriteHistory


def have_equal_delays(plan: Plan) -> bool:
    gathers = [x for x in (*plan.read, *plan.advance) if isinstance(x, Gather)]
    return plan.stacked and all(
        np.array_equal(links.targets, np.arange(plan.variables[gather.target].value.size))
        and not np.ptp(links.delays)
        for gather in gathers
        for _, links in gather.parts
    )


class LaneLinks:
    """The calls that sum such links, and that write their histories."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self._histories: dict[History, np.ndarray] = {}

    def gather(self, gathers: Sequence[Gather]) -> Call:
        rows: list[Fields] = []
        for gather in gathers:
            blocks = np.digitize([x.delays[0] for _, x in gather.parts], [SHORT_BLOCK, LONG_BLOCK])
            for place, k in enumerate(np.argsort(-blocks, kind="stable")):
                source, links = gather.parts[k]
                is_past = isinstance(source, History)
                past = self._history(source) if is_past else self._arrays[source][None]
                row = _fields(past, weights=links.weights, delay=links.delays[0])
                rows.append({"target": self._arrays[gather.target], "adds": place, **row})
        return self._arrays.call(_gather, len(rows), *rows)

    def write_history(self, writes: Sequence[WriteHistory]) -> Call:
        rows = [_fields(self._history(x.history), source=self._arrays[x.source]) for x in writes]
        return self._arrays.call(_write_history, len(rows), *rows)

    def _history(self, history: History) -> np.ndarray:
        if history not in self._histories:
            self._histories[history] = np.tile(history.before, (history.depth, 1))
        return self._histories[history]


def _fields(past: np.ndarray, **others: Field) -> Fields:
    return {"past": past, "depth": past.shape[0], "lanes": past.shape[1], **others}


@operation("target adds weights delay past depth lanes")
def _gather(arguments: Any, first: int, last: int, step: int) -> None:
    for a in numba.carray(arguments, last):
        total, weights = pointer(a.target, np.float64), pointer(a.weights, np.float64)
        then = pointer(a.past + 8 * a.lanes * ((step - a.delay) & (a.depth - 1)), np.float64)
        if a.adds:
            for lane in range(a.lanes):
                total[lane] += weights[lane] * then[lane]
        else:
            for lane in range(a.lanes):
                total[lane] = 0.0 + weights[lane] * then[lane]


@operation("source past depth lanes")
def _write_history(arguments: Any, first: int, last: int, step: int) -> None:
    for a in numba.carray(arguments, last):
        source = pointer(a.source, np.float64)
        now = pointer(a.past + 8 * a.lanes * (step & (a.depth - 1)), np.float64)
        for lane in range(a.lanes):
            now[lane] = source[lane]
