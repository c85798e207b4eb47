"""Which workers of a cluster can take runs, and why the others cannot."""

import asyncio
import functools
import platform
import signal
import sys
import time
from collections.abc import Awaitable, Callable, Mapping
from concurrent import futures
from typing import Any

from distributed import Client
from distributed.versions import get_versions

from mesocore.errors import InputError, warn
from mesospike.parallel.worker import VERSION

POLL_SECONDS = 0.5  # between looks at the cluster
_PATIENCE = 30.0  # seconds, for a worker to be started again or to recover
_OWN_PATIENCE = 120.0  # ours are sure to be, but may load from a slow file system
_EXIT_WAIT = 5.0  # the scheduler misses a worker before its nanny does


class WorkersLost(ConnectionError):
    """The scheduler answers, but has nobody to make the runs."""


class WorkerMonitor:
    """The state of a cluster's workers, as of the last `poll`.

    `exits` has the exit code of each worker that has ended, if the cluster is our own.
    """

    def __init__(self, client: Client, exits: Mapping[str, int] | None = None) -> None:
        self.client, self._exits = client, exits
        self._patience = _PATIENCE if exits is None else _OWN_PATIENCE
        self._admitted: set[str] = set()
        self._present: set[str] = set()
        self._troubles: dict[str, tuple[float, str]] = {}  # since when, and what
        self._last_gone: str | None = None
        self._idle_since: float | None = None
        self._warned = False

    def poll(self) -> dict[str, int]:
        """The threads of each worker that is ready."""
        workers = self._ask(lambda: self.client.scheduler.identity(n_workers=-1))["workers"]
        self._last_gone = next(iter(self._present - workers.keys()), self._last_gone)
        self._present = set(workers)
        troubles = self._admit(self._present - self._admitted) | {
            address: "has paused for want of memory. Give it a higher --memory-limit"
            for address, about in workers.items()
            if about["status"] == "paused" and not _is_executing(about)
        }
        now = time.monotonic()
        self._troubles = {x: self._troubles.get(x, (now, why)) for x, why in troubles.items()}
        if len(troubles) < len(workers):
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = now
        return {
            address: about["nthreads"]
            for address, about in workers.items()
            if about["status"] == "running" and address not in troubles
        }

    def require_workers(self) -> None:
        """Give up if none has been fit for long. But wait for the first: it may be in a queue."""
        if self._idle_since is None or time.monotonic() - self._idle_since < self._patience:
            return
        if self._troubles:
            address, (_, why) = next(iter(self._troubles.items()))
            raise WorkersLost(f"no worker can take a run. The one at {address} {why}.")
        if self._last_gone is not None and self.has_died(self._last_gone):
            raise WorkersLost(
                f"the workers have died or been stopped, and none came back in "
                f"{self._patience:g} s. The last was at {self._last_gone}, "
                f"{self.cause_of_death(self._last_gone)}."
            )
        if not self._warned:
            self._warned = True
            warn("the cluster has no workers. The sweep waits until one joins.")

    def is_lost(self, address: str) -> bool:
        """Whether a run that was given to this worker will never end."""
        now = time.monotonic()
        since, _ = self._troubles.get(address, (now, ""))
        return address not in self._present or now - since > self._patience

    def has_died(self, address: str) -> bool:
        """Whether this worker has gone, other than by being retired by its cluster."""
        if address in self._present:
            return False
        events = self._ask(lambda: self.client.get_events(address))
        return any(x.get("action") == "remove-worker" and not x.get("expected") for _, x in events)

    def cause_of_death(self, address: str) -> str:
        until = time.monotonic() + _EXIT_WAIT
        while self._exits is not None and address not in self._exits and time.monotonic() < until:
            time.sleep(0.01)
        if (code := (self._exits or {}).get(address)) is None:
            return "perhaps for want of memory or time; its own log says more"
        if code >= 0:
            return f"with exit code {code}"
        name = {x.value: x.name for x in signal.Signals}.get(-code, f"signal {-code}")
        return f"by {name}" + (", perhaps for want of memory" if name == "SIGKILL" else "")

    def start(self, request: Callable[[], Awaitable[Any]]) -> futures.Future:
        """Make a request without blocking, since Dask would wait for ever on one that has gone."""

        async def answer() -> Any:
            return await request()

        return asyncio.run_coroutine_threadsafe(answer(), self.client.loop.asyncio_loop)

    def _ask(self, request: Callable[[], Awaitable[Any]]) -> Any:
        answer = self.start(request) if self.client.status == "running" else None
        while answer and self.client.status == "running":
            if futures.wait([answer], POLL_SECONDS).done:
                return answer.result()
        raise OSError("it does not answer")

    def _admit(self, newcomers: set[str]) -> dict[str, str]:
        """Check their versions, since bytecode crashes another Python. Return who is silent."""
        if not newcomers:
            return {}
        troubles = {}
        ask = functools.partial(self.client.run, workers=list(newcomers), on_error="return")
        for address, answer in self._ask(lambda: ask(get_versions, ["mesospike"])).items():
            if isinstance(answer, Exception):
                troubles[address] = f"does not answer ({type(answer).__name__}: {answer})"
            else:
                _require_alike(address, answer["packages"])
                self._admitted.add(address)
        return troubles


def _is_executing(worker: Mapping[str, Any]) -> bool:
    return bool(worker["metrics"].get("task_counts", {}).get("executing"))


def _require_alike(address: str, versions: Mapping[str, Any]) -> None:
    python, release = versions["python"].split(".")[:3], versions["mesospike"]
    if tuple(map(int, python[:2])) != sys.version_info[:2]:
        theirs, ours = f"Python {'.'.join(python)}", platform.python_version()
    elif release != VERSION:
        theirs, ours = f"mesospike {release}" if release else "no mesospike", VERSION
    else:
        return
    raise InputError(
        f"the worker at {address} has {theirs}, and this process has {ours}. Start the workers "
        "from an environment like this one."
    )
