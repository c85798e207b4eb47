"""Keeping each worker of a cluster busy with one batch of runs, whichever workers come and go."""

import queue
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, Generic, TypeVar

from distributed import Client, Future, KilledWorker

from mesocore.errors import warn
from mesospike.sweeps.placement import Stretches
from mesospike.sweeps.record import Record
from mesospike.sweeps.trial import run_packed

Run = TypeVar("Run", bound=Hashable)

_MOST_DEATHS = 3
_LOOK_AROUND = 0.5  # seconds between looks for new workers
_LONG_WAIT = 30.0  # seconds without any worker


class Dispatcher(Generic[Run]):
    """`arguments` gives those of `run_packed` for a batch, on a worker with so many threads."""

    def __init__(
        self,
        client: Client,
        batches: Iterable[tuple[Run, ...]],
        arguments: Callable[[tuple[Run, ...], int], tuple[Any, ...]],
    ) -> None:
        self._client, self._waiting, self._arguments = client, Stretches(batches), arguments
        self._running: dict[Future, tuple[str, tuple[Run, ...]]] = {}
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._deaths: Counter[Run] = Counter()
        self._last_busy: float | None = time.monotonic()

    def __iter__(self) -> Iterator[tuple[Run, Record]]:
        """Each run with its record, as it ends."""
        try:
            while self._waiting or self._running:
                self._employ_idle_workers()
                try:
                    future = self._ended.get(timeout=_LOOK_AROUND)
                except queue.Empty:
                    continue
                yield from self._collect(self._running.pop(future)[1], future)
        except (CancelledError, OSError) as error:
            raise ConnectionError(f"the scheduler was lost in mid-sweep ({error}).") from None
        finally:
            for future in self._running:
                future.release()

    def _employ_idle_workers(self) -> None:
        if self._client.status != "running":
            raise CancelledError("it does not answer")
        busy, workers = {address for address, _ in self._running.values()}, self._client.nthreads()
        for address, threads in workers.items():
            if address not in busy and self._waiting:
                batch = self._waiting.take(address)
                future = self._client.submit(
                    run_packed,
                    *self._arguments(batch, threads),
                    workers=[address],
                    allow_other_workers=True,
                    pure=False,
                )
                self._running[future] = address, batch
                future.add_done_callback(self._ended.put)
        if workers:
            self._last_busy = time.monotonic()
        elif self._last_busy is not None and time.monotonic() - self._last_busy > _LONG_WAIT:
            self._last_busy = None
            warn("the cluster has no workers. The sweep waits until one joins.")

    def _collect(self, batch: tuple[Run, ...], future: Future) -> list[tuple[Run, Record]]:
        try:
            return [(batch[place], record) for place, record in future.result().items()]
        except KilledWorker as error:
            run = batch[0]
            if len(batch) == 1:  # or else it is not known which run is to blame
                self._deaths[run] += error.allowed_failures + 1
        if self._deaths[run] < _MOST_DEATHS:
            for each in batch:
                self._waiting.put_back((each,))
            return []
        failure = f"its worker died {self._deaths[run]} times, perhaps for want of memory."
        return [(run, Record(failure=failure, final=False))]
