"""The connections of one edge, drawn once for both engines."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from coupling.converters.edge_ends import DISTANCE
from mesocore.errors import InputError
from mesocore.symbolic.dimensions import strip_units
from mesocore.symbolic.evaluation import evaluate
from mesocore.units import Floats, nearest_steps, split, to_steps
from mesocore.values import Distribution, Value, is_single
from mesospike.engine.bitsets import BITS_ARE_USABLE, WORD, pack_rows
from mesospike.engine.random_streams import generator
from spiking.connectivity.rules import Ends, Rows, Wiring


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
    weights = _PerConnection("weight", weight, ends, generator(seed, name, "weight"))
    delays = _PerConnection("delay", delay, ends, generator(seed, name, "delay"))
    pieces, count = [], 0
    for first, rows in _numbered(wiring.rows(ends, generator(seed, name, "wiring"))):
        weights.extend(first, count, rows, rows.scale)
        delays.extend(first, count, rows)
        count += len(rows.targets)
        # A listed pair may come twice, which a bit cannot say.
        if weights.is_single and delays.is_single and rows.order is None and BITS_ARE_USABLE:
            pieces.append(pack_rows(rows.counts, rows.targets))
        else:
            none = np.zeros(len(rows.counts), np.int32)
            pieces.append((none, none, np.zeros(0, np.uint16), rows.counts, rows.targets.copy()))
    first_words, word_counts, words, counts, targets = map(
        np.concatenate, zip(*pieces, strict=True)
    )
    return Connections(
        count,
        _starts(counts),
        targets,
        _starts(word_counts),
        first_words,
        words,
        np.asarray(weights.joined()),
        delay_steps(delays.joined(), dt, quietly=isinstance(delay, str | Distribution)),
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


def _numbered(batches: Iterator[Rows]) -> Iterator[tuple[int, Rows]]:
    first = 0
    for rows in batches:
        yield first, rows
        first += len(rows.counts)


class _PerConnection:
    """Collects a weight or a delay, in whichever of its forms the user gave it."""

    def __init__(self, name: str, value: Value, ends: Ends, rng: np.random.Generator) -> None:
        self.name, self.ends, self.rng = name, ends, rng
        self.value = value if isinstance(value, str | Distribution) else split(value, name)[0]
        self.is_single = is_single(value)
        self.pieces: list[Floats] = []

    def extend(self, first: int, done: int, rows: Rows, scale: Floats | None = None) -> None:
        self.is_single &= scale is None
        if not self.is_single:
            values = np.broadcast_to(self._for(first, done, rows), rows.targets.shape)
            self.pieces.append(values if scale is None else values * scale)

    def _for(self, first: int, done: int, rows: Rows) -> Floats:
        value, count = self.value, len(rows.targets)
        if isinstance(value, Distribution):
            return value.draw(count, self.rng)
        sources = first + np.arange(len(rows.counts)).repeat(rows.counts)
        if isinstance(value, str):
            return self._by_distance(value, sources, rows.targets)
        if value.ndim == 1:
            return value[done : done + count] if rows.order is None else value[rows.order]
        return value[sources, rows.targets] if value.ndim else value

    def _by_distance(self, text: str, sources: np.ndarray, targets: np.ndarray) -> Floats:
        here, there = self.ends.source_positions, self.ends.target_positions
        assert here is not None
        assert there is not None
        distance = np.linalg.norm(here[sources] - there[targets], axis=1)
        values = evaluate(strip_units(DISTANCE.expression(text)), {sp.Symbol("distance"): distance})
        if not np.isfinite(values).all():
            raise InputError(f"the {self.name} {text!r} is not finite at every distance.")
        return values

    def joined(self) -> Floats:
        return np.asarray(self.value) if self.is_single else np.concatenate(self.pieces)
