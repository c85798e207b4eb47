"""Finding workers: a cluster of our own on this machine, or the user's."""

import logging
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from distributed import Client, LocalCluster, Nanny, Security

from mesocore.errors import InputError

OnExit = Callable[[str, int], None]  # hears a worker's address and its exit code

_LOOPBACK = "127.0.0.1"
_PATIENCE = 15  # seconds, for the user's scheduler to answer
_SETTINGS = {
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.allowed-failures": 0,  # we try again ourselves, and keep count
    "distributed.scheduler.worker-ttl": None,  # a closed laptop is not a dead worker
    "distributed.comm.timeouts.connect": "120s",
    "distributed.admin.large-graph-warning-threshold": "100GB",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def connected(scheduler: str | Client) -> Iterator[Client]:
    """The user's cluster, which is left running."""
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        advice = (
            "Name its certificates in Dask's configuration, or pass a Client that has them."
            if str(scheduler).startswith("tls://")
            else "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        )
        message = f"no Dask scheduler answers at {scheduler!r} ({error}). {advice}"
        raise InputError(message) from None
    with client:
        yield client


@contextmanager
def local(workers: int, threads: int, on_exit: OnExit = lambda *_: None) -> Iterator[Client]:
    """Spawned processes, which end with this one. `on_exit` hears of each that does.

    Loopback is open to all users of a machine, and Dask runs whatever it is sent. So every
    connection must show a key that is made here, and that only these processes hold.
    """
    with (
        _ready_to_spawn(),
        tempfile.TemporaryDirectory(prefix="mesospike-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(_SETTINGS | {"temporary-directory": scratch}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host=_LOOPBACK,
            protocol="tls://",
            security=Security.temporary(),
            worker_class=_Nanny,
            on_exit=on_exit,
            dashboard_address=None,
            # Even with no dashboard, the scheduler would take port 8787.
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,  # the number of workers fits the memory already
            preload=[__name__],
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


class _Nanny(Nanny):
    """A nanny that tells how its worker ended, which Dask's own only logs."""

    def __init__(self, *arguments: Any, on_exit: OnExit, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._tell = on_exit

    async def _on_worker_exit(self, exitcode: int) -> None:
        self._tell(self.worker_address, exitcode)
        await super()._on_worker_exit(exitcode)


def dask_setup(worker: object) -> None:
    """Dask calls this in each new worker. Ctrl-C is for the sweep, which then ends them."""
    with suppress(ValueError):  # not in the main thread
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _ready_to_spawn() -> Iterator[None]:
    """Prepare this process for starting workers, and afterwards undo that and Dask's changes."""
    main, logger = sys.modules["__main__"], logging.getLogger("distributed")
    spec, level, environment = getattr(main, "__spec__", None), logger.level, dict(os.environ)
    # Spawned processes skip a main module of this name, so the user's script needs no guard.
    main.__spec__ = ModuleSpec("__main__", None)
    logger.setLevel(logging.CRITICAL)  # what goes wrong is reported with its point
    # Dask sets its workers' variables, such as OMP_NUM_THREADS, in this process too.
    names = dask.config.get("distributed.nanny.pre-spawn-environ")
    try:
        yield
    finally:
        main.__spec__ = spec
        logger.setLevel(level)
        for name in (*names, "PYTHONHASHSEED", "__DASK_PARENT_PID"):
            os.environ.pop(name, None)
            if name in environment:
                os.environ[name] = environment[name]
