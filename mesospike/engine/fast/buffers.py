"""Where the loop leaves spikes and samples."""

from collections.abc import Sequence

import numpy as np

from mesocore.codegen.memory import aligned
from mesospike.engine.fast import operations
from mesospike.engine.fast.arrays import Store
from mesospike.engine.fast.loop import Call
from mesospike.engine.plan import Probe

_SPIKES_PER_CHUNK = 1 << 16


class SpikeLog:
    """The spikes of one group: this step's in `fired`, and all since the log was last taken."""

    def __init__(self, size: int) -> None:
        self.fired = aligned(size + 1, np.int32)
        self._limit = _SPIKES_PER_CHUNK + size
        self._count = np.zeros(1, np.int64)
        self._steps = np.empty(self._limit + size, np.int64)
        self._members = np.empty(self._limit + size, np.int32)

    def collect(self, store: Store, lists: Sequence[np.ndarray], stop: np.ndarray) -> Call:
        return store.call(
            operations.collect, 0, len(lists),
            lists=np.array([store.address(found) for found in lists], np.int64), fired=self.fired,
            logged=self._count, log_steps=self._steps, log_members=self._members,
            limit=self._limit, stop=stop,
        )  # fmt: skip

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        count, self._count[0] = self._count[0], 0
        return self._steps[:count].copy(), self._members[:count].copy()


class SampleLog:
    """The samples of all probes whose values have one `dtype`, side by side in rows."""

    def __init__(self, store: Store, probes: Sequence[Probe], dtype: np.dtype, every: int) -> None:
        self._dtype, self._every, self._columns = dtype, every, {}
        places: list[int] = []
        for probe in probes:
            members = np.zeros(1, int) if probe.members is None else probe.members
            first = len(places)
            places += (store.arrays[probe.symbol].ctypes.data + dtype.itemsize * members).tolist()
            self._columns[probe.name] = (
                first if probe.members is None else slice(first, len(places))
            )
        fields = {"places": np.array(places, np.int64), "every": every, "bits": 8 * dtype.itemsize}
        self._record = store.records(operations.sample, fields | {"rows": 0, "first_row": 0})
        self.call = Call(operations.sample.address, store.address(self._record), 0, len(places))
        self.prepare(0, 0)

    def prepare(self, start: int, stop: int) -> None:
        """Make room for the samples of the steps from `start` up to `stop`."""
        self._first_row = self._row(start)
        self._rows = np.empty((self._row(stop) - self._first_row, self.call.last), self._dtype)
        self._record["rows"], self._record["first_row"] = self._rows.ctypes.data, self._first_row

    def until(self, stop: int) -> dict[str, np.ndarray]:
        rows = self._rows[: self._row(stop) - self._first_row]
        return {name: rows[:, columns] for name, columns in self._columns.items()}

    def _row(self, step: int) -> int:
        return -(-step // self._every)
