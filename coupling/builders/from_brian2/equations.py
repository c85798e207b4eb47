"""What the names, statements and methods of a Brian2 object mean."""

import ast
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import brian2
import numpy as np
import sympy as sp
from brian2 import DEFAULT_FUNCTIONS, Quantity
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Constant, Variable
from brian2.parsing.sympytools import str_to_sympy
from brian2.stateupdaters.base import StateUpdateMethod, UnsupportedEquationsException
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from brian2.utils.stringtools import get_identifiers, word_substitute

from coupling.builders.from_brian2.fallback import NeedsBrian2, refuse_built_in
from coupling.builders.from_brian2.objects import DRAWS
from mesocore.symbolic.dimensions import dimension_of, strip_units
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.integrators import BRIAN2_METHODS, FROZEN, is_linear
from mesocore.symbolic.parsing import Scope
from mesocore.values import Value
from spiking.neurons.equation_text import read_statements, unit_text

_METHODS = {
    "exact": "exact", "linear": "exact", "euler": "euler", "rk2": "midpoint", "rk4": "rk4",
    "exponential_euler": "exponential_euler", **{name: name for name in BRIAN2_METHODS},
}  # fmt: skip
_WORDS = "pi", "inf", "if", "else"
SLACK = 1e-3  # of a step, which Brian2 adds to a time before it rounds down


def compact(numbers: Any, dimension: Dimension = DIMENSIONLESS) -> Quantity:
    """A value for each member, or a single one if they are all the same."""
    numbers = np.array(numbers, float).reshape(-1)
    if (numbers == numbers[:1]).all():
        numbers = numbers[0] if len(numbers) else np.float64(0)
    return Quantity(numbers, dim=dimension)


def value_of(variable: Variable) -> Value:
    values = np.asarray(variable.get_value(), float)
    if (endless := values[~np.isfinite(values)]).size:
        raise NeedsBrian2(
            f"{variable.name} holds {endless[0]}", "put a finite value there, however large"
        )
    return compact(values, variable.dim)


def rounded_down(seconds: Any, dt: float) -> Quantity:
    steps = np.asarray(seconds) / dt
    on_the_grid = np.abs(steps - np.rint(steps)) < 1e-9
    return np.where(on_the_grid, seconds, np.floor(steps + SLACK) * dt) * brian2.second


def whole_steps(seconds: float, group: brian2.Group) -> bool:
    steps = seconds / group.clock.dt_
    return round(steps) >= 1 and abs(steps - round(steps)) < 1e-6


def externals(
    group: brian2.Group,
    texts: Iterable[str],
    namespace: Mapping[str, Any],
    known: Iterable[str] = (),
) -> tuple[dict[str, Value], dict[str, brian2.TimedArray]]:
    """The constants and the timed arrays that `texts` take from outside, by Brian2's rules."""
    names = set()
    for text in (re.sub("#.*", "", text) for text in texts):
        names |= get_identifiers(text).difference(re.findall(r"(\w+)\s*=(?!=)", text))
    refuse_built_in(names & {"poisson", "t_in_timesteps"})
    names -= {*group.variables, *known, *DEFAULT_UNITS, *DEFAULT_FUNCTIONS, *_WORDS}
    constants, arrays = {}, {}
    for name in sorted(names):
        try:
            found = group.resolve_all([name], namespace, user_identifiers=set())[name]
        except KeyError:
            raise NeedsBrian2(f"{name!r} has no value", "give it one in namespace") from None
        if isinstance(found, brian2.TimedArray):
            arrays[name] = found
        elif isinstance(found, Constant):
            constants[name] = value_of(found)
        else:
            raise NeedsBrian2(
                f"it calls {name}, a function from outside its equations",
                "write that function out in them",
            )
    return constants, arrays


def constant(text: str, values: Mapping[str, Value]) -> Quantity | None:
    """The value of `text`, if `values` and units are all that it needs."""
    known = {*values, *DEFAULT_UNITS, *DEFAULT_FUNCTIONS, "pi"} - DRAWS
    if not get_identifiers(text) <= known:
        return None
    expression = Scope(values).expression(translated(text))
    dimension = dimension_of(expression, {x: brian2.get_dimensions(y) for x, y in values.items()})
    numbers = {sp.Symbol(name): np.asarray(value) for name, value in values.items()}
    return compact(evaluate(strip_units(expression), numbers), dimension or DIMENSIONLESS)


def translated(text: str, *, condition: bool = False) -> str:
    """A Brian2 expression as one of ours, which have no boolean variables and no `timestep`."""
    if not condition and not re.search(r"\b(and|or|not|timestep)\b|[<>=%]", text):
        return text
    tree = _parsed(" ".join(text.split()))
    before, tree = ast.dump(tree), _Translator().visit(tree)
    tree = _as_condition(tree) if condition else tree
    return text if ast.dump(tree) == before else ast.unparse(tree)


class _Translator(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        return ast.BoolOp(node.op, [_as_condition(self.visit(x)) for x in node.values])

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        operand, negates = self.visit(node.operand), isinstance(node.op, ast.Not)
        return ast.UnaryOp(node.op, _as_condition(operand) if negates else operand)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        sides = [node.left, *node.comparators]
        literals = [_literal(x) for x in sides]
        given = next(filter(None, literals), None)
        if given is None or all(
            isinstance(x, ast.Name) or (y and not y.is_off)
            for x, y in zip(sides, literals, strict=True)
        ):
            return node
        # SymPy would divide a sum by the number before a unit, but leaves a bare number alone.
        left, *others = (
            _parsed(repr(y.number) if y else f"({ast.unparse(x)})/({given.unit})")
            for x, y in zip(sides, literals, strict=True)
        )
        return ast.Compare(left, node.ops, others)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Mod) and (period := _literal(node.right)) and period.is_off:
            node.right = _parsed(f"{period.number!r}*({period.unit})")
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if ast.unparse(node.func) != "timestep":
            return node
        time, step = map(ast.unparse, node.args)
        return _parsed(f"floor(({time})/({step}) + {SLACK})")


class _Literal(NamedTuple):
    """Brian2's 9*ms is a product of floats, a little off 0.009. That decides t > 9*ms at 9 ms."""

    number: float
    unit: str  # of size 1
    is_off: bool


def _literal(node: ast.expr) -> _Literal | None:
    match node:
        case ast.BinOp(ast.Constant() | ast.UnaryOp(_, ast.Constant()), ast.Mult(), ast.Name(name)):
            if (unit := DEFAULT_UNITS.get(name)) is not None:
                number, size = float(ast.literal_eval(node.left)), float(unit)
                ours = float(Fraction(repr(number)) * Fraction(f"{size:.15g}"))
                return _Literal(number * size, unit_text(unit.dim), number * size != ours)
    return None


def _parsed(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _as_condition(node: ast.expr) -> ast.expr:
    return ast.Compare(node, [ast.NotEq()], [ast.Constant(0)]) if type(node) is ast.Name else node


def statements(group: brian2.Group, code: str, when: str | None = None, label: str = "") -> str:
    """`code` for variables that are all floats. With `when`, it acts only if that holds.

    Its temporaries get names of their own, ending in `label`, since Brian2 keeps them apart from
    the constants and the temporaries of other code.
    """
    lines: list[str] = []
    renamed: dict[str, str] = {}
    for name, operator, operand in _without_idle(group, read_statements(code)):
        variable = group.variables.get(name)
        operand = word_substitute(translated(operand.strip()), renamed)
        if variable is None:
            name = renamed.setdefault(name, f"{name}_temporary{label}")
        if variable is not None and variable.scalar and get_identifiers(operand) & DRAWS:
            raise NeedsBrian2(  # since each cell here has a copy of it
                f"it draws the shared variable {name} at random",
                "draw its values beforehand, into a TimedArray",
            )
        new = f"{name} {operator} ({operand})" if operator else operand
        truncates = variable is not None and variable.is_integer
        if truncates and (operator == "/" or not operand.isdigit()):
            operator, operand = "", (new := f"int({new})")
        if variable is not None and variable.is_boolean and not _is_condition(operand):
            operator, operand = "", (new := f"({new}) != 0")
        if variable is not None and when:
            operator, operand = "", f"({new}) if {when} else {name}"
        lines.append(f"{name} {operator}= {operand}")
    return "\n".join(lines)


def _is_condition(text: str) -> bool:
    match _parsed(text):
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.Constant(bool()):
            return True
    return False


def _without_idle(
    group: brian2.Group, given: list[tuple[str, str, str]]
) -> list[tuple[str, str, str]]:
    """Leave out temporaries that nothing reads, which our own parts take for misspelt names."""
    kept, wanted = [], set(group.variables)
    for name, operator, operand in reversed(given):
        if name in wanted:
            kept.append((name, operator, operand))
            wanted |= get_identifiers(operand)
    return kept[::-1]


def method_of(group: brian2.Group, namespace: Mapping[str, Any]) -> str | None:
    """Our name for the method that Brian2 would take."""
    equations, updater = group.equations, group.state_updater
    if not equations.diff_eq_names:
        return None
    choice = updater.method_choice
    if isinstance(choice, list | tuple):
        choice = next((x for x in choice if _can_solve(group, x, namespace)), None)
    if not isinstance(choice, str) or choice.lower() not in _METHODS:
        raise NeedsBrian2(
            f"its method is {getattr(choice, '__name__', choice)!r}",
            "choose 'exact', 'euler', 'rk2', 'rk4' or 'exponential_euler'",
        )
    method = _METHODS[choice.lower()]
    if method in BRIAN2_METHODS and equations.stochastic_type != "multiplicative":
        return "euler"  # which is what both then come to
    return FROZEN if method == "exponential_euler" and not _is_linear(equations) else method


def _is_linear(equations: brian2.Equations) -> bool:
    """Whether each equation is linear in its own state."""
    return all(
        is_linear(sp.Symbol(name, real=True), str_to_sympy(derivative.code))
        for name, derivative in equations.get_substituted_expressions()
    )


def _can_solve(group: brian2.Group, method: Any, namespace: Mapping[str, Any]) -> bool:
    names = group.equations.names | group.equations.identifiers | {"dt"}
    variables = group.resolve_all(names, namespace, user_identifiers=set())
    try:
        StateUpdateMethod.apply_stateupdater(group.equations, variables, method)
    except UnsupportedEquationsException:
        return False
    return True
