"""Where runs are made: how many workers, with how many threads, and whose."""

import pickle
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, TypeVar

from mesocore.errors import InputError, require_count, warn
from mesospike.parallel.payload import Errand
from mesospike.parallel.record import Record
from mesospike.parallel.worker import Job, Procedure
from mesospike.resources import cores, free_memory

if TYPE_CHECKING:
    from distributed import Client

    from mesospike.parallel.worker_checks import Roster

Run = TypeVar("Run", bound=Hashable)

_IDLE_WORKER = 400e6  # bytes: the interpreter, the libraries and the compiler
_MARGIN = 2.0  # for spikes and measures, which the estimate of a run leaves out


def fit(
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
    """It starts no process until there is work, and on leaving ends those that it started."""

    def __init__(
        self,
        procedure: Procedure,
        workers: int | None,
        threads: int | None,
        scheduler: "str | Client | None",
    ) -> None:
        super().__init__()
        if workers is not None and scheduler is not None:
            raise InputError("a scheduler brings its own workers. Give workers or a scheduler.")
        self._workers = None if workers is None else require_count("workers", workers, least=0)
        self._threads = None if threads is None else require_count("threads", threads)
        self._procedure, self._scheduler = procedure, scheduler
        self._packed = b"" if workers == 0 else procedure.packed()
        self._roster: Roster | None = None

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
        """The same, where one worker takes a whole batch, which may `need` so many bytes."""
        if self._workers == 0 or not batches:
            return (
                (batch[place], record)
                for batch in batches
                for place, record in self._procedure.run(list(map(job, batch)), self._threads)
            )
        from mesospike.parallel.dispatch import Dispatcher  # Dask is slow to import

        def errand(batch: tuple[Run, ...], threads: int) -> Errand:
            jobs = pickle.dumps(list(map(job, batch)))
            return Errand(self._packed, jobs, self._threads or threads)

        self._roster = self._roster or self._hire(len(batches), need)
        return iter(Dispatcher(self._roster, batches, errand))

    def _hire(self, batches: int, need: float) -> "Roster":
        from mesospike.parallel import cluster
        from mesospike.parallel.worker_checks import Roster

        if self._scheduler is not None:
            return Roster(self.enter_context(cluster.connected(self._scheduler)))
        size = fit(batches, need, self._workers, self._threads, cores(), free_memory()[0])
        exits: dict[str, int] = {}
        return Roster(self.enter_context(cluster.local(*size, exits.__setitem__)), exits)
