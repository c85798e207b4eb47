"""Keeping each worker of a cluster busy with one batch of runs, whichever workers come and go."""

import pickle
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent import futures
from typing import Generic, TypeVar

from distributed import KilledWorker

from mesocore.errors import InputError
from mesospike.parallel.payload import Payload
from mesospike.parallel.record import Record
from mesospike.parallel.work_stealing import WorkStealingQueue
from mesospike.parallel.worker_checks import POLL_SECONDS, WorkerMonitor, WorkersLost

Run = TypeVar("Run", bound=Hashable)
Pack = Callable[[tuple[Run, ...], int], Payload]

_MOST_DEATHS = 3
_LOST = "the scheduler was lost in mid-sweep"


class _Task:
    """A payload for one worker alone. Its `outcome` is fetched without blocking anybody."""

    def __init__(self, monitor: WorkerMonitor, address: str, payload: Payload) -> None:
        key, data = f"mesospike-{uuid.uuid4().hex}", pickle.dumps(payload)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # each is sent only once
            self._future = monitor.client.submit(pickle.loads, data, key=key, workers=[address])
        self.outcome = monitor.start(lambda: self._future)

    def release(self) -> None:
        self.outcome.cancel()
        self._future.release()


class Dispatcher(Generic[Run]):
    """The runs of these `batches`. `pack` gives a batch's payload, for so many threads."""

    def __init__(
        self, monitor: WorkerMonitor, batches: Iterable[tuple[Run, ...]], pack: Pack[Run]
    ) -> None:
        self._monitor, self._waiting, self._pack = monitor, WorkStealingQueue(batches), pack
        self._running: dict[str, tuple[tuple[Run, ...], _Task]] = {}
        self._deaths: Counter[Run] = Counter()

    def __iter__(self) -> Iterator[tuple[Run, Record]]:
        """Each run with its record, as it ends."""
        try:
            while self._waiting or self._running:
                self._assign(self._monitor.poll())
                for address in self._wait():
                    yield from self._collect(address)
        except WorkersLost:
            raise
        except futures.CancelledError:
            raise ConnectionError(f"{_LOST}, or it cancelled the runs.") from None
        except OSError as error:
            raise ConnectionError(f"{_LOST} ({error}).") from None
        finally:
            for _, task in self._running.values():
                task.release()

    def _assign(self, ready: Mapping[str, int]) -> None:
        for address, threads in ready.items():
            if address not in self._running and self._waiting:
                batch = self._waiting.take(address)
                task = _Task(self._monitor, address, self._pack(batch, threads))
                self._running[address] = batch, task

    def _wait(self) -> list[str]:
        """The workers whose batches have ended, or never will."""
        if lost := list(filter(self._monitor.is_lost, self._running)):
            return lost
        if outcomes := {task.outcome: address for address, (_, task) in self._running.items()}:
            ended, _ = futures.wait(outcomes, POLL_SECONDS, futures.FIRST_COMPLETED)
            return [outcomes[outcome] for outcome in ended]
        self._monitor.require_workers()
        time.sleep(POLL_SECONDS)
        return []

    def _collect(self, address: str) -> list[tuple[Run, Record]]:
        batch, task = self._running.pop(address)
        try:
            if task.outcome.done():
                records = pickle.loads(task.outcome.result())
                return [(batch[place], record) for place, record in records.items()]
            deaths = int(self._monitor.has_died(address))
        except KilledWorker as error:
            deaths = error.allowed_failures + 1
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"a worker cannot load the circuit or a measure ({error}). Install its module on "
                "the workers, or define the measure in the script itself."
            ) from None
        finally:
            task.release()
        if len(batch) == 1:  # or else it is not known which run is to blame
            self._deaths[batch[0]] += deaths
        if (deaths := self._deaths[batch[0]]) >= _MOST_DEATHS:
            failure = f"its worker died {deaths} times, {self._monitor.cause_of_death(address)}."
            return [(batch[0], Record(failure=failure, final=False, fatal=True))]
        for run in batch:
            self._waiting.put_back((run,))
        return []
