"""Where the cells of a population are."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np
from brian2 import Quantity, metre

from mesocore.description import Description
from mesocore.errors import InputError, located
from mesocore.units import Floats, si, si_array


class Layout(Description, ABC):
    """A rule that gives positions to the cells of a population."""

    @abstractmethod
    def place(self, count: int, rng: np.random.Generator) -> Floats:
        """The x, y and z of `count` cells, in metres."""


def _along_longest_axis(positions: Floats) -> Floats:
    """The positions sorted along their widest axis, for readable rasters and compact synapses."""
    return positions[np.argsort(positions[:, np.ptp(positions, axis=0).argmax()])]


def _three_columns(coordinates: Floats, name: str) -> Floats:
    if not 1 <= coordinates.shape[-1] <= 3:
        raise InputError(f"{name} has {coordinates.shape[-1]} coordinates, but needs 1, 2 or 3.")
    return np.pad(coordinates, [(0, 0)] * (coordinates.ndim - 1) + [(0, 3 - coordinates.shape[-1])])


@dataclass(frozen=True, eq=False)
class Box(Layout):
    """A layout that scatters cells uniformly along a line, over a rectangle or through a box.

    The positions are drawn from the run's seed, and the cells are numbered along the longest side.

    Args:
        size: The length along x, or the lengths along x and y, or x, y and z, such as
            `[2, 1] * mm`.
        origin: The corner with the lowest coordinates, as one to three lengths, such as
            `[0, 5] * mm`. By default, and along any axis left out, it is at 0.

    Examples:
        >>> from mesospike import Box, Population, adex
        >>> from mesospike.units import mm
        >>> sheet = Population(adex(), 400, layout=Box([2, 1] * mm))
    """

    size: Quantity
    _: KW_ONLY
    origin: Quantity | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Box"):
            self._bounds()

    def _bounds(self) -> tuple[Floats, Floats]:
        size = si_array(self.size, metre, "size", "non-negative").reshape(-1)
        origin = np.zeros(3) if self.origin is None else si_array(self.origin, metre, "origin")
        low = _three_columns(origin.reshape(-1), "origin")
        return low, low + _three_columns(size, "size")

    def place(self, count: int, rng: np.random.Generator) -> Floats:
        return _along_longest_axis(rng.uniform(*self._bounds(), (count, 3)))


@dataclass(frozen=True, eq=False)
class Slab(Layout):
    """A layout that scatters cells uniformly through a prism: an x-y polygon extended along z.

    The positions are drawn from the run's seed, and the cells are numbered along the longest side.

    Args:
        outline: The x and y of three or more corners, in order around the polygon, such as
            `[[0, 0], [2, 0], [1, 1]] * mm`.
        length: The extent along z, from 0, such as 15 mm.
    """

    outline: Quantity
    length: Quantity

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Slab"):
            si(self.length, metre, "length", "non-negative")
            corners = si_array(self.outline, metre, "outline")
            if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3:
                raise InputError(f"outline has shape {corners.shape}. Give 3 or more x-y corners.")
            x, y = (corners - corners[0]).T
            if abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) <= 1e-5 * np.ptp(x) * np.ptp(y):
                raise InputError("outline encloses no area. List its corners in order around it.")

    def place(self, count: int, rng: np.random.Generator) -> Floats:
        corners = si_array(self.outline, metre, "outline")
        from matplotlib.path import Path  # matplotlib is slow to import

        outline, inside = Path(corners), np.empty((0, 2))
        while len(inside) < count:
            tried = rng.uniform(corners.min(axis=0), corners.max(axis=0), (count + 1000, 2))
            inside = np.concatenate([inside, tried[outline.contains_points(tried)]])
        depth = rng.uniform(0, float(self.length), count)
        return _along_longest_axis(np.column_stack([inside[:count], depth]))


@dataclass(frozen=True, eq=False)
class Points(Layout):
    """A layout that puts cells at given positions, in the order given.

    Args:
        positions: A row of one to three coordinates (x, y, z) for each cell, such as
            `[[0, 0], [50, 0]] * um`. Coordinates that are left out are 0.
    """

    positions: Quantity

    def __post_init__(self) -> None:
        super().__post_init__()
        with located("Points"):
            self._rows()

    @property
    def n(self) -> int:
        return len(self._rows())

    def _rows(self) -> Floats:
        given = np.atleast_1d(si_array(self.positions, metre, "positions"))
        if not given.size:
            raise InputError("there are no positions. Give one for each cell.")
        return _three_columns(given.reshape(len(given), -1), "each position")

    def place(self, count: int, rng: np.random.Generator) -> Floats:
        """All of the positions, or an even sample of them if fewer are asked for."""
        rows = self._rows()
        return rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]
