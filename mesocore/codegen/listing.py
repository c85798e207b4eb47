"""Kernels as text, for people to read."""

from collections.abc import Iterator, Sequence

import sympy as sp

from mesocore.codegen.kernel import Kernel
from mesocore.codegen.statements import Assign, Average, Interpolate, Select, Statement

FORMS = "statements", "llvm", "assembly"


def listing(title: str, statements: Sequence[Statement], kernel: Kernel, form: str) -> str:
    if form == "statements":
        text = "\n".join(line for statement in statements for line in _lines(statement))
    else:
        text = kernel.source if form == "llvm" else kernel.target.assembly(kernel.source)
    return f"# {title}\n{text.strip()}\n"


def _lines(statement: Statement) -> Iterator[str]:
    match statement:
        case Assign(values):
            if len(values) > 1:
                yield "at once:"
            indent = "    " if len(values) > 1 else ""
            yield from (f"{indent}{x} = {_text(e)}" for x, e in values.items())
        case Interpolate(values, argument, _):
            yield f"from a table over {argument}:"
            yield from (f"    {x} = {_text(e)}" for x, e in values.items())
        case Average(values):
            yield from (f"{x} = the mean of {_text(e)}" for x, e in values.items())
        case Select(condition, members):
            yield f"{members} = the members where {_text(condition)}"


def _text(expression: sp.Basic) -> str:
    return sp.sstr(expression, full_prec=False, order="none")
