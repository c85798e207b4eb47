"""Connections drawn with probability min(1, peak · exp(−D²)), without visiting every pair.

Targets are held in a k-d tree. A box that is far from a source bounds the probability of all the
targets in it; candidates are drawn at that bound by skipping geometric gaps, and then thinned to
their own probability. This is exact, and a far box usually costs one random number.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mesocore.caching.jit import njit
from mesocore.units import Floats

_LEAF_SIZE = 32
_BOX = np.dtype(
    [("low", "f8", 3), ("high", "f8", 3), ("first", "i8"), ("last", "i8"), ("next", "i8")]
)


def draw(
    sources: Floats,
    targets: Floats,
    peak: float,
    skip_self: bool,
    batch: int,
    rng: np.random.Generator,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the counts and the ascending targets of consecutive sources."""
    boxes, order = _kd_tree(targets)
    points, in_order = targets[order], bool((np.diff(order) > 0).all())
    done = 0
    while done < len(sources):
        counts = np.zeros(min(batch, len(sources) - done), np.int64)
        found = np.empty(batch + len(targets), np.int32)
        own = done if skip_self else -len(sources) - 1
        rows = _fill(sources[done:], own, points, order, in_order, boxes, peak, rng, counts, found)
        yield counts[:rows], found[: counts.sum()]
        done += rows


def _kd_tree(points: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The boxes of a k-d tree in depth-first order, and the order of the points in them.

    A box holds the points from `first` up to `last`, and `next` is the first box not inside it.
    """
    order, boxes = np.arange(len(points), dtype=np.int32), []

    def split(first: int, last: int) -> None:
        inside = points[order[first:last]]
        box: list[Any] = [inside.min(axis=0), inside.max(axis=0), first, last, 0]
        boxes.append(box)
        if last - first > _LEAF_SIZE:
            along = inside[:, (box[1] - box[0]).argmax()]
            order[first:last] = order[first:last][along.argsort(kind="stable")]
            split(first, (first + last) // 2)
            split((first + last) // 2, last)
        box[-1] = len(boxes)

    split(0, len(points))
    return np.array([tuple(box) for box in boxes], _BOX), order


@njit(error_model="numpy")
def _fill(
    sources: Floats,
    own: int,
    points: Floats,
    order: np.ndarray,
    in_order: bool,
    boxes: np.ndarray,
    peak: float,
    rng: np.random.Generator,
    counts: np.ndarray,
    found: np.ndarray,
) -> int:
    """Draw sources' targets while `found` has room for a full row, and return how many sources.

    `own` is the first source's index among the targets, or far below 0 to allow autapses.
    """
    used = 0
    for row in range(len(counts)):
        if used + len(points) > len(found):
            return row
        here, start, b = sources[row], used, 0
        while b < len(boxes):
            box, nearest, farthest = boxes[b], 0.0, 0.0
            for axis in range(3):
                below, above = box.low[axis] - here[axis], here[axis] - box.high[axis]
                nearest += max(below, above, 0.0) ** 2
                farthest += min(below, above) ** 2
            p_max, p_min = min(1.0, peak * math.exp(-nearest)), peak * math.exp(-farthest)
            if box.next > b + 1 and p_max * (box.last - box.first) > 2 and p_min < 0.8 * p_max:
                b += 1
                continue
            b, k = box.next, box.first - 1.0
            # Where most targets are candidates, trying each is cheaper than finding the gaps.
            bound = p_max if p_max < 0.25 else 1.0
            scale = -1 / math.log1p(-bound)
            while p_max > 0:
                k += 1 if bound == 1 else 1 + np.floor(rng.standard_exponential() * scale)
                if not k < box.last:
                    break
                target, chance = int(k), 0.0 if p_min >= 1 else bound * rng.random()
                chosen = chance < p_min
                if p_min <= chance < p_max:
                    x, y, z = points[target, 0], points[target, 1], points[target, 2]
                    square = (x - here[0]) ** 2 + (y - here[1]) ** 2 + (z - here[2]) ** 2
                    chosen = chance < peak * math.exp(-square)
                found[used] = order[target]  # kept only if `used` moves on, to save a branch
                used += chosen & (order[target] != own + row)
        counts[row] = used - start
        if not in_order:
            found[start:used].sort()
    return len(counts)
