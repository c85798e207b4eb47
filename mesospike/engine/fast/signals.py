"""A plan's operations on signals, as few calls."""

from collections import ChainMap
from collections.abc import Iterator, Sequence
from typing import TypeVar, cast

import numpy as np
import sympy as sp

from mesocore.codegen.constant_folding import fold
from mesocore.codegen.kernel_cache import named_in
from mesocore.codegen.memory import BLOCK, aligned, padded
from mesocore.codegen.statements import Assign
from mesocore.codegen.target import host
from mesocore.symbolic.dense_layers import SUM, Layer
from mesospike.engine.fast import links
from mesospike.engine.fast.arrays import Arrays
from mesospike.engine.fast.batch_links import LaneLinks, have_equal_delays
from mesospike.engine.fast.fusion import FusedKernel, dependency_levels, fuse_identical, is_fixed
from mesospike.engine.fast.links import LONG_BLOCK, Rows
from mesospike.engine.fast.loop import Call
from mesospike.engine.plan import Compute, Dense, Gather, History, Operation, Plan, WriteHistory

Kind = TypeVar("Kind")


class SignalCalls:
    """The calls, `reading` and `advancing`, that do the plan's `read` and `advance`.

    It moves some of the arrays, so it must come before all other calls.
    """

    def __init__(self, plan: Plan, arrays: Arrays) -> None:
        self._plan, self._arrays, self._constants = plan, arrays, frozenset(plan.constants)
        self._histories: dict[History, np.ndarray] = {}
        self._weights: dict[Layer, list[np.ndarray]] = {}
        self._columns: dict[tuple[sp.Symbol, ...], np.ndarray] = {}
        self._origin = np.zeros(1, np.int64)
        self._links = LaneLinks(arrays) if have_equal_delays(plan) else self
        reading = dependency_levels(plan.read)
        levels = [*reading, *dependency_levels(plan.advance)]
        computes = [list(filter(self._is_single, _of(Compute, level))) for level in levels]
        singles = fuse_identical(computes, plan)
        for column in (x for level in singles for work in level for x in work.columns.values()):
            self._line_up(column)
        calls = [list(self._calls(*both)) for both in zip(levels, singles, strict=True)]
        self.reading = [call for level in calls[: len(reading)] for call in level]
        self.advancing = [call for level in calls[len(reading) :] for call in level]

    def begin(self, step: int) -> None:
        """Work out anew what follows from the histories, which may have been restored."""
        self._origin[0] = step
        for history, past in self._histories.items():
            repeated = min(history.depth, LONG_BLOCK)
            past[:, history.depth :][:, :repeated] = past[:, :repeated]

    def _is_single(self, compute: Compute) -> bool:
        """Whether it is on single values. A lone cell is not: its kernels write whole vectors."""
        group = compute.group
        return group is None or (self._plan.sizes[group] == 1 and group not in self._plan.spiking)

    def _line_up(self, column: tuple[sp.Symbol, ...]) -> None:
        if len(column) > 1 and column not in self._columns:
            fixed = is_fixed(column[0], self._plan)
            self._columns[column] = (self._arrays.copied if fixed else self._arrays.joined)(column)

    def _calls(self, level: Sequence[Operation], singles: Sequence[FusedKernel]) -> Iterator[Call]:
        yield from map(self._fused, singles)
        yield from (self._compute(x) for x in _of(Compute, level) if not self._is_single(x))
        yield from map(self._dense, _of(Dense, level))
        if gathers := _of(Gather, level):
            yield self._links.gather(gathers)
        if writes := _of(WriteHistory, level):
            yield self._links.write_history(writes)

    def _compute(self, compute: Compute) -> Call:
        assert compute.group is not None
        size = self._plan.sizes[compute.group]
        if self._plan.stacked:
            return self._separate(compute, {}, size)
        kernel = self._arrays.kernel(compute.group, compute.statements, lanes=_lanes(size, 1))
        return self._arrays.kernel_call(kernel, 0, size)

    def _fused(self, work: FusedKernel) -> Call:
        own = {
            x: self._columns[column] if len(column) > 1 else self._arrays[x].reshape(1)
            for x, column in work.columns.items()
        }
        return self._separate(work.compute, own, max(map(len, own.values())))

    def _separate(self, compute: Compute, own: dict[sp.Symbol, np.ndarray], count: int) -> Call:
        """A call for members that share nothing. Each gets the same numbers in any company."""
        arrays, constants = self._arrays, named_in(compute.statements) & self._constants
        once, statements = fold(cast(Sequence[Assign], compute.statements), constants)
        own = own | {symbol: aligned(count, np.float64) for symbol in once.values}
        purpose = f"{compute.group or 'signals'}, {count} side by side"
        options = {"lanes": _lanes(count, 1), "hoist": False, "strict": True}
        if once.values:
            preparing = arrays.kernel(f"the constants of {purpose}", [once], own, **options)
            preparing(ChainMap(own, arrays), count)
        return arrays.kernel_call(arrays.kernel(purpose, statements, own, **options), 0, count, own)

    def _dense(self, dense: Dense) -> Call:
        """A kernel whose members are the sums. Weights are data, so layers of a size share it."""
        layer, arrays, size = dense.layer, self._arrays, len(dense.layer.sums)
        lanes = _lanes(size, 4)
        if layer not in self._weights:
            self._weights[layer] = _in_one_array([layer.biases, *layer.weights], lanes)
        bias, *weights = sp.symbols(f"weight:{len(dense.terms) + 1}")
        terms, totals = sp.symbols(f"term:{len(dense.terms)}"), sp.symbols("total:2")
        own = dict(zip((bias, *weights), self._weights[layer], strict=True))
        for term, (symbol, place) in zip(terms, dense.terms, strict=True):
            own[term] = arrays[symbol].reshape(-1)[place, ...]
        statements = [Assign({totals[0]: bias, totals[1]: sp.S.Zero})]
        for k, product in enumerate(map(sp.Mul, weights, terms)):  # two chains halve the wait
            statements.append(Assign({totals[k % 2]: totals[k % 2] + product}))
        statements.append(Assign({SUM: sum(totals)}))
        own[SUM] = arrays[dense.sums]
        if layer.activation is not None:
            own[unit := sp.Symbol("unit")] = arrays[dense.units]
            statements.append(Assign({unit: layer.activation}))
        kernel = arrays.kernel(f"the layer {dense.sums}", statements, own, lanes=lanes, hoist=False)
        return arrays.kernel_call(kernel, 0, size, own)

    def gather(self, gathers: Sequence[Gather]) -> Call:
        targets = [self._arrays[gather.target] for gather in gathers]
        firsts = np.cumsum([0, *(target.size for target in targets)])
        parts = [
            (self._rows(source), first, wiring)
            for gather, first in zip(gathers, firsts, strict=False)
            for source, wiring in gather.parts
        ]
        fields = links.link_fields(parts, firsts[-1])
        ahead = aligned(firsts[-1] * LONG_BLOCK, np.float64) if fields["blocked"] else 0
        fields |= {"places": _places(targets), "ahead": ahead, "origin": self._origin}
        return self._arrays.call(links.gather, firsts[-1], **fields)

    def write_history(self, writes: Sequence[WriteHistory]) -> Call:
        pasts = [self._history(x.history) for x in writes]
        depths = np.repeat([x.history.depth for x in writes], list(map(len, pasts)))
        return self._arrays.call(
            links.write_history, len(depths),
            sources=_places([self._arrays[x.source] for x in writes]),
            rows=_places([past[:, 0] for past in pasts]), depths=depths.astype(np.int64),
        )  # fmt: skip

    def _rows(self, source: sp.Symbol | History) -> Rows:
        if isinstance(source, History):
            past = self._history(source)
            return Rows(past.ctypes.data, past.strides[0], source.depth)
        return Rows(self._arrays[source].ctypes.data, 8, 1)

    def _history(self, history: History) -> np.ndarray:
        if history not in self._histories:
            past = history.before[:, None].repeat(history.depth + LONG_BLOCK, axis=1)
            self._histories[history] = past
            name = history.name
            while name in self._arrays.carried:  # of another method with as many stages
                name += ", again"
            self._arrays.carried[name] = past[:, : history.depth]
        return self._histories[history]


def _of(kind: type[Kind], operations: Sequence[Operation]) -> list[Kind]:
    return [operation for operation in operations if isinstance(operation, kind)]


def _lanes(size: int, registers: int) -> int:
    """Enough for `size` members, in at most so many registers."""
    return min(BLOCK, registers * host().vector_bytes // 8, 1 << (size - 1).bit_length())


def _places(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """The address of each of their values."""
    places = (x.ctypes.data + sum(x.strides) * np.arange(x.size, dtype=np.int64) for x in arrays)
    return np.concatenate(list(places))


def _in_one_array(rows: Sequence[np.ndarray], lanes: int) -> list[np.ndarray]:
    """Copies that follow each other in memory, each filled up to a whole number of `lanes`."""
    filled = np.pad(rows, [(0, 0), (0, -len(rows[0]) % lanes)], "edge")
    return list(padded(filled.ravel(), np.float64).reshape(filled.shape))
