"""Rules that say which sources reach which targets.

Rules give their pairs a few sources at a time, so that time and memory follow the number of
connections and never the number of pairs that might have been connected.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from brian2 import Quantity, metre
from brian2.units.fundamentalunits import DIMENSIONLESS
from numpy.typing import NDArray

from mesocore.description import Description
from mesocore.errors import InputError, located
from mesocore.matrices import as_sparse
from mesocore.units import Floats, si
from mesocore.values import require_members

BATCH = 1 << 20  # connections drawn at a time


@dataclass(frozen=True)
class Ends:
    """The sizes and positions of the groups that a rule joins; `recurrent` if they are one."""

    sources: int
    targets: int
    recurrent: bool = False
    source_positions: Floats | None = None
    target_positions: Floats | None = None


@dataclass(frozen=True)
class Rows:
    """The targets of the next `len(counts)` sources, ascending for each source.

    `order` numbers the connections as the user listed them, and `scale` multiplies their weights.
    """

    counts: NDArray[np.int64]
    targets: NDArray[np.int32]
    order: NDArray[np.int64] | None = None
    scale: Floats | None = None


class Wiring(Description, ABC):
    """A rule that says which sources of an edge connect to which of its targets."""

    @abstractmethod
    def rows(self, ends: Ends, rng: np.random.Generator) -> Iterator[Rows]:
        """The connections, in batches of consecutive sources."""

    def count(self, ends: Ends) -> int | None:
        """The number of connections, unless chance decides it. Refuses ends that do not fit."""
        return None

    def expected(self, ends: Ends) -> tuple[float, float]:
        """The expected number of connections, and their density where they lie.

        The positions in `ends` may be samples.
        """
        count = self.count(ends) or 0
        return count, count / (ends.sources * ends.targets)


def _rows_of_pairs(sources: NDArray, targets: NDArray, count: int, listed: bool = False) -> Rows:
    order = np.lexsort((targets, sources))
    counts = np.bincount(sources, minlength=count)
    return Rows(counts, targets[order].astype(np.int32), order if listed else None)


@dataclass(frozen=True, eq=False)
class Random(Wiring):
    """A wiring rule that connects each pair of a source and a target with the same probability.

    Pairs are drawn independently, from the run's seed.

    Args:
        probability: The probability of each connection, from 0 to 1.
        autapses: Whether a cell may connect to itself, on an edge from a population to itself.
            Default: False.

    Examples:
        >>> from mesospike import AMPA, Circuit, Population, Random, adex
        >>> from mesospike.units import nS
        >>> circuit = Circuit()
        >>> circuit.add("E", Population(adex(), 100))
        >>> circuit.connect("E", "E", AMPA, weight=1 * nS, wiring=Random(0.1))
    """

    probability: float
    _: KW_ONLY
    autapses: bool = False

    def __post_init__(self) -> None:
        with located("Random"):
            if si(self.probability, DIMENSIONLESS, "probability", "non-negative") > 1:
                raise InputError(f"probability is {self.probability}, but cannot be above 1.")

    def expected(self, ends: Ends) -> tuple[float, float]:
        return self.probability * ends.sources * ends.targets, self.probability

    def rows(self, ends: Ends, rng: np.random.Generator) -> Iterator[Rows]:
        stride = max(1, int(BATCH / max(self.probability * ends.targets, 1)))
        for first in range(0, ends.sources, stride):
            count = min(stride, ends.sources - first)
            sources, targets = np.divmod(self._successes(count * ends.targets, rng), ends.targets)
            if ends.recurrent and not self.autapses:
                others = first + sources != targets
                sources, targets = sources[others], targets[others]
            yield Rows(np.bincount(sources, minlength=count), targets.astype(np.int32))

    def _successes(self, trials: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """The successes among `trials`, found by drawing the gaps between them."""
        hits = np.array([-1])
        while self.probability and hits[-1] < trials:
            gaps = rng.geometric(self.probability, int((trials - hits[-1]) * self.probability) + 64)
            hits = np.concatenate([hits, hits[-1] + gaps.clip(max=trials + 1).cumsum()])
        return hits[1:][hits[1:] < trials]


@dataclass(frozen=True, eq=False, kw_only=True)
class AllToAll(Wiring):
    """A wiring rule that connects every source to every target.

    Args:
        autapses: Whether a cell may connect to itself, on an edge from a population to itself.
            Default: False.
    """

    autapses: bool = False

    def count(self, ends: Ends) -> int:
        each = ends.targets - 1 if ends.recurrent and not self.autapses else ends.targets
        return ends.sources * each

    def rows(self, ends: Ends, rng: np.random.Generator) -> Iterator[Rows]:
        return Random(1, autapses=self.autapses).rows(ends, rng)


@dataclass(frozen=True, eq=False)
class OneToOne(Wiring):
    """A wiring rule that connects source k to target k, between two groups of the same size."""

    def count(self, ends: Ends) -> int:
        if ends.sources != ends.targets:
            raise InputError(
                f"OneToOne needs groups of one size, but these have {ends.sources} and "
                f"{ends.targets} members."
            )
        return ends.sources

    def rows(self, ends: Ends, rng: np.random.Generator) -> Iterator[Rows]:
        yield Rows(np.ones(ends.sources, np.int64), np.arange(ends.targets, dtype=np.int32))


@dataclass(frozen=True, eq=False)
class FixedInDegree(Wiring):
    """A wiring rule that gives each target the same number of sources, chosen at random.

    A target's sources are all different, and are drawn from the run's seed.

    Args:
        degree: The number of sources for each target. A fraction is the probability of one more:
            with 2.4, four targets in ten draw 3, and the others 2.
        autapses: Whether a cell may connect to itself, on an edge from a population to itself.
            Default: False.
    """

    degree: float
    _: KW_ONLY
    autapses: bool = False

    def __post_init__(self) -> None:
        si(self.degree, DIMENSIONLESS, "FixedInDegree: degree", "non-negative")

    def _candidates(self, ends: Ends) -> int:
        return ends.sources - 1 if ends.recurrent and not self.autapses else ends.sources

    def count(self, ends: Ends) -> int | None:
        if self.degree > self._candidates(ends):
            raise InputError(
                f"FixedInDegree asks for {self.degree} different sources, but there are only "
                f"{self._candidates(ends)}. Lower the degree."
            )
        return None if self.degree % 1 else int(self.degree) * ends.targets

    def expected(self, ends: Ends) -> tuple[float, float]:
        return self.degree * ends.targets, self.degree / ends.sources

    def rows(self, ends: Ends, rng: np.random.Generator) -> Iterator[Rows]:
        candidates = self._candidates(ends)
        degrees = np.full(ends.targets, int(self.degree))
        if fraction := self.degree % 1:
            degrees[rng.random(ends.targets) < fraction] += 1
        sources = np.empty(degrees.sum(), np.int32)
        for target, row in enumerate(np.split(sources, degrees.cumsum()[:-1])):
            row[:] = rng.choice(candidates, row.size, replace=False, shuffle=False)
            if candidates < ends.sources:
                row[row >= target] += 1  # skips the cell itself
        targets = np.arange(ends.targets, dtype=np.int32).repeat(degrees)
        yield _rows_of_pairs(sources, targets, ends.sources)


@dataclass(frozen=True, eq=False)
class Gaussian(Wiring):
    """A wiring rule in which the probability of a connection falls with distance as a Gaussian.

        probability = min(1, peak · exp(−D² / (2 width²)))

    D is the distance between source and target, so both groups need a `layout`. No distance is cut
    off. Pairs are drawn independently, from the run's seed.

    Args:
        peak: The probability at distance 0, dimensionless. Above 1, it makes near pairs certain.
        width: The standard deviation of the Gaussian, a length such as 350 µm.
        axes: The axes along which D is measured, such as "z" or "xy". Default: "xyz".
        autapses: Whether a cell may connect to itself, on an edge from a population to itself.
            Default: False.

    Examples:
        >>> from mesospike import AMPA, Box, Circuit, Gaussian, Population, adex
        >>> from mesospike.units import mm, nS, um
        >>> circuit = Circuit()
        >>> circuit.add("E", Population(adex(), 100, layout=Box([2, 2] * mm)))
        >>> circuit.connect("E", "E", AMPA, weight=1 * nS, wiring=Gaussian(0.5, 300 * um))
    """

    peak: float
    width: Quantity
    _: KW_ONLY
    axes: str = "xyz"
    autapses: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Gaussian"):
            si(self.peak, DIMENSIONLESS, "peak", "non-negative")
            si(self.width, metre, "width", "positive")
            if not isinstance(self.axes, str) or not self.axes or set(self.axes) - set("xyz"):
                raise InputError(f"axes is {self.axes!r}, but must be letters of 'xyz', like 'z'.")

    def _scaled(self, ends: Ends) -> tuple[Floats, Floats]:
        """The positions at both ends, scaled so that the probability is peak · exp(−D²)."""
        if ends.source_positions is None or ends.target_positions is None:
            raise InputError("Gaussian wiring needs positions. Give both populations a layout.")
        scale = np.array([axis in self.axes for axis in "xyz"]) / (2**0.5 * float(self.width))
        return ends.source_positions * scale, ends.target_positions * scale

    def count(self, ends: Ends) -> None:
        self._scaled(ends)

    def expected(self, ends: Ends) -> tuple[float, float]:
        sources, targets = self._scaled(ends)
        squares = ((sources[:, None] - targets) ** 2).sum(axis=2)
        probabilities = np.minimum(1, self.peak * np.exp(-squares))
        if ends.recurrent and len(sources) < ends.sources:
            np.fill_diagonal(probabilities, 0)  # in a sample, a cell meets itself far too often
        density = (probabilities**2).sum() / probabilities.sum() if probabilities.any() else 0
        return probabilities.mean() * ends.sources * ends.targets, density

    def rows(self, ends: Ends, rng: np.random.Generator) -> Iterator[Rows]:
        from spiking.connectivity.gaussian_sampling import draw  # numba is slow to import

        skip_self = ends.recurrent and not self.autapses
        for counts, targets in draw(*self._scaled(ends), float(self.peak), skip_self, BATCH, rng):
            yield Rows(counts, targets)


@dataclass(frozen=True, eq=False)
class Pairs(Wiring):
    """A wiring rule that lists the connections: `sources[k]` connects to `targets[k]`.

    A pair that is listed twice is connected twice. Weights or delays that are given for each
    connection follow the order of the list.

    Args:
        sources: For each connection, the index of its source, counted from 0.
        targets: For each connection, the index of its target, counted from 0.
    """

    sources: Sequence[int]
    targets: Sequence[int]

    def __post_init__(self) -> None:
        with located("Pairs"):
            for name in ("sources", "targets"):
                self._set(name, require_members(name, getattr(self, name)))
            if len(self.sources) != len(self.targets):
                raise InputError(
                    f"there are {len(self.sources)} sources and {len(self.targets)} targets. "
                    "Give one of each for every connection."
                )

    def count(self, ends: Ends) -> int:
        require_members("Pairs: sources", self.sources, ends.sources)
        return len(require_members("Pairs: targets", self.targets, ends.targets))

    def rows(self, ends: Ends, rng: np.random.Generator) -> Iterator[Rows]:
        sources, targets = np.asarray(self.sources), np.asarray(self.targets)
        yield _rows_of_pairs(sources, targets, ends.sources, listed=True)


@dataclass(frozen=True, eq=False)
class Matrix(Wiring):
    """A wiring rule that connects source i to target j wherever `entries[i, j]` is not zero.

    That entry multiplies the edge's weight or gain for the connection.

    Args:
        entries: A matrix of dimensionless numbers, dense or in a SciPy sparse format, with a row
            for each source and a column for each target.
    """

    entries: Any

    def __post_init__(self) -> None:
        with located("Matrix"):
            self._set("entries", as_sparse(self.entries))

    def count(self, ends: Ends) -> int:
        if self.entries.shape != (ends.sources, ends.targets):
            raise InputError(
                f"the Matrix has shape {self.entries.shape}, but needs a row for each source and a "
                f"column for each target: {(ends.sources, ends.targets)}."
            )
        return self.entries.nnz

    def rows(self, ends: Ends, rng: np.random.Generator) -> Iterator[Rows]:
        entries = self.entries
        counts = np.diff(entries.indptr).astype(np.int64)
        yield Rows(counts, entries.indices.astype(np.int32), scale=entries.data)
