"""Looking in the unit cube for a place where every miss is small, a batch of places at a time.

A search makes the same requests whenever it gets the same answers, so a store can replay it.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np
import scipy

from mesocore.units import Floats

Misses: TypeAlias = Callable[[Floats], Floats]
"""For places by keys, misses by targets, in units of their tolerances; NaN where undefined."""

_FAR = 1e12  # stands for an undefined miss
_SCAN = 8  # places for each key
_SLOPE_STEP = 0.02  # of the region: rates rise in steps, which a finer difference would not span
_DESCENT_STEPS = 8
_NARROWEST = 1e-6


class _Finished(Exception):
    """The targets are reached, or the budget is spent."""


class Search:
    """A search over so many `keys`, which tries no place twice, and at most `budget` places."""

    def __init__(self, misses: Misses, keys: int, budget: int) -> None:
        self._misses, self._keys, self._budget = misses, keys, budget
        self.tried: dict[tuple[float, ...], Floats] = {}

    def run(self, method: str) -> int:
        """Return the best place's number, in the order of trying."""
        with suppress(_Finished):
            METHODS[method](self)
        return self._best()

    def _best(self) -> int:
        """The nearest of those within every tolerance, or else of all."""
        misses = np.array(list(self.tried.values()))
        return int(np.lexsort((np.linalg.norm(misses, axis=1), np.abs(misses).max(axis=1) > 1))[0])

    def _most_promising(self) -> Floats:
        """The best place; on a plateau of them, the one nearest to its edge."""
        places, misses = np.array(list(self.tried)), np.array(list(self.tried.values()))
        tied = (misses == misses[self._best()]).all(axis=1)
        distances = scipy.spatial.distance.cdist(places[tied], places[~tied])
        return places[tied][distances.min(axis=1).argmin()]

    def _at(self, places: Floats) -> Floats:
        asked = [tuple(x) for x in np.clip(places, 0, 1).round(12).tolist()]
        new = [x for x in dict.fromkeys(asked) if x not in self.tried]
        if new := new[: self._budget - len(self.tried)]:
            found = np.nan_to_num(self._misses(np.array(new)), nan=_FAR).clip(-_FAR, _FAR)
            self.tried |= zip(new, found, strict=True)
            if (np.abs(found) <= 1).all(axis=1).any() or len(self.tried) >= self._budget:
                raise _Finished
        return np.array([self.tried[x] for x in asked])

    def _scan_and_descend(self) -> None:
        """Scan a region, descend from the best place, and close in on where that ends.

        The scan finds the way off a plateau, such as silence, where slopes say nothing.
        """
        sequence = scipy.stats.qmc.Sobol(self._keys, scramble=False)
        width, centre = 1.0, np.full(1, 0.5)
        count = 2 ** int(np.ceil(np.log2(_SCAN * self._keys)))
        for _ in range(self._budget):
            low = np.clip(centre - width / 2, 0, 1 - width)
            self._at(low + width * sequence.random(count))
            if len({tuple(x) for x in self.tried.values()}) == 1:
                continue  # nothing has answered yet, so scan between the places so far
            self._descend(_SLOPE_STEP * width)
            centre = self._most_promising()
            width *= 0.25 ** (1 / self._keys)
            if width < _NARROWEST:
                return

    def _descend(self, step: float) -> None:
        # SciPy sizes its first step by the start's distance from 0, so keep the cube away from 0.
        start = self._most_promising() + 1
        with np.errstate(all="ignore"):
            scipy.optimize.least_squares(
                lambda x: self._at(x[None] - 1)[0],
                start,
                lambda x: self._slopes(x - 1, step),
                bounds=(1, 2),
                method="dogbox",
                xtol=step / 100,
                max_nfev=_DESCENT_STEPS,
            )

    def _slopes(self, place: Floats, step: float) -> Floats:
        """Central differences, and one-sided ones beside a bound or an undefined place."""
        offsets = step * np.eye(self._keys)
        ends = np.clip(np.concatenate([place + offsets, place - offsets]), 0, 1)
        misses = self._at(ends)
        undefined = (np.abs(misses) >= _FAR).any(axis=1)
        ends[undefined], misses[undefined] = place, self._at(place[None])[0]
        spans = np.diag(np.subtract(*np.split(ends, 2)))
        return np.subtract(*np.split(misses, 2)).T / np.where(spans > 0, spans, np.inf)

    def _evolve(self) -> None:
        scipy.optimize.differential_evolution(
            lambda places: np.linalg.norm(self._at(places.T), axis=1),
            [(0, 1)] * self._keys,
            maxiter=self._budget,
            popsize=_SCAN,
            tol=0,
            atol=-1,  # a population on a plateau has not converged
            seed=0,
            polish=False,
            updating="deferred",
            vectorized=True,
        )


METHODS = {"least_squares": Search._scan_and_descend, "differential_evolution": Search._evolve}
