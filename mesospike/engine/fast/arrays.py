"""The memory of a run, and calls that are bound to it."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from mesocore.codegen.kernel import Kernel, build_kernel
from mesocore.codegen.memory import padded
from mesocore.codegen.statements import Statement
from mesospike.engine.fast.loop import Call
from mesospike.engine.fast.operations import Operation
from mesospike.engine.fast.precision import Precision
from mesospike.engine.plan import Plan, Role


class Store:
    """An array for each variable of a plan, in float64 unless `precisions` allow less.

    `carried` names every array that one step hands to the next, except for `cursors`.
    """

    def __init__(self, plan: Plan, precisions: Mapping[str, Precision]) -> None:
        self.arrays: dict[sp.Symbol, np.ndarray] = {}
        self.carried: dict[str, np.ndarray] = {}
        self.kernels: list[tuple[str, Sequence[Statement], Kernel]] = []
        self._cursors: list[sp.Symbol] = []
        self._tables: dict[bytes, np.ndarray] = {}
        self._alive: list[Any] = []  # machine code knows these by their addresses alone
        for symbol, variable in plan.variables.items():
            precision = precisions.get(variable.group, Precision(64))
            own = variable.role in (Role.STATE, Role.CONSTANT) and symbol not in precision.wide
            dtype = f"float{precision.bits if own else 64}"
            dtype = "int64" if variable.role is Role.STREAM else dtype
            with np.errstate(over="ignore"):  # the run will say so
                self.arrays[symbol] = padded(variable.value, dtype)
            if variable.role is Role.STATE:
                self.carried[symbol.name] = self.arrays[symbol]
            elif variable.role is Role.CURSOR:
                self._cursors.append(symbol)

    @property
    def cursors(self) -> list[np.ndarray]:
        return [self.arrays[symbol] for symbol in self._cursors]

    def copied(self, symbols: Sequence[sp.Symbol]) -> np.ndarray:
        """Their single values, in one array."""
        values = np.concatenate([self.arrays[symbol].reshape(1) for symbol in symbols])
        return padded(values, values.dtype)

    def joined(self, symbols: Sequence[sp.Symbol]) -> np.ndarray:
        """The same, as their new home. No call may know the old one."""
        joint = self.copied(symbols)
        for k, symbol in enumerate(symbols):
            self.arrays[symbol] = joint[k : k + 1].reshape(self.arrays[symbol].shape)
            if symbol.name in self.carried:
                self.carried[symbol.name] = self.arrays[symbol]
        return joint

    def shared(self, table: np.ndarray) -> np.ndarray:
        """`table`, or an equal one that is in use already: one copy takes less of the cache."""
        return self._tables.setdefault(table.tobytes(), table)

    def address(self, array: np.ndarray) -> int:
        self._alive.append(array)
        return array.ctypes.data

    def kernel(
        self,
        purpose: str,
        statements: Sequence[Statement],
        own: Mapping[sp.Symbol, np.ndarray] | None = None,
        **options: Any,
    ) -> Kernel:
        """Build a kernel for our arrays, or for its `own`, and add it to `kernels`."""
        kernel = build_kernel(statements, ChainMap(dict(own or {}), self.arrays), **options)
        self.kernels.append((purpose, statements, kernel))
        return kernel

    def kernel_call(
        self,
        kernel: Kernel,
        first: int,
        last: int,
        own: Mapping[sp.Symbol, np.ndarray] | None = None,
    ) -> Call:
        """A call of `kernel` on our arrays, or on its `own` where those are given."""
        arrays = ChainMap(dict(own or {}), self.arrays)
        self._alive.append(own)
        return Call(kernel.address, self.address(kernel.addresses(arrays)), first, last)

    def records(self, operation: Operation, *rows: Mapping[str, Any]) -> np.ndarray:
        """Arguments for `operation`, in which each array stands as its address."""
        names: Sequence[str] = operation.record.names or ()
        values = [tuple(self._field(row[name]) for name in names) for row in rows]
        return np.array(values, operation.record)

    def call(self, operation: Operation, first: int = 0, last: int = 1, /, **fields: Any) -> Call:
        return Call(operation.address, self.address(self.records(operation, fields)), first, last)

    def _field(self, value: Any) -> int:
        return self.address(value) if isinstance(value, np.ndarray) else int(value)
