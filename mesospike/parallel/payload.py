"""A batch of runs in a form that a scheduler can pass on without importing anything of ours."""

import pickle
from dataclasses import dataclass
from typing import Any

from mesocore.startup import prepare_thread


@dataclass(frozen=True)
class Payload:
    """A batch that runs as it is unpickled, so that its task is `pickle.loads` of plain bytes."""

    procedure: bytes
    jobs: bytes
    threads: int

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (self.procedure, self.jobs, self.threads)


def _run(procedure: bytes, jobs: bytes, threads: int) -> bytes:
    """The record of each job by its place, pickled."""
    prepare_thread()
    return pickle.dumps(dict(pickle.loads(procedure).run(pickle.loads(jobs), threads)))
