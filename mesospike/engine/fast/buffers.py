"""Where the loop leaves spikes and samples."""

import numpy as np

from mesocore.codegen.memory import aligned
from mesospike.engine.fast import operations
from mesospike.engine.fast.arrays import Arrays, Fields
from mesospike.engine.fast.loop import Call
from mesospike.engine.plan import Probe

_SPIKES_PER_CHUNK = 1 << 16


class SpikeLog:
    """The spikes of one group: this step's in `fired`, and all since the log was last taken."""

    def __init__(self, size: int) -> None:
        self.fired = aligned(size + 1, np.int32)
        self._lists: list[np.ndarray] = []
        self._limit = _SPIKES_PER_CHUNK + size
        self._count = np.zeros(1, np.int64)
        self._steps = np.empty(self._limit + size, np.int64)
        self._members = np.empty(self._limit + size, np.int32)

    def new_list(self, size: int) -> np.ndarray:
        """Room for the spikes that one task finds among so many cells."""
        self._lists.append(aligned(size + 1, np.int32))
        return self._lists[-1]

    def collect(self, arrays: Arrays, stop: np.ndarray) -> Call:
        lists = np.array([arrays.address(found) for found in self._lists], np.int64)
        return arrays.call(
            operations.collect, len(lists), lists=lists, fired=self.fired, logged=self._count,
            log_steps=self._steps, log_members=self._members, limit=self._limit, stop=stop,
        )  # fmt: skip

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        count, self._count[0] = self._count[0], 0
        return self._steps[:count].copy(), self._members[:count].copy()


class SampleLog:
    """The samples of those of `probes` whose values have this `dtype`, side by side in rows."""

    def __init__(self, arrays: Arrays, probes: list[Probe], dtype: np.dtype, interval: int) -> None:
        """`interval` is the number of steps from one sample to the next."""
        self._dtype, self._interval, self._columns = dtype, interval, {}
        places: list[int] = []
        for probe in (x for x in probes if arrays[x.symbol].dtype == dtype):
            members = np.zeros(1, int) if probe.members is None else probe.members
            first = len(places)
            places += (arrays[probe.symbol].ctypes.data + dtype.itemsize * members).tolist()
            columns = slice(first, len(places))
            self._columns[probe.name] = first if probe.members is None else columns
        fields: Fields = {"places": np.array(places, np.int64), "bits": 8 * dtype.itemsize}
        fields = {**fields, "interval": interval, "rows": 0, "first_row": 0}
        self._record = arrays.records(operations.sample, fields)
        self.call = Call(operations.sample.address, arrays.address(self._record), 0, len(places))

    def prepare(self, start: int, stop: int) -> None:
        """Make room for the samples of the steps from `start` up to `stop`."""
        self._first_row = self._row(start)
        self._rows = np.empty((self._row(stop) - self._first_row, self.call.last), self._dtype)
        self._record["rows"], self._record["first_row"] = self._rows.ctypes.data, self._first_row

    def until(self, stop: int) -> dict[str, np.ndarray]:
        rows = self._rows[: self._row(stop) - self._first_row]
        return {name: rows[:, columns] for name, columns in self._columns.items()}

    def _row(self, step: int) -> int:
        return -(-step // self._interval)
