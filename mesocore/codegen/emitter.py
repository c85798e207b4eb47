"""SymPy expressions to vector instructions."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import sympy as sp
from llvmlite import ir

from mesocore.codegen import elementary
from mesocore.codegen.simd import I1, I32, Lanes, Vector
from mesocore.symbolic.evaluation import computed_as, evaluate
from mesocore.symbolic.stable_forms import Quotient, expm1, log1p
from mesocore.symbolic.symbols import exprel
from mesocore.symbolic.traversal import symbols_in


def _tanh(x: sp.Expr) -> sp.Expr:
    twice = 2 * sp.Piecewise((-20, x < -20), (20, x > 20), (x, True), evaluate=False)
    return expm1(twice) / (expm1(twice) + 2)


_REWRITES: dict[type, Callable[..., sp.Expr]] = {
    sp.tan: lambda x: sp.sin(x) / sp.cos(x),
    sp.sinh: lambda x: x * (exprel(x) + exprel(-x)) / 2,
    sp.cosh: lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    sp.tanh: _tanh,
    sp.sign: lambda x: sp.Piecewise((1, x > 0), (-1, x < 0), (x, True)),
    sp.Heaviside: lambda x, at_zero: sp.Piecewise((1, x > 0), (0, x < 0), (at_zero, True)),
}
_ELEMENTARY: dict[type, Callable[..., Vector]] = {
    sp.exp: elementary.exp,
    exprel: elementary.exprel,
    expm1: elementary.expm1,
    sp.log: elementary.log,
    log1p: elementary.log1p,
    sp.Mod: elementary.remainder,
    Quotient: Lanes.divide,
    sp.ITE: Lanes.select,
}
_INTRINSICS = {sp.Abs: "fabs", sp.floor: "floor", sp.ceiling: "ceil"}
_EXTREMES = {sp.Min: "<", sp.Max: ">"}
_FROM_C_LIBRARY = sp.asin, sp.acos, sp.atan, sp.atan2, sp.asinh, sp.erf


class Emitter:
    """Turns expressions into vector instructions, and each distinct one only once.

    `load` gives the value of a symbol that has none yet. `table` gives, for an array that `Lookup`
    reads, its pointer, its last index and, if members have rows of their own, where those start.
    With `once`, whatever is made of `shared` symbols alone is left to that emitter, which works
    in float64 ahead of the loop.
    """

    def __init__(
        self,
        lanes: Lanes,
        load: Callable[[sp.Symbol], Vector],
        table: Callable[[sp.Symbol], tuple[ir.Value, ir.Value, Vector | None]],
        once: "Emitter | None" = None,
        shared: Callable[[sp.Symbol], bool] = lambda symbol: False,
    ) -> None:
        self.lanes, self._load, self._table = lanes, load, table
        self._once, self._shared = once, shared
        self._known: dict[sp.Basic, Vector] = {}

    def __call__(self, expression: sp.Basic) -> Vector:
        if expression not in self._known:
            self._known[expression] = self._emit(expression)
        return self._known[expression]

    def assign(self, values: Mapping[sp.Symbol, Vector]) -> None:
        """Give symbols new values, and forget whatever was computed from their old ones."""
        self._known = {e: x for e, x in self._known.items() if symbols_in(e).isdisjoint(values)}
        self._known.update(values)

    @contextmanager
    def branch(self) -> Iterator[None]:
        """Forget afterwards what is emitted inside, since it does not always run."""
        before = dict(self._known)
        yield
        self._known = before

    def _is_shared(self, expression: sp.Basic) -> bool:
        return all(map(self._shared, symbols_in(expression)))

    def _emit(self, e: sp.Basic) -> Vector:
        v = self.lanes
        if hasattr(e, "elementary"):  # a function that can state itself in elementary ones
            return self(e.elementary())
        if not symbols_in(e):
            value = evaluate(e, {})
            return v.integer(int(value), I1) if isinstance(value, bool) else v.constant(value)
        if self._once is not None and self._is_shared(e):
            return self._broadcast(self._once, self._once(e))
        if e.is_Symbol:
            return self._load(e)
        if (form := computed_as(e)) != e:
            return self(form)
        kind = type(e)
        if kind in _REWRITES:
            return self(_REWRITES[kind](*e.args))
        if kind in _ELEMENTARY:
            return _ELEMENTARY[kind](v, *map(self, e.args))
        if kind in _INTRINSICS:
            return v.intrinsic(_INTRINSICS[kind], self(e.args[0]))
        if kind in _FROM_C_LIBRARY:
            return v.from_c_library(kind.__name__, *map(self, e.args))
        if kind in _EXTREMES:
            return self._extreme(_EXTREMES[kind], e.args)
        if e.is_Relational:
            return v.compare(e.rel_op, self(e.lhs), self(e.rhs))
        return getattr(self, f"_emit_{kind.__name__}")(*e.args)

    def _broadcast(self, once: "Emitter", value: Vector) -> Vector:
        ahead = Lanes(once.lanes.builder, self.lanes.bits, self.lanes.count)
        value = value if value.type.element == I1 else ahead.convert(value)
        return ahead.shuffle(value, value, [0] * ahead.count)

    def _shared_and_own(self, parts: Sequence[sp.Expr]) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The parts that are the same for every member, and the others."""
        shared = [part for part in parts if self._is_shared(part)]
        return shared, [part for part in parts if part not in shared]

    def _emit_Add(self, *terms: sp.Expr) -> Vector:
        shared, own = self._shared_and_own(terms)
        values = [self(term) for term in ([sp.Add(*shared)] if shared else []) + own]
        while len(values) > 4:  # a tree, since a long chain keeps the processor waiting
            values = [*values[2:], self.lanes.add(*values[:2])]
        return functools.reduce(self.lanes.add, values)

    def _emit_Mul(self, *factors: sp.Expr) -> Vector:
        v = self.lanes
        shared, own = self._shared_and_own(factors)
        if shared:
            return v.multiply(self(sp.Mul(*shared)), self(_product(own)))
        below = [f.base**-f.exp for f in own if f.is_Pow and f.exp.is_negative]
        above = [f for f in own if not (f.is_Pow and f.exp.is_negative)]
        if below:
            return v.divide(self(_product(above)), self(_product(below)))
        return functools.reduce(v.multiply, map(self, above))

    def _emit_Pow(self, base: sp.Expr, exponent: sp.Expr) -> Vector:
        v = self.lanes
        if exponent.is_Number and abs(exponent) <= 64 and (8 * float(exponent)).is_integer():
            whole, eighths = divmod(round(8 * abs(float(exponent))), 8)
            factors: list[Vector] = []
            root = square = self(base)
            while eighths:
                root = v.intrinsic("sqrt", root)
                if eighths >= 4:
                    factors.append(root)
                eighths = 2 * eighths % 8
            while whole:
                if whole % 2:
                    factors.append(square)
                square, whole = v.multiply(square, square), whole // 2
            power = functools.reduce(v.multiply, factors or [v.constant(1)])
            return v.divide(v.constant(1), power) if exponent < 0 else power
        if base.is_number and base.is_positive:
            return elementary.exp(v, self(exponent * sp.log(base)))
        return v.from_c_library("pow", self(base), self(exponent))

    def _emit_sin(self, x: sp.Expr) -> Vector:
        return self._sine_and_cosine(x)[0]

    def _emit_cos(self, x: sp.Expr) -> Vector:
        return self._sine_and_cosine(x)[1]

    def _sine_and_cosine(self, x: sp.Expr) -> tuple[Vector, Vector]:
        pair = sp.Tuple(x)
        if pair not in self._known:
            self._known[pair] = elementary.sine_and_cosine(self.lanes, self(x))
        return self._known[pair]

    def _extreme(self, operator: str, parts: Sequence[sp.Expr]) -> Vector:
        v = self.lanes

        def better(x: Vector, y: Vector) -> Vector:
            keep = v.builder.or_(v.compare(operator, x, y), v.compare("!=", x, x))  # NaN wins
            return v.select(keep, x, y)

        return functools.reduce(better, map(self, parts))

    def _emit_Piecewise(self, *pairs: sp.Tuple) -> Vector:
        chosen = self.lanes.constant(float("nan"))
        for value, condition in reversed(pairs):
            chosen = self.lanes.select(self(condition), self(value), chosen)
        return chosen

    def _emit_And(self, *conditions: sp.Basic) -> Vector:
        return functools.reduce(self.lanes.builder.and_, map(self, conditions))

    def _emit_Or(self, *conditions: sp.Basic) -> Vector:
        return functools.reduce(self.lanes.builder.or_, map(self, conditions))

    def _emit_Not(self, condition: sp.Basic) -> Vector:
        return self.lanes.builder.xor(self(condition), self.lanes.integer(1, I1))

    def _emit_Lookup(self, table: sp.Symbol, index: sp.Expr) -> Vector:
        v, b = self.lanes, self.lanes.builder
        pointer, last, rows = self._table(table)
        place, last = self(index), b.sitofp(v.splat(last), v.floats)
        place = v.select(v.compare(">", place, v.constant(0)), place, v.constant(0))
        place = v.select(v.compare("<", place, last), place, last)
        places = b.fptosi(place, v.integers)
        places = places if rows is None else b.add(b.sext(places, rows.type), rows)
        found = ir.Constant(ir.VectorType(pointer.type.pointee, v.count), None)
        for lane in map(I32, range(v.count)):
            entry = b.load(b.gep(pointer, [b.extract_element(places, lane)]))
            found = b.insert_element(found, entry, lane)
        return v.convert(found)


def _product(factors: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Mul(*factors, evaluate=False)
