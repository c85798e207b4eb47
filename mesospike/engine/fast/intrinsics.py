"""What the loop and its operations need of the processor, and numba does not offer."""

import ctypes
import platform
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mesocore.codegen.simd import I1, I32, I64, Lanes
from mesospike.engine.bitsets import WORD

_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8040

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
YIELD_ADDRESS = ctypes.cast(_yield, ctypes.c_void_p).value


def _llvm_call(builder: ir.IRBuilder, name: str, *arguments: Any) -> None:
    signature = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


@intrinsic
def pointer(typing: Any, address: Any, dtype: Any) -> Any:
    """The array of `dtype` at an address."""
    result = types.CPointer(dtype.dtype)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(result))

    return result(types.int64, dtype), emit


@intrinsic
def call(typing: Any, function: Any, arguments: Any, first: Any, last: Any, step: Any) -> Any:
    """Call a kernel or an operation by its address."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [I64.as_pointer(), I64, I64, I64])
        data = builder.inttoptr(values[1], I64.as_pointer())
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), [data, *values[2:]])

    return types.void(*[types.int64] * 5), emit


@intrinsic
def add_where(typing: Any, values: Any, start: Any, word: Any, weight: Any) -> Any:
    """Add `weight` to those of the WORD values from `start` whose bit in `word` is set."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        v = Lanes(builder, values.dtype.bitwidth, WORD)
        place = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), v.floats.as_pointer())
        mask = builder.bitcast(arguments[2], ir.VectorType(I1, WORD))
        # Adding zeros avoids a masked store, which is slow on AMD's processors.
        added = v.select(mask, v.splat(arguments[3]), v.constant(0))
        builder.store(v.add(builder.load(place, align=4), added), place, align=4)

    return types.void(values, types.int64, types.uint16, values.dtype), emit


@intrinsic
def prefetch(typing: Any, values: Any, index: Any) -> Any:
    """Start to bring an entry into the cache, without waiting for it."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        place = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), cgutils.voidptr_t)
        _llvm_call(builder, "llvm.prefetch.p0", place, I32(0), I32(3), I32(1))

    return types.void(values, types.int64), emit


@intrinsic
def atomic_load(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(arguments[0], I64.as_pointer()), "acquire", 8)

    return types.int64(types.int64), emit


@intrinsic
def atomic_add(typing: Any, address: Any, amount: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        place = builder.inttoptr(arguments[0], I64.as_pointer())
        builder.atomic_rmw("add", place, arguments[1], "acq_rel")

    return types.void(types.int64, types.int64), emit


@intrinsic
def atomic_swap(typing: Any, address: Any, expected: Any, new: Any) -> Any:
    """Store `new` if the address still holds `expected`, and say whether it did."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        place = builder.inttoptr(arguments[0], I64.as_pointer())
        return builder.extract_value(
            builder.cmpxchg(place, *arguments[1:], "acq_rel", "acquire"), 1
        )

    return types.boolean(types.int64, types.int64, types.int64), emit


@intrinsic
def pause(typing: Any) -> Any:
    """Tell the processor that this is a waiting loop."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        if _X86:
            _llvm_call(builder, "llvm.x86.sse2.pause")

    return types.void(), emit


@intrinsic
def give_way(typing: Any, address: Any) -> Any:
    """Let another thread have this core; `address` is YIELD_ADDRESS, which cannot be cached."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        builder.call(builder.inttoptr(arguments[0], ir.FunctionType(I32, []).as_pointer()), [])

    return types.void(types.int64), emit


@intrinsic
def flush_subnormals(typing: Any) -> Any:
    """Treat subnormal floats as zero on this thread, and return the mode to restore.

    Decaying conductances end up as subnormals, which slow many x86 processors a hundredfold.
    """

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        if not _X86:
            return I32(0)
        place = cgutils.alloca_once(builder, I32)
        _llvm_call(builder, "llvm.x86.sse.stmxcsr", builder.bitcast(place, cgutils.voidptr_t))
        mode = builder.load(place)
        _set_mode(builder, builder.or_(mode, I32(_FLUSH_TO_ZERO)))
        return mode

    return types.int32(), emit


@intrinsic
def restore_subnormals(typing: Any, mode: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        if _X86:
            _set_mode(builder, arguments[0])

    return types.void(types.int32), emit


def _set_mode(builder: ir.IRBuilder, mode: Any) -> None:
    place = builder.bitcast(cgutils.alloca_once_value(builder, mode), cgutils.voidptr_t)
    _llvm_call(builder, "llvm.x86.sse.ldmxcsr", place)
