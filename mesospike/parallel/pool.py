"""Where runs are made: how many workers, with how many threads, and whose."""

import pickle
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from mesocore.errors import InputError, require_count, warn
from mesospike.parallel.payload import Payload
from mesospike.parallel.record import Record
from mesospike.parallel.worker import Job, Procedure
from mesospike.resources import cores, free_memory

if TYPE_CHECKING:
    from distributed import Client

    from mesospike.parallel.worker_checks import WorkerMonitor

Run = TypeVar("Run", bound=Hashable)
Scheduler: TypeAlias = "str | Client | None"

_IDLE_WORKER = 400e6  # bytes: the interpreter, the libraries and the compiler
_MARGIN = 2.0  # for spikes and measures, which the estimate of a run leaves out


def pool_size(
    runs: int, need: float, workers: int | None, threads: int | None, cores: int, free: float
) -> tuple[int, int]:
    """Workers, and threads for each, for runs that `need` so many bytes each.

    Workers scale better than threads, so threads get only the cores that are left over.
    """
    room = max(1, int(free // (_IDLE_WORKER + _MARGIN * need)))
    if workers is None:
        workers = min(max(1, cores // (threads or 1)), room)
    elif min(workers, runs) > room:
        warn(f"the free memory may hold only {room} of the {workers} workers. Ask for fewer.")
    workers = min(workers, runs)
    return workers, threads or max(1, cores // workers)


class WorkerPool(ExitStack):
    """The workers that make runs by one `procedure`: in this process, in new ones, or a cluster's.

    It starts no process until there is work, and on leaving ends those that it started.
    """

    def __init__(
        self, procedure: Procedure, workers: int | None, threads: int | None, scheduler: Scheduler
    ) -> None:
        super().__init__()
        if workers is not None and scheduler is not None:
            raise InputError("a scheduler brings its own workers. Give workers or a scheduler.")
        self._workers = None if workers is None else require_count("workers", workers, least=0)
        self._threads = None if threads is None else require_count("threads", threads)
        self.procedure, self._scheduler = procedure, scheduler
        self.is_local, self.is_inline = scheduler is None, workers == 0
        self._packed = b"" if self.is_inline else procedure.packed()
        self._monitor: WorkerMonitor | None = None

    @property
    def size(self) -> int:
        """How many workers there may be, as far as is known before they start."""
        return cores() if self._workers is None else max(1, self._workers)

    def run(
        self, runs: Sequence[Run], job: Callable[[Run], Job], need: float
    ) -> Iterator[tuple[Run, Record]]:
        """Each run with its record, as it ends."""
        return self.run_batches([(run,) for run in runs], job, need)

    def run_batches(
        self, batches: Sequence[tuple[Run, ...]], job: Callable[[Run], Job], need: float
    ) -> Iterator[tuple[Run, Record]]:
        """As `run`, where one worker takes a whole batch, which may `need` so many bytes."""
        if self.is_inline or not batches:
            for batch in batches:
                for place, record in self.procedure.run(list(map(job, batch)), self._threads):
                    yield batch[place], record
            return
        from mesospike.parallel.dispatch import Dispatcher  # Dask is slow to import

        def payload(batch: tuple[Run, ...], threads: int) -> Payload:
            jobs = pickle.dumps(list(map(job, batch)))
            return Payload(self._packed, jobs, self._threads or threads)

        self._monitor = self._monitor or self._connect(len(batches), need)
        yield from Dispatcher(self._monitor, batches, payload)

    def _connect(self, batches: int, need: float) -> "WorkerMonitor":
        from mesospike.parallel import cluster
        from mesospike.parallel.worker_checks import WorkerMonitor

        if self._scheduler is not None:
            return WorkerMonitor(self.enter_context(cluster.connected(self._scheduler)))
        size = pool_size(batches, need, self._workers, self._threads, cores(), free_memory()[0])
        exits: dict[str, int] = {}
        return WorkerMonitor(self.enter_context(cluster.local(*size, exits.__setitem__)), exits)
