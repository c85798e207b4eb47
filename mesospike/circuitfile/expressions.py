"""SymPy as text that `Scope` reads back to the same expression."""

import functools
import re
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from mesocore.errors import InputError
from mesocore.symbolic.parsing import NAME, Scope
from mesocore.symbolic.symbols import DT, T, Unit

# A mass made from a circuit or from copies has names such as `cortex.E` and `x[0]`.
_QUOTED = re.compile(r"`((?:[^`]|``)+)`")
_RENAMED = {"ceiling": "ceil", "Mean": "mean", "Abs": "abs"}
_CONSTANTS = {"pi": sp.pi, "inf": sp.oo}


class _Printer(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        if not (type(symbol) in (sp.Symbol, Unit) or symbol in (T, DT)):
            raise InputError(f"{symbol} has no name in an equation's text.")
        plain = symbol.name.isidentifier() and NAME.fullmatch(symbol.name)
        return symbol.name if plain else f"`{symbol.name.replace('`', '``')}`"

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Rational(self, number: sp.Rational) -> str:
        if number.q == 1:
            return str(number.p)
        text = repr(float(number))
        is_exact = "inf" not in text and sp.Rational(text) == number
        return text if is_exact else f"{number.p}/{number.q}"

    def _print_Mul(self, product: sp.Mul) -> str:
        number, rest = product.as_coeff_Mul()
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        for x in rest.as_ordered_factors():
            inverse = x.is_Pow and x.exp.is_Rational and x.exp < 0 and not x.base.is_number
            (below if inverse else above).append(sp.Pow(x.base, -x.exp) if inverse else x)
        level = PRECEDENCE["Mul"]
        text = "*".join(self.parenthesize(x, level) for x in above) or "1"
        text += "".join(f"/{self.parenthesize(x, level)}" for x in below)
        sign, size = "-" if number.is_negative else "", self._print(abs(number))
        # SymPy multiplies a number into a sum that it meets alone, which would change the rounding.
        if above and above[0].is_Add and number != 1:
            return f"{sign}({text})" if size == "1" else f"{sign}{size}*({text})"
        if size == "1":
            return sign + text
        return sign + (f"{size}*{text}" if above else size + text[1:])

    def _print_Add(self, total: sp.Add, order: Any = None) -> str:
        terms = [self.parenthesize(x, PRECEDENCE["Add"] - 1) for x in total.as_ordered_terms()]
        return terms[0] + "".join(f" - {x[1:]}" if x[0] == "-" else f" + {x}" for x in terms[1:])

    def _print_Function(self, call: sp.Function) -> str:
        name = type(call).__name__
        if name not in _RENAMED and not _is_known(name, len(call.args)):
            raise InputError(f"the function {name} has no name in an equation's text.")
        return f"{_RENAMED.get(name, name)}({self.stringify(call.args, ', ')})"

    def _print_Piecewise(self, choice: sp.Piecewise) -> str:
        return f"Piecewise({self.stringify(choice.args, ', ')})"

    def _print_Mod(self, call: sp.Mod) -> str:
        return "(({}) % ({}))".format(*map(self._print, call.args))

    def _print_Heaviside(self, call: sp.Heaviside) -> str:
        if call.args[1] == sp.S.Half:
            return f"Heaviside({self._print(call.args[0])})"
        return self._print(call.rewrite(sp.Piecewise))

    def _print_cot(self, call: sp.cot) -> str:
        return f"(-tan({self._print(call.args[0] + sp.pi / 2)}))"

    def _print_re(self, call: sp.re) -> str:
        return f"({self._print(call.args[0])})"

    def _print_im(self, call: sp.im) -> str:
        return "0"

    def _print_exprel_derivative(self, call: Any) -> str:
        return self._print(call.elementary())

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_And(self, condition: sp.And) -> str:
        return f"({self.stringify(condition.args, ' and ')})"

    def _print_Or(self, condition: sp.Or) -> str:
        return f"({self.stringify(condition.args, ' or ')})"

    def _print_Not(self, condition: sp.Not) -> str:
        return f"(not {self._print(condition.args[0])})"

    def _print_ITE(self, condition: sp.ITE) -> str:
        return self._print(condition.to_nnf(simplify=False))

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Infinity(self, _: Any) -> str:
        return "inf"

    def _print_NegativeInfinity(self, _: Any) -> str:
        return "-inf"


@functools.cache
def _is_known(function: str, count: int) -> bool:
    names = [f"x{k}" for k in range(count)]
    try:
        Scope(names).expression(f"{function}({', '.join(names)})")
    except InputError:
        return False
    return True


@functools.lru_cache(maxsize=1024)
def expression_text(expression: sp.Basic) -> str:
    return _Printer().doprint(expression)


def built_in_names(expression: sp.Basic) -> set[str]:
    """The units and constants in it, which a variable of the same name would hide in text."""
    names = {x.name for x in expression.atoms(sp.Symbol) if type(x) is not sp.Symbol}
    return names | {name for name, constant in _CONSTANTS.items() if expression.has(constant)}


def read_expression(text: str) -> str | sp.Basic:
    """The text as it is, or in SymPy if it has names between backticks."""
    if "`" not in text:
        return text
    stem = "name"
    symbols: dict[str, str] = {}
    while stem in text:
        stem += "_"

    def stand_in(match: re.Match[str]) -> str:
        return symbols.setdefault(match[1].replace("``", "`"), f"{stem}{len(symbols)}")

    plain = _QUOTED.sub(stand_in, text)
    expression = Scope(set(NAME.findall(plain))).expression(plain)
    return expression.xreplace({sp.Symbol(x): sp.Symbol(name) for name, x in symbols.items()})
