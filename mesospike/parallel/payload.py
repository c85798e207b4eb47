"""A batch of runs in a form that a scheduler can pass on without importing anything of ours."""

import pickle
from dataclasses import dataclass
from typing import Any

from mesocore.startup import prepare_thread


@dataclass(frozen=True)
class Errand:
    """To unpickle it is to make its runs, so its task is plain `pickle.loads` of plain bytes."""

    procedure: bytes
    jobs: bytes
    threads: int

    def __reduce__(self) -> tuple[Any, ...]:
        return _carry_out, (self.procedure, self.jobs, self.threads)


def _carry_out(procedure: bytes, jobs: bytes, threads: int) -> bytes:
    """The record of each job by its place, pickled."""
    prepare_thread()
    return pickle.dumps(dict(pickle.loads(procedure).run(pickle.loads(jobs), threads)))
