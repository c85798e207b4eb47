"""Which thread looks after which cells."""

import itertools
from collections.abc import Collection, Mapping
from typing import NamedTuple

from mesocore.codegen.memory import BLOCK

_LEAST_SHARE = 4 * BLOCK
_SMALL_TASK = 1280  # cells


class Share(NamedTuple):
    """The cells from `first` up to `last`, which one thread looks after."""

    thread: int
    first: int
    last: int

    def tasks(self) -> list[tuple[int, int]]:
        """Ever smaller ranges: few are cheap to start, and small ones cheap to take over."""
        edges = [self.first]
        while self.last - edges[-1] > _SMALL_TASK:
            edges.append(edges[-1] + (self.last - edges[-1]) // (2 * BLOCK) * BLOCK)
        return list(itertools.pairwise([*edges, self.last]))


def share_out(
    sizes: Mapping[str, int], cells: Collection[str], threads: int
) -> dict[str, list[Share]]:
    """Large groups of `cells` are split at whole blocks, and small ones dealt out in turn."""
    shares, turn = {}, threads - 1  # the first thread has the masses too
    for name, size in sizes.items():
        count = min(threads, max(1, size // _LEAST_SHARE)) if name in cells else 1
        blocks = -(-size // BLOCK)
        edges = [min(size, BLOCK * (blocks * k // count)) for k in range(count + 1)]
        shares[name] = [
            Share((turn + k) % threads, *ends) for k, ends in enumerate(itertools.pairwise(edges))
        ]
        turn += count if name in cells else 0
    return shares
