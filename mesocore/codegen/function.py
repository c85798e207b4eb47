"""SymPy expressions compiled to a function on NumPy arrays, for solvers that call it often."""

import ctypes
import math
from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np
import sympy as sp
from llvmlite import ir

from mesocore.caching.memoize import memoized
from mesocore.codegen.emitter import Emitter
from mesocore.codegen.simd import I32, I64, Lanes, Vector
from mesocore.codegen.target import compile_function, host
from mesocore.units import Floats

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)


class CompiledFunction:
    """An array of `shape` at each point, in float64. Whatever `entries` leaves out is zero.

    A point holds a value for each of `variables`; all points share those of `constants`.
    Expressions may also use the names in `named`.
    """

    def __init__(
        self,
        entries: Mapping[tuple[int, ...], sp.Expr],
        shape: tuple[int, ...],
        variables: Sequence[sp.Symbol],
        constants: Sequence[sp.Symbol],
        named: Mapping[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        self._shape, self._sizes = shape, (len(variables), len(constants))
        flat = {int(np.ravel_multi_index(at, shape)): e for at, e in entries.items() if e != 0}
        source = _source(flat, math.prod(shape), variables, constants, named or {})
        self._run = _SIGNATURE(compile_function(source, "function", host()))

    def __call__(self, points: Floats, constants: Floats) -> Floats:
        points, constants = (np.ascontiguousarray(x, np.float64) for x in (points, constants))
        if (points.shape[-1], constants.size) != self._sizes:
            raise ValueError(f"expected {self._sizes} variables and constants")
        result = np.zeros(points.shape[:-1] + self._shape)
        if result.size:
            count = points.size // self._sizes[0]
            self._run(points.ctypes.data, constants.ctypes.data, result.ctypes.data, count)
        return result


@memoized
def _source(
    entries: Mapping[int, sp.Expr],
    size: int,
    variables: Sequence[sp.Symbol],
    constants: Sequence[sp.Symbol],
    named: Mapping[sp.Symbol, sp.Expr],
) -> str:
    module = ir.Module()
    signature = ir.FunctionType(ir.VoidType(), [*[ir.DoubleType().as_pointer()] * 3, I64])
    function = ir.Function(module, signature, "function")
    points, shared, results, count = function.args
    ahead, body, after = (
        ir.IRBuilder(function.append_basic_block(name)) for name in ("ahead", "loop", "after")
    )
    row, lanes = body.phi(I64), Lanes(body, 64, 1)
    point = body.gep(points, [body.mul(row, I64(len(variables)))])
    result = body.gep(results, [body.mul(row, I64(size))])
    places = {symbol: (shared, k) for k, symbol in enumerate(constants)}
    places |= {symbol: (point, k) for k, symbol in enumerate(variables)}

    def load(symbol: sp.Symbol) -> Vector:
        if symbol in named:
            return emit(named[symbol])
        array, k = places[symbol]
        return lanes.splat(body.load(body.gep(array, [I64(k)])))

    def table(symbol: sp.Symbol) -> NoReturn:
        raise ValueError(f"a compiled function cannot look up {symbol}")

    emit = Emitter(lanes, load, table)
    for k, expression in entries.items():
        body.store(body.extract_element(emit(expression), I32(0)), body.gep(result, [I64(k)]))
    following = body.add(row, I64(1))
    row.add_incoming(I64(0), ahead.block)
    row.add_incoming(following, body.block)
    body.cbranch(body.icmp_signed("<", following, count), body.block, after.block)
    ahead.branch(body.block)
    after.ret_void()
    return str(module)
