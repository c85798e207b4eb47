"""Text to SymPy, through a whitelist over Python's syntax tree. No text is ever run."""

import ast
import keyword
import operator
import re
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping

import sympy as sp
from sympy.logic.boolalg import Boolean

from mesocore.errors import InputError, located, unknown
from mesocore.symbolic.evaluation import require_computable
from mesocore.symbolic.size_limits import MAX_LENGTH, MAX_PARTS, guarded, power, within_limits
from mesocore.symbolic.symbols import DT, Clock, Mean, NormalDraw, T, UniformDraw, Unit, exprel
from mesocore.units import UNITS

NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_SYNTAX_WORDS = {"and", "or", "not", "if", "else", "True", "False"}
_ESCAPE = "__name__"  # lets `lambda`, and other words that Python reserves, be names


def _indicator(x: sp.Basic) -> sp.Expr:
    if is_condition(x):
        return sp.Piecewise((1, x), (0, True))
    return sp.sign(x) * sp.floor(sp.Abs(x))


def is_condition(x: sp.Basic) -> bool:
    return isinstance(x, Boolean) and not isinstance(x, sp.Symbol)


_UNARY: dict[str, Callable[..., sp.Expr]] = {
    "exp": sp.exp, "exprel": exprel, "expm1": lambda x: sp.exp(x) - 1, "log": sp.log,
    "log10": lambda x: sp.log(x) / sp.log(10), "log1p": lambda x: sp.log(1 + x), "sqrt": sp.sqrt,
    "sin": sp.sin, "cos": sp.cos, "tan": sp.tan, "sinh": sp.sinh, "cosh": sp.cosh, "tanh": sp.tanh,
    "arcsin": sp.asin, "arccos": sp.acos, "arctan": sp.atan, "arcsinh": sp.asinh, "asin": sp.asin,
    "acos": sp.acos, "atan": sp.atan, "asinh": sp.asinh, "erf": sp.erf, "abs": sp.Abs,
    "Abs": sp.Abs, "sign": sp.sign, "floor": sp.floor, "ceil": sp.ceiling, "int": _indicator,
    "Heaviside": sp.Heaviside, "mean": lambda x: x if x.is_number else Mean(x),
}  # fmt: skip
_FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], range]] = {
    **{name: (function, range(1, 2)) for name, function in _UNARY.items()},
    **dict.fromkeys(("arctan2", "atan2"), (sp.atan2, range(2, 3))),
    **dict.fromkeys(("min", "Min"), (sp.Min, range(2, 100))),
    **dict.fromkeys(("max", "Max"), (sp.Max, range(2, 100))),
    "clip": (lambda x, low, high: sp.Min(sp.Max(x, low), high), range(3, 4)),
}
_DRAWS = {"randn": NormalDraw, "rand": UniformDraw}
_COMPARISONS = {
    ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge, ast.Eq: sp.Eq, ast.NotEq: sp.Ne
}  # fmt: skip
_ARITHMETIC: dict[type, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: sp.Mod,
    ast.FloorDiv: lambda a, b: sp.floor(a / b),
}


def require_name(name: object) -> str:
    """The text of a variable's name, given as text or as a SymPy symbol."""
    text = name.name if isinstance(name, sp.Symbol) else name
    if not isinstance(text, str) or not (text.isidentifier() and NAME.fullmatch(text)):
        raise InputError(f"{name!r} is no name. Use letters, digits and '_', a letter first.")
    if text in _SYNTAX_WORDS or text.startswith("_"):
        raise InputError(f"the name {text!r} is reserved. Choose another.")
    return text


class Scope:
    """The names that expressions may use. Declared names hide units and constants.

    `special` gives further names a meaning, and `draws` numbers the calls of `rand` and `randn`,
    which are refused without it.
    """

    def __init__(
        self,
        declared: Collection[str],
        special: Mapping[str, sp.Expr] | None = None,
        draws: Iterator[int] | None = None,
    ) -> None:
        self._declared, self._draws = declared, draws
        self._special = {"pi": sp.pi, "inf": sp.oo, "t": T, "dt": DT, **(special or {})}

    def including(self, name: str) -> "Scope":
        return Scope([*self._declared, name], self._special, self._draws)

    def expression(self, source: str | float | sp.Basic) -> sp.Expr:
        """A numerical expression, from text, from SymPy or from a plain number."""
        return self._read(source, _number)

    def condition(self, source: str | float | sp.Basic) -> Boolean:
        return self._read(source, _condition)

    def either(self, source: str | float | sp.Basic) -> sp.Basic:
        """A numerical expression or a condition, whichever `source` is."""
        return self._read(source, lambda x: x)

    def _read(self, source: object, as_kind: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
        if type(source) in (int, float):
            source = repr(source)
        if not isinstance(source, str | sp.Basic):
            raise InputError(f"{source!r} is no expression. Give text or a SymPy expression.")
        where = "in the expression"
        if isinstance(source, str):
            where = f"in {' '.join(source[:1000].split())[:80]!r}"
        with located(where), guarded(len(source) if isinstance(source, str) else MAX_PARTS):
            result = self._parse(source) if isinstance(source, str) else self._adopt(source)
            if result.has(sp.zoo, sp.nan, sp.I):
                raise InputError("this divides by zero or has no real value.")
            require_computable(result)
            return as_kind(result)

    def _adopt(self, expression: sp.Basic) -> sp.Basic:
        """Give a user's symbols their meaning here, by name, whatever their assumptions."""
        ours = Unit, Clock, NormalDraw, UniformDraw
        theirs = [s for s in expression.atoms(sp.Symbol) if not isinstance(s, ours)]
        meanings = {s: self._name(s.name) for s in sorted(theirs, key=str)}
        # As in text, so that an expression is the same once it has been through a file.
        exact = {x: sp.Rational(repr(float(x))) for x in expression.atoms(sp.Float)}
        return expression.xreplace(meanings | exact)

    def _parse(self, text: str) -> sp.Basic:
        if len(text) > MAX_LENGTH:
            raise InputError(f"this has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
        return self._visit(_syntax_tree(" ".join(text.split())))

    def _name(self, name: str) -> sp.Expr:
        if name in self._declared:
            return sp.Symbol(name)
        if name in self._special:
            return self._special[name]
        if name in UNITS:
            return Unit(name, positive=True)
        raise unknown("name", name, self._declared, "If it is a parameter, give it a value.")

    def _visit(self, node: ast.expr) -> sp.Basic:
        return within_limits(self._build(node))

    def _build(self, node: ast.expr) -> sp.Basic:
        match node:
            case ast.Constant(value=bool(truth)):
                return sp.true if truth else sp.false
            case ast.Constant(value=int(number) | float(number)):
                if abs(number) > sys.float_info.max:
                    raise InputError("this holds a number that is too large: over 1e308.")
                return sp.Rational(repr(number))  # exact, so that 0.1*(V + 40) keeps its root
            case ast.Name(id=name):
                return self._name(name.removeprefix(_ESCAPE))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._number(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return sp.Not(_condition(self._visit(operand)))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node)
            case ast.BinOp(op=ast.Pow(), left=left, right=right):
                return power(self._number(left), self._number(right))
            case ast.BinOp(op=ast.BitXor()):
                raise InputError("'^' is not a power here. Write '**'.")
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self._number(left), self._number(right))
            case ast.BoolOp(op=op, values=values):
                join = sp.And if isinstance(op, ast.And) else sp.Or
                return join(*(_condition(self._visit(value)) for value in values))
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                sides = [self._number(side) for side in (node.left, *node.comparators)]
                steps = zip(ops, sides, sides[1:], strict=False)
                return sp.And(*(_COMPARISONS[type(op)](a, b) for op, a, b in steps))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                first = self._number(body), _condition(self._visit(test))
                return sp.Piecewise(first, (self._number(otherwise), True))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name, arguments)
        part = ast.unparse(node).replace(_ESCAPE, "")
        raise InputError(f"{part[:60]!r} is not arithmetic on numbers, names and known functions.")

    def _number(self, node: ast.expr) -> sp.Expr:
        return _number(self._visit(node))

    def _sum(self, node: ast.expr) -> sp.Expr:
        terms = []  # a loop, since a long sum is a deep tree
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            terms.append(self._number(node.right) * (1 if isinstance(node.op, ast.Add) else -1))
            node = node.left
        return sp.Add(self._number(node), *terms)

    def _call(self, name: str, arguments: list[ast.expr]) -> sp.Expr:
        if name in _DRAWS and not arguments and self._draws is not None:
            return _DRAWS[name](f"{name}{next(self._draws)}")
        if name == "Piecewise":
            return self._piecewise(arguments)
        if name not in _FUNCTIONS:
            raise unknown("function", name.removeprefix(_ESCAPE), [*_FUNCTIONS, "Piecewise"])
        function, counts = _FUNCTIONS[name]
        if len(arguments) not in counts:
            raise InputError(f"{name} takes {counts.start} argument(s), not {len(arguments)}.")
        read = self._visit if name == "int" else self._number  # int takes a condition as it is
        return function(*map(read, arguments))

    def _piecewise(self, arguments: list[ast.expr]) -> sp.Expr:
        pairs = [a.elts for a in arguments if isinstance(a, ast.Tuple) and len(a.elts) == 2]
        if not pairs or len(pairs) < len(arguments):
            raise InputError("Piecewise takes pairs, as in Piecewise((x, x > 0), (0, True)).")
        return sp.Piecewise(*((self._number(x), _condition(self._visit(c))) for x, c in pairs))


def _syntax_tree(text: str) -> ast.expr:
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's advice on text such as "1if"
            return ast.parse(NAME.sub(_escape, text), mode="eval").body
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        raise InputError(
            f"cannot read this ({reason}). Write it as in Python, such as 2*x**3 + 10*mV."
        ) from None


def _escape(match: re.Match[str]) -> str:
    reserved = keyword.iskeyword(match[0]) and match[0] not in _SYNTAX_WORDS
    return _ESCAPE + match[0] if reserved else match[0]


def _number(x: sp.Basic) -> sp.Expr:
    """`x` as a number. As in Brian2 and Python, a condition counts as 1 or 0."""
    return _indicator(x) if is_condition(x) else x


def _condition(x: sp.Basic) -> Boolean:
    if not is_condition(x):
        raise InputError(f"{x} is a number, where a condition such as v > 0*mV is needed.")
    return x
