"""Arithmetic on vectors of floats, as LLVM instructions."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir

Vector: TypeAlias = ir.Value
I1, I32, I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
FLOATS = {32: ir.FloatType(), 64: ir.DoubleType()}
_FUSABLE = ("contract",)  # nothing looser: NaN must spread, and sums keep their order


class Lanes:
    """Emits operations on `count` floats of `bits` bits at a time.

    LLVM may fuse any product with a sum, and chooses differently for different widths. If
    `strict`, only `multiply_add` is fused.
    """

    def __init__(self, builder: ir.IRBuilder, bits: int, count: int, strict: bool = False) -> None:
        self._flags = () if strict else _FUSABLE
        self.builder, self.bits, self.count = builder, bits, count
        self.floats = ir.VectorType(FLOATS[bits], count)
        self.integers = ir.VectorType(ir.IntType(bits), count)
        self.mantissa_bits, self.exponent_bias = (23, 127) if bits == 32 else (52, 1023)

    def constant(self, value: float) -> Vector:
        return ir.Constant(self.floats, [float(value)] * self.count)

    def integer(self, value: int, kind: ir.IntType | None = None) -> Vector:
        element = kind or self.integers.element
        return ir.Constant(ir.VectorType(element, self.count), [value] * self.count)

    def splat(self, scalar: ir.Value) -> Vector:
        single = ir.Constant(ir.VectorType(scalar.type, 1), None)
        single = self.builder.insert_element(single, scalar, I32(0))
        return self.shuffle(single, single, [0] * self.count)

    def shuffle(self, first: Vector, second: Vector, picks: Sequence[int]) -> Vector:
        mask = ir.Constant(ir.VectorType(I32, len(picks)), list(picks))
        return self.builder.shuffle_vector(first, second, mask)

    def convert(self, x: Vector, bits: int | None = None) -> Vector:
        """`x` in floats of `bits` bits; by default, in our own."""
        wanted = ir.VectorType(FLOATS[bits or self.bits], x.type.count)
        if x.type == wanted:
            return x
        widen = wanted.element == FLOATS[64]
        return (self.builder.fpext if widen else self.builder.fptrunc)(x, wanted)

    def add(self, x: Vector, y: Vector) -> Vector:
        return self.builder.fadd(x, y, flags=self._flags)

    def subtract(self, x: Vector, y: Vector) -> Vector:
        return self.builder.fsub(x, y, flags=self._flags)

    def multiply(self, x: Vector, y: Vector) -> Vector:
        return self.builder.fmul(x, y, flags=self._flags)

    def divide(self, x: Vector, y: Vector) -> Vector:
        return self.builder.fdiv(x, y)

    def multiply_add(self, x: Vector, y: Vector, z: Vector) -> Vector:
        if not self._flags:
            return self.intrinsic("fmuladd", x, y, z)
        return self.add(self.multiply(x, y), z)

    def compare(self, operator: str, x: Vector, y: Vector) -> Vector:
        if operator == "!=":  # as in Python, NaN differs from everything
            return self.builder.fcmp_unordered(operator, x, y)
        return self.builder.fcmp_ordered(operator, x, y)

    def select(self, condition: Vector, x: Vector, y: Vector) -> Vector:
        return self.builder.select(condition, x, y)

    def clamp(self, x: Vector, low: float, high: float) -> Vector:
        """`x` within bounds, unless it is NaN."""
        x = self.select(self.compare(">", self.constant(low), x), self.constant(low), x)
        return self.select(self.compare("<", self.constant(high), x), self.constant(high), x)

    def any(self, mask: Vector) -> ir.Value:
        packed = self.builder.bitcast(mask, ir.IntType(self.count))
        return self.builder.icmp_unsigned("!=", packed, packed.type(0))

    def with_fallback(
        self, values: Sequence[Vector], valid: Vector, exact: Callable[[], Sequence[Vector]]
    ) -> list[Vector]:
        """`values` where they are `valid`, and elsewhere `exact()`, which runs only if needed."""
        b, usual = self.builder, self.builder.block
        with b.if_then(self.any(b.not_(valid)), likely=False):
            repaired = [self.select(valid, *pair) for pair in zip(values, exact(), strict=True)]
            unusual = b.block
        merged = [b.phi(self.floats) for _ in values]
        for value, *sources in zip(merged, values, repaired, strict=True):
            for source, block in zip(sources, (usual, unusual), strict=True):
                value.add_incoming(source, block)
        return merged

    def horner(self, x: Vector, coefficients: Sequence[float]) -> Vector:
        """The sum of coefficients[k] x**k, in the fewest operations."""
        total = self.constant(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = self.multiply_add(total, x, self.constant(coefficient))
        return total

    def polynomial(self, x: Vector, coefficients: Sequence[float]) -> Vector:
        """The sum that `horner` gives, with less latency: odd and even terms run side by side."""
        square = self.multiply(x, x)
        even, odd = (self.horner(square, coefficients[k::2]) for k in (0, 1))
        return self.multiply_add(odd, x, even)

    def intrinsic(self, name: str, *arguments: Vector) -> Vector:
        function = self._declare(f"llvm.{name}.v{self.count}f{self.bits}", self.floats, arguments)
        return self.builder.call(function, arguments)

    def from_c_library(self, name: str, *arguments: Vector) -> Vector:
        """Call a function that is too rare to be worth vector code, one lane at a time."""
        function = self._declare(name, FLOATS[64], arguments)
        wide = [self.convert(argument, 64) for argument in arguments]
        result = wide[0]
        for lane in map(I32, range(self.count)):
            scalars = [self.builder.extract_element(x, lane) for x in wide]
            result = self.builder.insert_element(result, self.builder.call(function, scalars), lane)
        return self.convert(result)

    def _declare(self, name: str, kind: ir.Type, arguments: Sequence[Vector]) -> ir.Function:
        module = self.builder.module
        signature = ir.FunctionType(kind, [kind] * len(arguments))
        return module.globals.get(name) or ir.Function(module, signature, name)
