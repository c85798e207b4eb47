"""Arrays that kernels may read and write a whole vector at a time."""

import numpy as np
from numpy.typing import DTypeLike

BLOCK = 32  # members; no kernel takes more at once


def aligned(size: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line, with room after them to fill the last block."""
    itemsize = np.dtype(dtype).itemsize
    memory = np.zeros(size + BLOCK + 64 // itemsize, dtype)
    start = -memory.ctypes.data % 64 // itemsize
    return memory[start : start + size]


def padded(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """An aligned copy whose last value fills the room after it, so that idle lanes stay tame."""
    if values.ndim != 1:
        return values.copy()
    copy = aligned(len(values) + BLOCK, dtype)
    copy[: len(values)], copy[len(values) :] = values, values[-1]
    return copy[: len(values)]
