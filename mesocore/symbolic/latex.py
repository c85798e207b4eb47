"""Expressions in LaTeX, close to how they were written."""

import sympy as sp
from sympy.printing.latex import LatexPrinter, translate

from mesocore.symbolic.symbols import DT, NormalDraw


def tex(part: str | sp.Basic) -> str:
    expression = sp.Symbol(part) if isinstance(part, str) else part
    noise = {draw: sp.Symbol(draw.name) * sp.sqrt(DT) for draw in expression.atoms(NormalDraw)}
    return _Typesetter({"mul_symbol": r"\,"}).doprint(expression.xreplace(noise))


class _Typesetter(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        """A name with its subscripts. Words stand upright, so that they do not read as products."""
        head, _, tail = symbol.name.partition("_")
        if symbol == DT or head.rstrip("0123456789") != head:
            return super()._print_Symbol(symbol, style)
        below = ",".join(map(_word, filter(None, tail.split("_"))))
        return _word(head) + (f"_{{{below}}}" if below else "")

    def _print_ExpBase(self, power: sp.Expr, exp: str | None = None) -> str:
        return rf"\exp\left({self._print(power.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")

    def _print_Mul(self, product: sp.Expr) -> str:
        # Decimals are kept as exact fractions, but read better as they were written.
        number, rest = product.as_coeff_Mul()
        if _is_decimal(number) and abs(number.p) > 1:
            product = sp.Mul(sp.Float(number), *sp.Mul.make_args(rest), evaluate=False)
        return super()._print_Mul(product)

    def _print_Rational(self, number: sp.Rational) -> str:
        decimal = _is_decimal(number)
        return self._print(sp.Float(number)) if decimal else super()._print_Rational(number)


def _word(word: str) -> str:
    letter = translate(word)
    return letter if len(word) < 2 or letter == f"\\{word}" else rf"\mathrm{{{word}}}"


def _is_decimal(number: sp.Expr) -> bool:
    return number.is_Rational and number.q > 1 and 10**12 % number.q == 0
