"""Functions of one variable, read from a table instead of being computed.

A row holds the values and the slopes of all functions at one point, so that a lane needs a few
whole vectors from memory; these are then transposed into one vector for each function. Wherever
the table does not reach, or is not accurate, the functions are computed after all.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import scipy
import sympy as sp
from llvmlite import ir

from mesocore.codegen.emitter import Emitter
from mesocore.codegen.memory import aligned
from mesocore.codegen.simd import I32, I64, Lanes, Vector
from mesocore.codegen.statements import Assign, Interpolate
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.symbols import exprel
from mesocore.symbolic.traversal import symbols_in

ROWS = 2048
TOLERANCE = 5e-4  # of a function's size nearby, halfway between two rows
_HEADER = 16  # floats before the first row: rows per unit, the row of zero, first and last in use
_COSTLY = sp.exp, exprel, sp.log, sp.tanh, sp.cosh, sp.sinh, sp.sin, sp.cos
_SMOOTH = sp.Add, sp.Mul, sp.Pow, *_COSTLY
_WORTH_A_TABLE = 3  # costly functions


def tabulate(
    statement: Assign, argument: sp.Symbol, constants: Collection[sp.Symbol], table: sp.Symbol
) -> list[Assign | Interpolate]:
    """`statement`, with its costly functions of `argument` alone left to a table, if that pays."""
    allowed = {argument, *constants}
    columns: dict[sp.Basic, sp.Symbol] = {}

    def fits(e: sp.Basic) -> bool:
        if argument not in symbols_in(e) or e == argument:
            return symbols_in(e) <= allowed and isinstance(e, sp.Expr)
        return isinstance(e, _SMOOTH) and all(map(fits, e.args))

    def costly(e: sp.Basic) -> set[sp.Basic]:
        return {call for call in e.atoms(*_COSTLY) if argument in symbols_in(call)}

    def rewrite(e: sp.Basic) -> sp.Basic:
        if argument not in symbols_in(e) or not e.args:
            return e
        if fits(e) and costly(e):
            return columns.setdefault(e, sp.Symbol(f"{table}[{len(columns)}]"))
        if e.is_Add or e.is_Mul:
            alone = e.func(*filter(fits, e.args))
            if costly(alone):
                return e.func(rewrite(alone), *(rewrite(x) for x in e.args if not fits(x)))
        return e.func(*map(rewrite, e.args))

    rewritten = Assign({symbol: rewrite(value) for symbol, value in statement.values.items()})
    if len(set().union(*map(costly, columns))) < _WORTH_A_TABLE:
        return [statement]
    return [Interpolate({name: e for e, name in columns.items()}, argument, table), rewritten]


def fill(
    statement: Interpolate, constants: Mapping[sp.Symbol, np.ndarray], reach: float, width: int
) -> np.ndarray:
    """The table for arguments within ±`reach`, laid out for vectors of `width` floats."""
    points = np.linspace(-reach, reach, 2 * ROWS + 1)
    values = {**constants, statement.argument: points}
    exact = np.column_stack([evaluate(e, values) for e in statement.values.values()])
    with np.errstate(all="ignore"):
        on, between = exact[::2], exact[1::2]
        nearby = scipy.ndimage.maximum_filter1d(np.abs(between), 17, axis=0)
        error = np.abs((on[:-1] + on[1:]) / 2 - between)
        accurate = ((error <= TOLERANCE * nearby + 1e-30) & (nearby < 1e30)).all(axis=1)
        rows = np.stack([on[:-1], np.diff(on, axis=0)], axis=1)
    rows = np.pad(rows, ((0, 0), (0, 0), (0, -rows.shape[2] % width)))
    rows[~accurate] = 0
    table = aligned(_HEADER + rows.size, np.float32)
    table[:4] = ROWS / (2 * reach), ROWS / 2, *_longest_run(accurate)
    table[_HEADER:] = rows.ravel()
    return table


def _longest_run(flags: np.ndarray) -> tuple[int, int]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return tuple(edges[np.argmax(edges[:, 1] - edges[:, 0])]) if len(edges) else (0, 0)


def interpolate(
    emit: Emitter, ahead: ir.IRBuilder, statement: Interpolate, table: ir.Value, width: int
) -> list[Vector]:
    """Emit the reading of all of `statement`'s functions; `ahead` builds before the loop."""
    v, b = emit.lanes, emit.lanes.builder
    before = Lanes(ahead, v.bits, v.count)
    scale, zero, first, last = (
        before.splat(ahead.load(ahead.gep(table, [I32(k)]))) for k in range(4)
    )
    place = v.multiply_add(emit(statement.argument), scale, zero)
    inside = b.and_(v.compare(">=", place, first), v.compare("<", place, last))
    place = v.select(inside, place, v.constant(0))
    read = _read_rows(v, ahead, b.gep(table, [I32(_HEADER)]), place, len(statement.values), width)
    with emit.branch():
        return v.with_fallback(read, inside, lambda: [*map(emit, statement.values.values())])


def _read_rows(
    v: Lanes, ahead: ir.IRBuilder, rows: ir.Value, place: Vector, columns: int, width: int
) -> list[Vector]:
    b, tile, padded = v.builder, Lanes(v.builder, 32, width), columns + -columns % width
    row = b.fptosi(place, v.integers)
    offsets, fractions = ahead.alloca(v.integers), ahead.alloca(v.floats)
    b.store(b.mul(row, v.integer(2 * padded)), offsets)
    b.store(v.subtract(place, b.sitofp(row, v.floats)), fractions)
    b.fence("acq_rel", "singlethread")  # keeps these in memory: loading a lane beats extracting it

    def lane(vector: ir.Value, k: int) -> ir.Value:
        element = vector.type.pointee.element
        return b.load(b.gep(b.bitcast(vector, element.as_pointer()), [I32(k)]))

    def line(k: int, column: int) -> Vector:
        start = b.gep(rows, [b.zext(lane(offsets, k), I64)])
        value, slope = (
            b.load(b.bitcast(b.gep(start, [I32(at)]), tile.floats.as_pointer()), align=4 * width)
            for at in (column, padded + column)
        )
        return tile.multiply_add(tile.splat(lane(fractions, k)), slope, value)

    found: list[Vector] = []
    for column in range(0, columns, width):
        tiles = [
            _transpose(tile, [line(k, column) for k in range(start, start + width)])
            for start in range(0, v.count, width)
        ]
        found += [_concatenate(v, parts) for parts in zip(*tiles, strict=True)]
    return found[:columns]


def _transpose(v: Lanes, rows: list[Vector]) -> list[Vector]:
    """Swap ever larger blocks across the diagonal, in shuffles that processors have."""
    size = v.count
    pairs = [k // 4 * 4 + k % 4 // 2 + size * (k % 2) for k in range(size)]
    for block in (1 << level for level in range(size.bit_length() - 1)):
        blocks = [k + size - block if k & block else k for k in range(size)]
        low = pairs if block == 1 else blocks
        high = [k + max(block, 2) for k in low]
        for k in (k for k in range(size) if not k & block):
            upper, lower = rows[k], rows[k + block]
            rows[k], rows[k + block] = v.shuffle(upper, lower, low), v.shuffle(upper, lower, high)
    return [rows[k ^ 3 if k % 4 in (1, 2) else k] for k in range(size)]  # `pairs` swapped these


def _concatenate(v: Lanes, parts: Sequence[Vector]) -> Vector:
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [v.shuffle(x, y, both) for x, y in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]
