"""What the work of a fit shares: its seed, its threads and its progress bar."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from mesospike.display.progress import Bar

Made = TypeVar("Made")


class Labour:
    def __init__(self, seed: int, effort: float, threads: int, progress: bool) -> None:
        self.effort, self._seed, self._threads, self._progress = effort, seed, threads, progress
        self._lock, self._abandoned, self._done = threading.Lock(), False, 0

    def rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=stream))

    @contextmanager
    def of(self, total: int) -> Iterator[None]:
        with Bar("Fitting", total, self._progress) as self._bar:
            yield

    def done(self, work: int) -> None:
        if self._abandoned:
            raise CancelledError
        with self._lock:
            self._done += work
            self._bar.show(self._done)

    def map(self, job: Callable[[int], Made], items: Iterable[int]) -> list[Made]:
        """After Ctrl-C or an error, the other jobs end when they next report work."""
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                return list(pool.map(job, items))
            except BaseException:
                self._abandoned = True
                raise
