"""The connections of one edge, drawn once for both engines."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coupling.graph.batches import PerConnection, batches
from mesocore.errors import InputError
from mesocore.units import Floats, nearest_steps, to_steps
from mesocore.values import Distribution, Value, is_single
from mesospike.engine.bitsets import BITS_ARE_USABLE, WORD, pack_rows
from mesospike.engine.random_streams import generator
from spiking.connectivity.rules import Ends, Wiring


@dataclass(frozen=True, eq=False)
class Links:
    """Connections one by one, with their delays in steps."""

    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    weights: Floats
    delays: NDArray[np.int32]

    def reversed(self) -> "Links":
        return Links(self.targets, self.sources, self.weights, self.delays)


@dataclass(frozen=True, eq=False)
class Connections:
    """A row for each source: a list of ascending `targets`, or a run of `words` of bits.

    Row k's list starts at `list_starts[k]`. Its run starts at `word_starts[k]`, and stands for the
    targets from WORD times `first_words[k]`. `weights` and `delays` (in steps) are 0-d, or else
    follow `targets`, and then no row is in bits.
    """

    count: int
    list_starts: NDArray[np.int64]
    targets: NDArray[np.int32]
    word_starts: NDArray[np.int64]
    first_words: NDArray[np.int32]
    words: NDArray[np.uint16]
    weights: Floats
    delays: NDArray[np.int32]

    @classmethod
    def of(cls, links: Links, sources: int) -> "Connections":
        order, none = np.lexsort((links.targets, links.sources)), np.zeros(sources, np.int32)
        return cls(
            len(order),
            _starts(np.bincount(links.sources, minlength=sources)),
            links.targets[order],
            _starts(none),
            none,
            np.zeros(0, np.uint16),
            links.weights[order],
            links.delays[order],
        )

    def pairs(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        rows = np.arange(len(self.first_words), dtype=np.int32)
        sources, targets = [rows.repeat(np.diff(self.list_starts))], [self.targets]
        for row in np.flatnonzero(np.diff(self.word_starts)):
            run = self.words[self.word_starts[row] : self.word_starts[row + 1]]
            places = np.flatnonzero(np.unpackbits(run.view(np.uint8), bitorder="little"))
            targets.append((WORD * self.first_words[row] + places).astype(np.int32))
            sources.append(np.full(len(places), row, np.int32))
        return np.concatenate(sources), np.concatenate(targets)

    def links(self) -> Links:
        weights, delays = (np.full(self.count, x) for x in (self.weights, self.delays))
        return Links(*self.pairs(), weights, delays)


def connect(
    name: str,
    wiring: Wiring,
    ends: Ends,
    weight: Value,
    delay: Value,
    dt: float,
    seed: int,
) -> Connections:
    """Draw the connections of the edge `name`."""
    weight_of = PerConnection("weight", weight, ends, generator(seed, name, "weight")).of
    delay_of = PerConnection("delay", delay, ends, generator(seed, name, "delay")).of
    pieces, weights, delays, count = [], [], [], 0
    for batch in batches(wiring, ends, generator(seed, name, "wiring")):
        rows = batch.rows
        if not is_single(weight) or rows.scale is not None:
            weights.append(weight_of(batch) * batch.scale)
        if not is_single(delay):
            delays.append(delay_of(batch))
        count += len(rows.targets)
        # A listed pair may come twice, which a bit cannot say.
        if not weights and not delays and rows.order is None and BITS_ARE_USABLE:
            pieces.append(pack_rows(rows.counts, rows.targets))
        else:
            none = np.zeros(len(rows.counts), np.int32)
            pieces.append((none, none, np.zeros(0, np.uint16), rows.counts, rows.targets.copy()))
    first_words, word_counts, words, counts, targets = map(
        np.concatenate, zip(*pieces, strict=True)
    )
    seconds = np.concatenate(delays) if delays else np.asarray(delay, float)
    return Connections(
        count,
        _starts(counts),
        targets,
        _starts(word_counts),
        first_words,
        words,
        np.concatenate(weights) if weights else np.asarray(weight, float),
        delay_steps(seconds, dt, quietly=isinstance(delay, str | Distribution)),
    )


def delay_steps(seconds: Floats, dt: float, quietly: bool = False) -> NDArray[np.int32]:
    """Delays in steps. Those that are drawn or worked out cannot be expected on the grid."""
    if np.any(seconds < 0):
        raise InputError("a delay came out negative. Bound it, as in Normal(..., low=0 * ms).")
    steps = nearest_steps(seconds, dt) if quietly else to_steps(seconds, dt, "the delay")
    if np.any(steps >= 2**30):
        raise InputError(f"a delay is {np.max(steps):,} steps, too many to hold. Check its unit.")
    return np.asarray(steps, np.int32)


def _starts(counts: np.ndarray) -> NDArray[np.int64]:
    return np.concatenate([[0], counts.cumsum()]).astype(np.int64)
