"""Sums over links, and the histories that delayed links read.

All that a link with a long delay will carry in the next few steps is known already, and lies side
by side in its source's history. So such links are summed for a block of steps at once, in vectors.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mesocore.caching.jit import njit
from mesocore.codegen.simd import Lanes
from mesospike.engine.connections import Links
from mesospike.engine.fast.intrinsics import pointer
from mesospike.engine.fast.operations import operation

SHORT_BLOCK, LONG_BLOCK = 8, 32  # steps


class Rows(NamedTuple):
    """The last `depth` values of each source, in rows that begin `stride` bytes apart."""

    address: int
    stride: int
    depth: int


def link_fields(parts: Sequence[tuple[Rows, int, Links]], size: int) -> dict[str, Any]:
    """Links as `gather` takes them, from parts whose targets count on from the given number.

    Long delays come first, then middling ones, and last the others, which go by target.
    """
    counts = [len(links.weights) for *_, links in parts]
    address, stride, depth, first = np.repeat([(*x, k) for x, k, _ in parts], counts, axis=0).T
    sources, targets, weights, delays = (
        np.concatenate([getattr(links, name) for *_, links in parts])
        for name in ("sources", "targets", "weights", "delays")
    )
    targets = first + targets
    ranks = np.select([delays >= LONG_BLOCK, delays >= SHORT_BLOCK], [-2, -1], targets)
    order = np.argsort(ranks, kind="stable")
    starts = np.searchsorted(ranks[order], np.arange(-1, size + 1)).astype(np.int64)
    return {
        "rows": (address + stride * sources)[order].astype(np.int64),
        "masks": (depth - 1)[order].astype(np.int32),
        "targets": targets[order].astype(np.int32),
        "weights": weights[order].astype(np.float64),
        "delays": delays[order].astype(np.int32),
        "long": starts[0],
        "blocked": starts[1],
        "ends": starts[2:],
    }


@intrinsic
def _add_scaled(typing: Any, target: Any, source: Any, weight: Any) -> Any:
    """Add `weight` times the SHORT_BLOCK values at one address to those at another."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        v = Lanes(builder, 64, SHORT_BLOCK, strict=True)  # rounding as in the other sums
        places = [builder.inttoptr(x, v.floats.as_pointer()) for x in arguments[:2]]
        total, values = (builder.load(place, align=8) for place in places)
        builder.store(v.add(total, v.multiply(v.splat(arguments[2]), values)), places[0], align=8)

    return types.void(types.int64, types.int64, types.float64), emit


@njit(inline="always")
def _add_block(a: Any, first: int, last: int, step: int, place: int, length: int) -> None:
    rows, masks = pointer(a.rows, np.int64), pointer(a.masks, np.int32)
    targets, delays = pointer(a.targets, np.int32), pointer(a.delays, np.int32)
    weights, ahead = pointer(a.weights, np.float64), a.ahead
    for link in range(first, last):
        total, weight = ahead + 8 * (targets[link] * LONG_BLOCK + place), weights[link]
        past = rows[link] + 8 * ((step - delays[link]) & masks[link])
        for offset in range(0, 8 * length, 8 * SHORT_BLOCK):
            _add_scaled(total + offset, past + offset, weight)


@operation("places rows masks targets weights delays long blocked ends ahead origin")
def gather(arguments: Any, first: int, last: int, step: int) -> None:
    """Sum links into `places`. `ahead` has a block for each target, counted from step `origin`.

    The order of a sum does not depend on where blocks begin, and so neither does its value.
    """
    a = numba.carray(arguments, 1)[0]
    ahead, blocked = pointer(a.ahead, np.float64), a.blocked
    phase = (step - pointer(a.origin, np.int64)[0]) & (LONG_BLOCK - 1)
    if blocked and phase % SHORT_BLOCK == 0:
        if phase == 0:
            for k in range(last * LONG_BLOCK):
                ahead[k] = 0.0
            _add_block(a, 0, a.long, step, 0, LONG_BLOCK)
        _add_block(a, a.long, blocked, step, phase, SHORT_BLOCK)
    rows, masks = pointer(a.rows, np.int64), pointer(a.masks, np.int32)
    weights, delays = pointer(a.weights, np.float64), pointer(a.delays, np.int32)
    places, ends, link = pointer(a.places, np.int64), pointer(a.ends, np.int64), blocked
    for target in range(last):
        total = ahead[target * LONG_BLOCK + phase] if blocked else 0.0
        while link < ends[target]:
            past = pointer(rows[link], np.float64)
            total += weights[link] * past[(step - delays[link]) & masks[link]]
            link += 1
        pointer(places[target], np.float64)[0] = total


@operation("sources rows depths")
def write_history(arguments: Any, first: int, last: int, step: int) -> None:
    """Each row is a ring of its depth, and then its first block again, so that no block wraps."""
    a = numba.carray(arguments, 1)[0]
    sources, rows = pointer(a.sources, np.int64), pointer(a.rows, np.int64)
    depths = pointer(a.depths, np.int64)
    for k in range(first, last):
        row, place = pointer(rows[k], np.float64), step & (depths[k] - 1)
        again = place + depths[k] if place < LONG_BLOCK else place
        row[place] = row[again] = pointer(sources[k], np.float64)[0]
