"""An optimiser that needs several times fewer steps than Adam on small networks."""

import numpy as np

from mesocore.units import Floats

_MOMENTUM, _MEMORY = 0.9, 0.99
_TURN_EVERY = 10  # steps


class Soap:
    """Adam along the principal axes of the gradient's rows and columns (Vyas et al. 2024).

    It takes a stack of matrices, and treats each by itself.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        count, rows, columns = shape
        self._steps, self._mean, self._power = 0, np.zeros(shape), np.zeros(shape)
        self._spreads = [np.zeros((count, n, n)) for n in (rows, columns)]
        self._axes = [np.tile(np.eye(n), (count, 1, 1)) for n in (rows, columns)]

    def direction(self, gradient: Floats) -> Floats:
        """Where to descend from, with entries of about 1 at most."""
        products = gradient @ gradient.mT, gradient.mT @ gradient
        for spread, new in zip(self._spreads, products, strict=True):
            spread += (1 - _MEMORY) * (new - spread)
        if self._steps % _TURN_EVERY == 0:
            self._turn()
        self._steps += 1
        left, right = self._axes
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._power += (1 - _MEMORY) * ((left.mT @ gradient @ right) ** 2 - self._power)
        size = np.sqrt(self._power / (1 - _MEMORY**self._steps)) + 1e-9
        along = left.mT @ self._mean @ right / (size * (1 - _MOMENTUM**self._steps))
        return left @ along @ right.mT

    def _turn(self) -> None:
        left, right = (np.linalg.eigh(spread)[1] for spread in self._spreads)
        self._power = (left.mT @ self._axes[0]) ** 2 @ self._power @ (self._axes[1].mT @ right) ** 2
        self._axes = [left, right]
