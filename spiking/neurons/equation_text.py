"""Brian2's equation text and statements, read without running any of it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import add, mul, sub, truediv
from typing import Literal, TypeAlias

import brian2
import sympy as sp
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from mesocore.errors import InputError, located, require_choice, unknown
from mesocore.symbolic.dimensions import dimension_of
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.parsing import NAME, Scope, require_name
from mesocore.symbolic.symbols import white_noise
from mesocore.units import UNITS, require_dimension
from mesocore.values import Value

Assignments: TypeAlias = tuple[tuple[str, sp.Expr], ...]
LineKind: TypeAlias = Literal["derivative", "definition", "declaration"]
Flags: TypeAlias = Mapping[LineKind, Sequence[str]]

CLAMPED, STATE = "unless refractory", "state"
CELL_FLAGS: Flags = {
    "derivative": [CLAMPED],
    "definition": ["constant over dt", "shared"],
    "declaration": ["constant", "shared", STATE],
}
_LINE = re.compile(
    r"(?:d(?P<derivative>\w+)\s*/\s*dt\s*=|(?P<definition>\w+)\s*=|(?P<declaration>\w+)(?=\s*:))"
    r"(?P<expression>[^:]*):(?P<unit>[^:]*)"
)
_UNIT_AND_FLAGS = re.compile(r"(?P<unit>.*[\w)])\s*\((?P<flags>[a-z, -]+)\)\s*")
_STATEMENT = re.compile(r"(\w+)\s*([-+*/%]?)=(?!=)(.+)")
_OPERATORS = {"+": add, "-": sub, "*": mul, "/": truediv, "%": sp.Mod}


@dataclass(frozen=True)
class Line:
    """One equation or declaration, with the number of the line on which it starts."""

    number: int
    kind: LineKind
    name: str
    expression: str
    dimension: Dimension
    flags: tuple[str, ...]


def as_text(equations: brian2.Equations) -> str:
    """Equations as text that can be read back, which Brian2's own printing of units is not."""
    return "\n".join(
        line_text(
            f"d{name}/dt" if name in equations.diff_eq_names else name,
            x.expr and x.expr.code,
            x.dim,
            x.flags,
        )
        for name, x in equations.items()
    )


def line_text(left: str, right: str | None, dimension: Dimension, flags: Sequence[str] = ()) -> str:
    """One line of a model: an equation, or a declaration if `right` is None."""
    equation = left if right is None else f"{left} = {right}"
    return f"{equation} : {unit_text(dimension)}" + (f" ({', '.join(flags)})" if flags else "")


def unit_text(dimension: Dimension) -> str:
    if dimension is DIMENSIONLESS:
        return "1"
    name = repr(brian2.get_unit(dimension))
    return name if name in UNITS else repr(dimension)


def read_lines(text: str, flags: Flags = CELL_FLAGS) -> list[Line]:
    """Split `text` into `dx/dt = ... : unit`, `x = ... : unit` and `x : unit`."""
    lines: dict[str, Line] = {}
    for number, source in _logical_lines(text):
        with located(f"line {number}"):
            line = _read_line(number, source, flags)
            if line.name in lines:
                raise InputError(
                    f"{line.name} was given on line {lines[line.name].number} already."
                )
            lines[line.name] = line
    return list(lines.values())


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each equation and its line's number. One goes on until its unit, over several lines."""
    first, pending = 0, ""
    for number, raw in enumerate(text.splitlines(), 1):
        if not pending:
            first = number
        pending = f"{pending} {raw.partition('#')[0]}".strip()
        if ":" in pending:
            yield first, pending
            pending = ""
    if pending:
        yield first, pending


def _read_line(number: int, source: str, allowed: Flags) -> Line:
    match = _LINE.fullmatch(source)
    if match is None or re.search(r"(?<![<>=!])=(?!=)", match["expression"]):
        raise InputError(
            f"cannot read {source[:80]!r}. Write 'dv/dt = ... : volt', 'x = ... : 1' or "
            "'current : amp', each ending in its unit."
        )
    kind = next(kind for kind in allowed if match[kind])
    flagged = _UNIT_AND_FLAGS.fullmatch(match["unit"])
    flags = tuple(flag.strip() for flag in flagged["flags"].split(",")) if flagged else ()
    for flag in flags:
        require_choice("flag", flag, allowed[kind])
    dimension = _read_unit(flagged["unit"] if flagged else match["unit"])
    name = require_name(match[kind])
    return Line(number, kind, name, match["expression"], dimension, flags)


def _read_unit(text: str) -> Dimension:
    if text.strip() in ("boolean", "integer"):
        return DIMENSIONLESS
    with located("the unit"):
        return dimension_of(Scope([]).expression(text), {}) or DIMENSIONLESS


def noises_in(text: str) -> dict[str, sp.Expr]:
    """An independent white noise for each of `xi`, `xi_1`, ... in `text`."""
    return {xi: white_noise(xi) for xi in re.findall(r"\bxi(?:_\w+)?\b", text)}


def read_initial(
    given: Mapping[str, Value | str], defaults: Mapping[str, Value], scope: Scope, kind: str
) -> dict[str, Value]:
    """The `defaults`, overridden by the initial values `given`. Errors call their names `kind`."""
    initial = dict(defaults)
    for name, value in given.items():
        if name not in defaults:
            raise unknown(kind, name, defaults, "Other values belong in parameters.")
        with located(f"the initial {name}"):
            initial[name] = scope.expression(value) if isinstance(value, str) else value
    return initial


def read_statements(text: str) -> list[tuple[str, str, str]]:
    """Split `v = v_reset; w += b` into names, operators ('' for a plain =) and expressions."""
    statements = []
    for line in text.splitlines():
        for source in filter(None, map(str.strip, line.partition("#")[0].split(";"))):
            match = _STATEMENT.fullmatch(source)
            if match is None:
                raise InputError(f"cannot read {source!r}. Write it like 'v = -60*mV' or 'w += b'.")
            statements.append((match[1], match[2], match[3]))
    return statements


def read_assignments(
    text: str, scope: Scope, equations: Equations, writable: Mapping[str, str] | None = None
) -> Assignments:
    """Statements as names and their new values, in order, with their units checked.

    They may write to the states, or to the names that `writable` translates. As in Brian2, a new
    name is a temporary, provided that a later statement reads it.
    """
    names = dict(writable or {x: x for x in equations.states})
    statements, dimensions, assignments = read_statements(text), dict(equations.dimensions), []
    for k, (name, operator, operand) in enumerate(statements):
        value = scope.expression(operand)
        is_read = any(name in NAME.findall(later) for _, _, later in statements[k + 1 :])
        if is_read and not operator and name not in (*names, *dimensions, "t", "dt"):
            names[name], scope = require_name(name), scope.including(name)
            dimensions[name] = dimension_of(value, dimensions) or DIMENSIONLESS
        require_choice("state", name, names)
        if operator:
            value = _OPERATORS[operator](sp.Symbol(names[name]), value)
        expected = dimensions[names[name]]
        with located(f"the new {name}"):
            found = dimension_of(value, dimensions)
        require_dimension(f"the new {name}", found or expected, expected)
        assignments.append((names[name], value))
    return tuple(assignments)
