"""An edge's connections, a batch at a time, and the weight or the delay of each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from coupling.converters.edge_ends import DISTANCE
from mesocore.errors import InputError
from mesocore.symbolic.dimensions import strip_units
from mesocore.symbolic.evaluation import evaluate
from mesocore.units import Floats, split
from mesocore.values import Distribution, Value
from spiking.connectivity.rules import Ends, Rows, Wiring


@dataclass(frozen=True)
class Batch:
    """The `rows` of the sources from `first` on, which follow `done` earlier connections."""

    rows: Rows
    first: int
    done: int

    @property
    def sources(self) -> np.ndarray:
        return self.first + np.arange(len(self.rows.counts)).repeat(self.rows.counts)

    @property
    def order(self) -> np.ndarray:
        """Each connection's place in the user's list."""
        rows = self.rows
        return self.done + np.arange(len(rows.targets)) if rows.order is None else rows.order

    @property
    def scale(self) -> Floats:
        """What the wiring multiplies each weight by."""
        return np.ones(len(self.rows.targets)) if self.rows.scale is None else self.rows.scale


def batches(wiring: Wiring, ends: Ends, rng: np.random.Generator) -> Iterator[Batch]:
    first = done = 0
    for rows in wiring.rows(ends, rng):
        yield Batch(rows, first, done)
        first, done = first + len(rows.counts), done + len(rows.targets)


class PerConnection:
    """A weight or a delay, in whichever of its forms the user gave it."""

    def __init__(self, name: str, value: Value | str, ends: Ends, rng: np.random.Generator) -> None:
        self.name, self.ends, self.rng = name, ends, rng
        self.value = value if isinstance(value, str | Distribution) else split(value, name)[0]

    def of(self, batch: Batch) -> Floats:
        """Its value in SI units for each connection of the batch."""
        value, targets = self.value, batch.rows.targets
        if isinstance(value, Distribution):
            return value.draw(len(targets), self.rng)
        if isinstance(value, str):
            value = self._by_distance(value, batch.sources, targets)
        elif value.ndim:
            value = value[batch.order] if value.ndim == 1 else value[batch.sources, targets]
        return np.broadcast_to(value, targets.shape)

    def _by_distance(self, text: str, sources: np.ndarray, targets: np.ndarray) -> Floats:
        here, there = self.ends.source_positions, self.ends.target_positions
        assert here is not None
        assert there is not None
        distance = np.linalg.norm(here[sources] - there[targets], axis=1)
        values = evaluate(strip_units(DISTANCE.expression(text)), {sp.Symbol("distance"): distance})
        if not np.isfinite(values).all():
            raise InputError(f"the {self.name} {text!r} is not finite at every distance.")
        return values
