"""The runs of a sweep, as a worker does them."""

import functools
import importlib.metadata
import pickle
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import cloudpickle
from brian2 import Quantity

from coupling import Circuit
from mesocore.errors import InputError, collecting_warnings
from mesocore.symbolic.integrators import METHODS, Method, adopt_methods
from mesospike.parallel.batching import Lane, run_together
from mesospike.parallel.measuring import Measures, take_measures
from mesospike.parallel.record import Record
from mesospike.results.result import Result
from mesospike.simulation.run_errors import Interrupted, RunError
from mesospike.simulation.simulation import simulate

Job: TypeAlias = tuple[Circuit | bytes, int]  # a circuit, perhaps pickled, and its seed

VERSION = importlib.metadata.version("mesospike")

# A run takes all of its worker's threads, and the next one reuses what it built.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Procedure:
    """What all runs have in common: the `options` of `simulate`, and what to measure.

    It carries the integration `methods`, since no worker runs the script that registered them.
    """

    options: Mapping[str, Any]
    measures: Measures
    skip: Quantity | None
    methods: Mapping[str, Method] = field(default_factory=METHODS.copy)

    def run(self, jobs: Sequence[Job], threads: int | None) -> Iterator[tuple[int, Record]]:
        """Each job's place and record. Those that can share vector lanes do."""
        adopt_methods(self.methods)
        circuits = [(pickle.loads(x) if isinstance(x, bytes) else x, seed) for x, seed in jobs]
        waiting = dict(enumerate(circuits))
        if len(jobs) > 1:
            for place, record in self._in_lanes(circuits):
                del waiting[place]
                yield place, record
        for place, (circuit, seed) in waiting.items():
            options = {"seed": seed, "threads": threads, "progress": False, **self.options}
            yield place, self._measured(functools.partial(simulate, circuit, **options))

    def _in_lanes(self, jobs: Sequence[tuple[Circuit, int]]) -> Iterator[tuple[int, Record]]:
        """The runs that can share lanes. One that fails is left out, to say exactly why alone."""
        kinds: dict[Hashable, list[tuple[int, Lane, list[str]]]] = defaultdict(list)
        for place, (circuit, seed) in enumerate(jobs):
            with _ONE_AT_A_TIME, collecting_warnings() as notes, suppress(InputError):
                lane = Lane(circuit, seed, self.options, everything=bool(self.measures))
                kinds[lane.kind].append((place, lane, notes))
        for alike in (alike for alike in kinds.values() if len(alike) > 1):
            try:
                with _ONE_AT_A_TIME:
                    outcomes = list(run_together([lane for _, lane, _ in alike]))
            except (InputError, MemoryError):
                continue
            for (place, lane, notes), outcome in zip(alike, outcomes, strict=True):
                if outcome is not None:
                    record = self._measured(functools.partial(lane.result, outcome))
                    record.warnings += notes
                    yield place, record

    def _measured(self, run: Callable[[], Result]) -> Record:
        with _ONE_AT_A_TIME, collecting_warnings() as notes:
            try:
                record = take_measures(run(), self.measures, self.skip)
            except Interrupted:
                raise KeyboardInterrupt from None
            except RunError as error:
                record = Record(failure=str(error))
            except Exception as error:  # such as too little memory just now
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                record = Record(failure=f"{kind}{error}", final=False)
        record.warnings += notes
        return record

    def packed(self) -> bytes:
        """Its pickle for a worker. Functions of a script or a notebook travel as code."""
        for name, measure in self.measures.items():
            try:
                cloudpickle.dumps(measure)
            except Exception as error:
                raise InputError(
                    f"measure {name!r}: it cannot be sent to a worker ({error}). Let it use no "
                    "open file or lock, or run in this process with workers=0."
                ) from None
        return cloudpickle.dumps(self)
