"""Statements over arrays, compiled to one loop over the members of a group.

Every kernel is `void kernel(int64 *addresses, int64 first, int64 last, int64 step)`. Arrays and
parameters reach it through `addresses`, so new values or another group need no new code. It works
in whole vectors from `first`, so the arrays must come from `memory.aligned`.
"""

import ctypes
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from llvmlite import ir

from mesocore.caching.memoize import memoized
from mesocore.codegen import lookup_tables, random_numbers
from mesocore.codegen.emitter import Emitter
from mesocore.codegen.kernel_cache import Arrays, array_kinds
from mesocore.codegen.simd import I32, I64, Lanes, Vector
from mesocore.codegen.statements import Assign, Average, Interpolate, Select, Statement
from mesocore.codegen.target import Target, compile_function, host
from mesocore.symbolic.symbols import STEP, NormalDraw, UniformDraw

_ELEMENTS = {"float32": ir.FloatType(), "float64": ir.DoubleType(), "int32": I32, "int64": I64}
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3)


@dataclass(frozen=True)
class _LastIndex:
    """The last index of a table, which is passed like an address so that its length is data too."""

    table: sp.Symbol


@dataclass(frozen=True)
class Kernel:
    """LLVM source, and the symbols whose arrays it expects, in order."""

    source: str
    operands: tuple[sp.Symbol | _LastIndex, ...]
    target: Target

    @property
    def address(self) -> int:
        return compile_function(self.source, "kernel", self.target)

    def addresses(self, arrays: Arrays) -> np.ndarray:
        values = [
            arrays[x.table].shape[-1] - 1 if isinstance(x, _LastIndex) else arrays[x].ctypes.data
            for x in self.operands
        ]
        return np.array(values, np.int64)

    def __call__(self, arrays: Arrays, count: int, step: int = 0) -> None:
        addresses = self.addresses(arrays)
        _SIGNATURE(self.address)(addresses.ctypes.data, 0, count, step)


def build_kernel(
    statements: Sequence[Statement],
    arrays: Arrays,
    *,
    bits: int = 64,
    lanes: int | None = None,
    hoist: bool = True,
    strict: bool = False,
    target: Target | None = None,
) -> Kernel:
    """Compile `statements` for arrays of the types in `arrays`, computing in `bits` bits.

    A 0-d array is shared by all members. A random draw's array is its stream, a 0-d int64; with
    one for each member, each draws what it would as the only member of its stream.
    By default the kernel takes as many members at once as the target's registers hold.
    Addresses and shared values are made ready before the loop, unless `hoist` is false: that is
    quicker for a loop of a turn or two, and is for `Assign` alone. If `strict`, it rounds alike for
    any number of lanes.
    """
    kinds = array_kinds(statements, arrays)  # all that the key holds, so all that a kernel may use
    target = target or host()
    width = target.vector_bytes * 8 // bits
    return _built(statements, kinds, target, bits, lanes or width, width, hoist, strict)


@memoized
def _built(statements: Sequence[Statement], kinds: Arrays, target: Target, *options: Any) -> Kernel:
    builder = _Builder(kinds, *options)
    builder.loop(statements)
    return Kernel(str(builder.module), tuple(builder.operands), target)


class _Builder:
    """Writes the LLVM function of a kernel: what runs `ahead` of its loop, in it, and `after`."""

    def __init__(
        self, arrays: Arrays, bits: int, lanes: int, width: int, hoist: bool, strict: bool
    ) -> None:
        self.arrays, self.width = arrays, width
        self.operands: list[sp.Symbol | _LastIndex] = []
        self.pointers: dict[sp.Symbol, ir.Value] = {}
        self.module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [I64.as_pointer(), I64, I64, I64])
        function = ir.Function(self.module, signature, "kernel")
        self.addresses, self.first, self.last, self.step = function.args
        self.ahead, self.body, self.after = (
            ir.IRBuilder(function.append_basic_block(name)) for name in ("ahead", "loop", "after")
        )
        self.early = self.ahead if hoist else self.body
        self.v = Lanes(self.body, bits, lanes, strict)
        self.start = self.body.phi(I64)
        in_order = ir.Constant(ir.VectorType(I32, lanes), list(range(lanes)))
        self.members = self.body.add(self.v.splat(self.body.trunc(self.start, I32)), in_order)
        last = self.v.splat(self.body.trunc(self.last, I32))
        self.real = self.body.icmp_signed("<", self.members, last)  # false in the padding
        once = Emitter(Lanes(self.early, 64, 1, strict), self._load_shared, self._table)
        self.emit = Emitter(self.v, self._load, self._table, once, self._is_shared)

    def loop(self, statements: Sequence[Statement]) -> None:
        top = self.body.block
        for statement in statements:
            match statement:
                case Assign(values):
                    self._assign({symbol: self._value(symbol, e) for symbol, e in values.items()})
                case Interpolate(values, _, table):
                    pointer = self._pointer(table)
                    found = lookup_tables.interpolate(
                        self.emit, self.ahead, statement, pointer, self.width
                    )
                    self._assign(dict(zip(values, found, strict=True)))
                case Average(values):
                    for symbol, expression in values.items():
                        self._average(symbol, self.emit(expression))
                case Select(condition, members):
                    self._select(self.emit(condition), self._pointer(members))
        following = self.body.add(self.start, I64(self.v.count))
        self.start.add_incoming(self.first, self.ahead.block)
        self.start.add_incoming(following, self.body.block)
        self.body.cbranch(self.body.icmp_signed("<", following, self.last), top, self.after.block)
        self.ahead.branch(top)
        self.after.ret_void()

    def _is_shared(self, symbol: sp.Symbol) -> bool:
        if isinstance(symbol, NormalDraw | UniformDraw):
            return False
        return symbol == STEP or (symbol in self.arrays and self.arrays[symbol].ndim == 0)

    def _pointer(self, symbol: sp.Symbol) -> ir.Value:
        if symbol not in self.pointers:
            address = self._operand(symbol)
            element = _ELEMENTS[self.arrays[symbol].dtype.name]
            self.pointers[symbol] = self.early.inttoptr(address, element.as_pointer())
        return self.pointers[symbol]

    def _table(self, symbol: sp.Symbol) -> tuple[ir.Value, ir.Value, Vector | None]:
        """What `Emitter` needs to read a table. One with two axes has a row for each member."""
        pointer, last, rows = self._pointer(symbol), self._operand(_LastIndex(symbol)), None
        if self.arrays[symbol].ndim == 2:
            length = self.v.splat(self.body.add(last, I64(1)))
            rows = self.body.mul(self.body.zext(self.members, length.type), length)
        return pointer, last, rows

    def _operand(self, operand: sp.Symbol | _LastIndex) -> ir.Value:
        self.operands.append(operand)
        return self.early.load(self.early.gep(self.addresses, [I64(len(self.operands) - 1)]))

    def _place(self, symbol: sp.Symbol) -> ir.Value:
        """Where the current members' values of `symbol` are."""
        pointer = self._pointer(symbol)
        vector = ir.VectorType(pointer.type.pointee, self.v.count)
        return self.body.bitcast(self.body.gep(pointer, [self.start]), vector.as_pointer())

    def _load_shared(self, symbol: sp.Symbol) -> Vector:
        one = Lanes(self.early, 64, 1)
        if symbol == STEP:
            return self.early.sitofp(one.splat(self.step), one.floats)
        return one.convert(one.splat(self.early.load(self._pointer(symbol))))

    def _load(self, symbol: sp.Symbol) -> Vector:
        if isinstance(symbol, NormalDraw):
            return random_numbers.normal(self.v, self._random_bits(symbol))
        if isinstance(symbol, UniformDraw):
            return random_numbers.uniform(self.v, self._random_bits(symbol))
        return self.v.convert(self.body.load(self._place(symbol), align=4))

    def _random_bits(self, symbol: sp.Symbol) -> Vector:
        if self.arrays[symbol].ndim:
            streams = self.body.load(self._place(symbol), align=8)
            keys = random_numbers.step_key(self.body, streams, self.v.splat(self.step))
            return random_numbers.random_bits(self.v, keys, self.v.integer(0, I32))
        key = random_numbers.step_key(self.early, self.early.load(self._pointer(symbol)), self.step)
        return random_numbers.random_bits(self.v, key, self.members)

    def _value(self, symbol: sp.Symbol, expression: sp.Expr) -> Vector:
        """The new value of `symbol`. A change to a float64 array is added in float64."""
        narrow = symbol not in self.arrays or 8 * self.arrays[symbol].itemsize <= self.v.bits
        if narrow or symbol not in sp.Add.make_args(expression):
            return self.emit(expression)
        wide = Lanes(self.body, 64, self.v.count)
        change = wide.convert(self.emit(expression - symbol))
        return wide.add(self.body.load(self._place(symbol), align=4), change)

    def _assign(self, values: Mapping[sp.Symbol, Vector]) -> None:
        for symbol, value in values.items():
            if symbol in self.arrays:
                stored = self.v.convert(value, 8 * self.arrays[symbol].itemsize)
                self.body.store(stored, self._place(symbol), align=4)
        self.emit.assign({symbol: self.v.convert(value) for symbol, value in values.items()})

    def _average(self, symbol: sp.Symbol, value: Vector) -> None:
        wide, b = Lanes(self.body, 64, self.v.count), self.after
        total = self.ahead.alloca(wide.floats)
        self.ahead.store(wide.constant(0), total)
        value = wide.select(self.real, wide.convert(value), wide.constant(0))
        self.body.store(wide.add(self.body.load(total), value), total)
        lanes = b.load(total)
        result = b.extract_element(lanes, I32(0))
        for lane in range(1, wide.count):
            result = b.fadd(result, b.extract_element(lanes, I32(lane)))
        count = b.sitofp(b.sub(self.last, self.first), result.type)
        b.store(b.fdiv(result, count), self._pointer(symbol))

    def _select(self, chosen: Vector, listed: ir.Value) -> None:
        b = self.body
        self.ahead.store(I32(0), listed)
        with b.if_then(self.v.any(chosen), likely=False):
            count, flags = b.load(listed), b.zext(b.and_(chosen, self.real), self.members.type)
            for lane in map(I32, range(self.v.count)):
                # Every lane is written, but only a chosen one is kept, which needs no branch.
                place = b.gep(listed, [b.add(count, I32(1))])
                b.store(b.extract_element(self.members, lane), place)
                count = b.add(count, b.extract_element(flags, lane))
            b.store(count, listed)
