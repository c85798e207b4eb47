"""A closed curve as a piecewise polynomial, and the mesh that it needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from mesocore.units import Floats

DEGREE = 6  # even, so that no real growth rate makes an interval's equations singular
TOLERANCE = 2e-8  # between mesh points, as a share of the amplitude; far less at them
FEWEST_INTERVALS, MOST_INTERVALS = 12, 400

_TOP = legendre.Legendre.basis(DEGREE)
_LOBATTO = np.concatenate([[-1.0], _TOP.deriv().roots().real, [1.0]])  # complex in NumPy 2.5
_TO_SERIES = np.linalg.inv(legendre.legvander(_LOBATTO, DEGREE))
_TO_SLOPE_SERIES = 2 * legendre.legder(_TO_SERIES)
_QUADRATURE = 1 / (DEGREE * (DEGREE + 1) * _TOP(_LOBATTO) ** 2)
_ERROR_PER_JUMP = float(np.abs(_TOP.integ(lbnd=-1)(np.linspace(-1, 1, 99))).max()) / 2

NODES = (_LOBATTO + 1) / 2  # where in an interval the values are kept


def basis(places: Floats) -> Floats:
    """The weights of an interval's values in its polynomial, at places from 0 to 1."""
    return legendre.legvander(2 * places - 1, DEGREE) @ _TO_SERIES


def basis_slopes(places: Floats) -> Floats:
    return legendre.legvander(2 * places - 1, DEGREE - 1) @ _TO_SLOPE_SERIES


_NODE_SLOPES = basis_slopes(NODES[:-1])
_FINE = np.linspace(0, 1, 33)
_FINE_BASIS = basis(_FINE)


def node_phases(mesh: Floats) -> Floats:
    return mesh[:-1, None] + np.diff(mesh)[:, None] * NODES[:-1]


def node_weights(mesh: Floats) -> Floats:
    """Each value's weight in an integral over the cycle."""
    weights = (mesh[1:] - mesh[:-1])[:, None] * _QUADRATURE[:-1]
    weights[:, 0] += np.append(weights[-1, 0], weights[:-1, 0])
    return weights


@dataclass(frozen=True, eq=False)
class Orbit:
    """A function of phase, from 0 to 1. `values` is by interval, node and component.

    An interval's last node is the first of the next, so it is continuous and periodic.
    """

    mesh: Floats
    values: Floats

    @classmethod
    def of(cls, function: Callable[[Floats], Floats], mesh: Floats) -> Self:
        return cls(mesh, function(node_phases(mesh)))

    @cached_property
    def widths(self) -> Floats:
        return self.mesh[1:] - self.mesh[:-1]

    @cached_property
    def closed(self) -> Floats:
        """`values` with each interval's last node."""
        following = np.concatenate([self.values[1:, :1], self.values[:1, :1]])
        return np.concatenate([self.values, following], axis=1)

    @cached_property
    def slopes(self) -> Floats:
        return _NODE_SLOPES @ self.closed / self.widths[:, None, None]

    @cached_property
    def mean(self) -> Floats:
        return np.einsum("ij,ijk->k", node_weights(self.mesh), self.values)

    @cached_property
    def amplitude(self) -> Floats:
        return np.ptp(self.values, axis=(0, 1))

    def __call__(self, phases: Floats | float) -> Floats:
        wrapped = np.ravel(phases) % 1.0
        k = (np.searchsorted(self.mesh, wrapped, side="right") - 1).clip(max=len(self.widths) - 1)
        weights = basis((wrapped - self.mesh[k]) / self.widths[k])
        return (weights[:, None] @ self.closed[k]).reshape(*np.shape(phases), -1)

    def peaks(self) -> tuple[Floats, Floats]:
        """The phase and the value of each component's maximum."""
        fine = (_FINE_BASIS @ self.closed).reshape(-1, self.values.shape[-1])
        k, j = np.divmod(fine.argmax(axis=0), len(_FINE))
        phases, span = self.mesh[k] + self.widths[k] * _FINE[j], self.widths[k] * _FINE[1]
        own = np.arange(len(phases))
        for shrink in (1, 1 / 16, 1 / 256):
            around = phases + np.outer([-1, 0, 1], span * shrink)
            left, middle, right = self(around)[:, own, own]
            bend = np.maximum(2 * middle - left - right, 1e-300)
            phases = phases + span * shrink * ((right - left) / 2).clip(-bend, bend) / bend
        return phases % 1.0, self(phases)[own, own]

    def extremes(self) -> tuple[Floats, Floats]:
        """Each component's minimum and maximum."""
        return -Orbit(self.mesh, -self.values).peaks()[1], self.peaks()[1]

    def errors(self, sizes: Floats) -> Floats:
        """Each interval's error in units of `sizes`, by how the highest derivative jumps."""
        widths, first = self.widths, self.values[:, 0]
        highest = _TO_SERIES[-1] @ self.closed / widths[:, None] ** DEGREE
        # A positive state, such as a concentration, may matter most where it is smallest.
        own = np.where(first.min(axis=0) > 0, (10 * first).clip(1e-5 * sizes, sizes), sizes)
        jumps = np.abs((highest - np.roll(highest, 1, axis=0)) / own).max(axis=1)
        jumps /= (widths + np.roll(widths, 1)) / 2
        # A geometric mean, so that a short neighbour does not pass for an error here.
        return _ERROR_PER_JUMP * np.sqrt(jumps * np.roll(jumps, -1)) * widths ** (DEGREE + 1)

    def has_final_mesh(self, sizes: Floats) -> bool:
        """Whether the mesh is accurate enough, or has as many intervals as it may."""
        return len(self.mesh) > MOST_INTERVALS or bool(self.errors(sizes).max() / TOLERANCE < 5)

    def better_mesh(self, sizes: Floats) -> Floats:
        """A mesh with an error of `TOLERANCE` on each interval, if that many are allowed."""
        density = (self.errors(sizes) / TOLERANCE) ** (1 / (DEGREE + 1)) / self.widths
        # Sharp features move from step to step, so their neighbours are kept fine as well.
        beside = np.maximum(np.roll(density, 1), np.roll(density, -1))
        density = np.maximum(density, np.minimum(beside, 3 / self.widths) / 2)
        shares = np.maximum(density, FEWEST_INTERVALS * 0.99) * self.widths
        total = np.append(0.0, shares.cumsum())
        count = min(math.ceil(total[-1]), MOST_INTERVALS)
        return np.interp(np.linspace(0, total[-1], count + 1), total, self.mesh)
