"""What the work of a fit shares: its seed, its threads and its progress bar."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from mesospike.display.progress import Bar

Made = TypeVar("Made")


class TrainingPool:
    """The threads of a fit. Each job has its own random stream, so their order is free."""

    def __init__(self, seed: int, effort: float, threads: int, progress: bool) -> None:
        self.effort, self._seed, self._threads, self._progress = effort, seed, threads, progress
        self._lock, self._abandoned, self._done = threading.Lock(), False, 0

    def rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=stream))

    @contextmanager
    def progress_bar(self, total: int) -> Iterator[None]:
        with Bar("Fitting", total, self._progress) as self._bar:
            yield

    def done(self, work: int) -> None:
        """Count `work` on the bar. A job that is no longer wanted ends here."""
        if self._abandoned:
            raise CancelledError
        with self._lock:
            self._done += work
            self._bar.show(self._done)

    def map(self, job: Callable[[int], Made], items: Iterable[int]) -> list[Made]:
        """The result of `job` for each item. Ctrl-C or an error ends the other jobs too."""
        with ThreadPoolExecutor(self._threads) as executor:
            try:
                return list(executor.map(job, items))
            except BaseException:
                self._abandoned = True
                raise
