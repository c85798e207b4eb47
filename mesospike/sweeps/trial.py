"""One run of a sweep, as a worker does it."""

import importlib.metadata
import pickle
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cloudpickle
from brian2 import Quantity

from mesocore.errors import InputError, MesospikeWarning, located
from mesospike.endings import Interrupted, RunError
from mesospike.simulation import simulate
from mesospike.sweeps.measuring import Measures, take_measures
from mesospike.sweeps.record import Record

VERSION = importlib.metadata.version("mesospike")

# A run takes all of its worker's threads, and the next one reuses what it built.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Procedure:
    """What all runs have in common: the `options` of `simulate`, and what to measure."""

    options: Mapping[str, Any]
    measures: Measures
    skip: Quantity | None

    def run(self, pickled: bytes, seed: int, threads: int | None) -> Record:
        circuit = pickle.loads(pickled)
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MesospikeWarning)
            try:
                result = simulate(
                    circuit, seed=seed, threads=threads, progress=False, **self.options
                )
                record = take_measures(result, self.measures, self.skip)
            except Interrupted:
                raise KeyboardInterrupt from None
            except RunError as error:
                record = Record(failure=str(error))
            except Exception as error:  # such as too little memory just now
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                record = Record(failure=f"{kind}{error}", final=False)
        record.warnings += [str(x.message) for x in caught if x.category is MesospikeWarning]
        return record

    def packed(self) -> bytes:
        """For transport to a worker. Functions of a script or a notebook travel as code."""
        for name, measure in self.measures.items():
            with located(f"measure {name!r}"):
                try:
                    cloudpickle.dumps(measure)
                except Exception as error:
                    raise InputError(
                        f"it cannot be sent to a worker ({error}). Let it use no open file or "
                        "lock, or run in this process with workers=0."
                    ) from None
        return cloudpickle.dumps(self)


def run_packed(version: str, procedure: bytes, circuit: bytes, seed: int, threads: int) -> Record:
    if version != VERSION:
        raise InputError(
            f"a worker has mesospike {VERSION}, and this process {version}. Install the same."
        )
    try:
        return pickle.loads(procedure).run(circuit, seed, threads)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker cannot load the circuit or a measure ({error}). Install its module on the "
            "workers, or define the measure in the script itself."
        ) from None
