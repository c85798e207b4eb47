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

Own = dict[sp.Symbol, np.ndarray] | None  # arrays that a kernel has in place of the plan's
Field = np.ndarray | int
Fields = Mapping[str, Field]


class Arrays(dict[sp.Symbol, np.ndarray]):
    """An array for each variable of a plan, in float64 unless `precisions` allow less.

    `carried` names every array that one step hands to the next, except for those of cursors.
    """

    def __init__(self, plan: Plan, precisions: Mapping[str, Precision]) -> None:
        self.carried: dict[str, np.ndarray] = {}
        self.kernels: list[tuple[str, Sequence[Statement], Kernel]] = []
        self._tables: dict[bytes, np.ndarray] = {}
        self._alive: list[object] = []  # machine code knows these by their addresses alone
        for symbol, variable in plan.variables.items():
            precision = precisions.get(variable.group, Precision(64))
            dtype = "int64" if variable.role is Role.STREAM else "float64"
            if variable.role in (Role.STATE, Role.CONSTANT) and symbol not in precision.wide:
                dtype = f"float{precision.bits}"
            with np.errstate(over="ignore"):  # the run will say so
                self[symbol] = padded(variable.value, dtype)
            if variable.role is Role.STATE:
                self.carried[symbol.name] = self[symbol]

    def copied(self, symbols: Sequence[sp.Symbol]) -> np.ndarray:
        """A new array with the single value of each of `symbols`."""
        values = np.concatenate([self[symbol].reshape(1) for symbol in symbols])
        return padded(values, values.dtype)

    def joined(self, symbols: Sequence[sp.Symbol]) -> np.ndarray:
        """As `copied`, but the array becomes their new home. No call may know the old one."""
        joint = self.copied(symbols)
        for k, symbol in enumerate(symbols):
            self[symbol] = joint[k : k + 1].reshape(self[symbol].shape)
            if symbol.name in self.carried:
                self.carried[symbol.name] = self[symbol]
        return joint

    def shared(self, table: np.ndarray) -> np.ndarray:
        """`table`, or an equal one that is in use already: one copy takes less of the cache."""
        return self._tables.setdefault(table.tobytes(), table)

    def address(self, array: np.ndarray) -> int:
        self._alive.append(array)
        return array.ctypes.data

    def kernel(
        self, purpose: str, statements: Sequence[Statement], own: Own = None, **options: Any
    ) -> Kernel:
        """Build a kernel for our arrays, or for its `own`, and add it to `kernels`."""
        kernel = build_kernel(statements, ChainMap(own or {}, self), **options)
        self.kernels.append((purpose, statements, kernel))
        return kernel

    def kernel_call(self, kernel: Kernel, first: int, last: int, own: Own = None) -> Call:
        """A call of `kernel` on our arrays, or on its `own` where those are given."""
        self._alive.append(own)
        addresses = kernel.addresses(ChainMap(own or {}, self))
        return Call(kernel.address, self.address(addresses), first, last)

    def records(self, operation: Operation, *rows: Fields) -> np.ndarray:
        """Arguments for `operation`, in which each array stands as its address."""
        names: Sequence[str] = operation.record.names or ()
        values = [tuple(self._field(row[name]) for name in names) for row in rows]
        return np.array(values, operation.record)

    def call(self, operation: Operation, last: int = 1, /, *rows: Fields, **fields: Field) -> Call:
        """A call of `operation` up to `last`, with these `fields` or `rows` of them."""
        records = self.records(operation, *(rows or [fields]))
        return Call(operation.address, self.address(records), 0, last)

    def _field(self, value: Field) -> int:
        return self.address(value) if isinstance(value, np.ndarray) else int(value)
