"""Finding the layers of a neural network, or any other product with a matrix, in equations.

Sums that weight the same terms by different numbers are one matrix product, which suits vector
code. Without them the equations are also small enough for SymPy to handle quickly.
"""

import functools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from mesocore.symbolic.equations import Equations
from mesocore.symbolic.evaluation import evaluate
from mesocore.symbolic.traversal import substitute, symbols_in
from mesocore.units import Floats

SUM = sp.Symbol("the sum")
_FEWEST = 6  # terms and sums; with fewer, one sum at a time is as quick

LinearForm = dict[sp.Expr, sp.Number]  # the weight of each term


@dataclass(eq=False)
class Layer:
    """One layer of a network, whose `sums` are `biases + terms @ weights`.

    Its `units` are the `activation` of each sum, which is an expression in `SUM`.
    """

    terms: tuple[sp.Expr, ...]
    weights: Floats
    biases: Floats
    sums: tuple[sp.Symbol, ...]
    units: tuple[sp.Symbol, ...] = ()
    activation: sp.Expr | None = None

    def evaluate(self, values: Mapping[sp.Symbol, Floats]) -> dict[sp.Symbol, Floats]:
        """Its sums and units, or nothing if `values` lacks a symbol."""
        if not all(symbols_in(term) <= values.keys() for term in self.terms):
            return {}
        sums = self.biases + np.hstack([evaluate(x, values) for x in self.terms]) @ self.weights
        units = [] if self.activation is None else evaluate(self.activation, {SUM: sums})
        return dict(zip((*self.sums, *self.units), (*sums, *units), strict=True))


def split_layers(equations: Equations) -> tuple[Equations, list[Layer]]:
    """Equations that read the layers' symbols, and the layers, each after those that it reads.

    Beside a true layer, a lone long sum is taken too. Then networks that differ in their weights
    alone are left with the same equations.
    """
    sums = _long_sums([*equations.derivatives.values(), *equations.definitions.values()])
    if len(sums) < _FEWEST:
        return equations, []
    layers: list[Layer] = []
    shortened: dict[sp.Basic, sp.Expr] = {}
    for alike in _independent(sums, equations):
        forms = {total: _linear_form(total) for total in alike}
        for family in _families(forms):
            if layer := _take_layer(f"layer {len(layers)}", [forms[x] for x in family]):
                layers.append(layer)
                for total, symbol in zip(family, layer.sums, strict=True):
                    rest = sp.Add(*(weight * term for term, weight in forms[total].items()))
                    shortened[total] = symbol + substitute(rest, shortened)
    if all(len(layer.sums) < _FEWEST for layer in layers):
        return equations, []
    short = equations.rewritten(lambda expression: substitute(expression, shortened))
    for layer in layers:
        layer.terms = tuple(short.resolve(substitute(term, shortened)) for term in layer.terms)
    for layer in layers:
        _activate(layer, layers)
    return _with_factors_as_parameters(short), layers


def _with_factors_as_parameters(equations: Equations) -> Equations:
    """`equations` with a parameter for each number that multiplies an exponential.

    SymPy moves a bias out of an exponential and into such a factor, where no layer can take it.
    """
    expressions = *equations.derivatives.values(), *equations.definitions.values()
    parameters = dict(equations.parameters)
    names: dict[sp.Expr, sp.Expr] = {}
    for part in (x for e in expressions for x in sp.preorder_traversal(e) if x.is_Mul):
        factor, rest = part.as_coeff_Mul()
        if isinstance(rest, sp.exp) and part not in names:
            name = f"factor {len(names)}"
            parameters[name] = float(factor)
            names[part] = sp.Symbol(name) * rest
    return equations.rewritten(lambda e: substitute(e, names), parameters=parameters)


def _is_long(part: sp.Basic) -> bool:
    return part.is_Add and len(part.args) >= _FEWEST


@functools.lru_cache(maxsize=100_000)
def _sums_within(part: sp.Basic) -> tuple[sp.Expr, ...]:
    inner = tuple(_long_sums(part.args))
    return (*inner, part) if _is_long(part) else inner


def _long_sums(expressions: Iterable[sp.Basic]) -> list[sp.Expr]:
    return list({total: None for part in expressions for total in _sums_within(part)})


def _independent(sums: Iterable[sp.Expr], equations: Equations) -> list[list[sp.Expr]]:
    """Sets of sums that need the same inputs and not each other, so one can wait for all."""
    definitions = {sp.Symbol(name): value for name, value in equations.definitions.items()}
    inputs = frozenset(map(sp.Symbol, equations.inputs))

    @functools.cache
    def depth(part: sp.Basic) -> int:
        inner = [definitions[part]] if part in definitions else part.args
        return max(map(depth, inner), default=0) + (1 if _is_long(part) else 0)

    sets: dict[Hashable, list[sp.Expr]] = defaultdict(list)
    for total in sorted(sums, key=depth):
        sets[depth(total), equations.needs(total) & inputs].append(total)
    return list(sets.values())


def _linear_form(total: sp.Expr) -> LinearForm:
    form: LinearForm = defaultdict(int)
    for weight, term in (part.as_coeff_Mul() for part in total.args):
        form[term] += weight
    return form


def _families(forms: dict[sp.Expr, LinearForm]) -> Iterator[list[sp.Expr]]:
    """Sums that have most of their terms in common."""
    waiting = sorted(forms, key=lambda total: -len(forms[total]))
    while waiting:
        first = forms[waiting[0]].keys()
        alike = {x: None for x in waiting if 2 * len(forms[x].keys() & first) >= len(first)}
        waiting = [total for total in waiting if total not in alike]
        yield list(alike)


def _take_layer(name: str, rows: Sequence[LinearForm]) -> Layer | None:
    """Take the terms that most `rows` have out of them, if that is worth while."""
    uses = Counter(term for row in rows for term in row if term is not sp.S.One)
    terms = sorted((term for term, count in uses.items() if 2 * count > len(rows)), key=str)
    if len(terms) < _FEWEST - 1:
        return None
    taken = np.array([[float(row.pop(x, 0)) for row in rows] for x in (*terms, sp.S.One)])
    sums = tuple(sp.Symbol(f"{name} sum {k}") for k in range(len(rows)))
    return Layer(tuple(terms), taken[:-1], taken[-1], sums)


def _activate(layer: Layer, layers: Sequence[Layer]) -> None:
    """Let `layer` work out the function of its sums that other layers most often weight."""
    shapes: dict[sp.Expr, dict[sp.Expr, int]] = defaultdict(dict)
    for term in (term for other in layers for term in other.terms if term.args):
        if len(symbols_in(term)) == 1 and not symbols_in(term).isdisjoint(layer.sums):
            (total,) = symbols_in(term)
            shapes[substitute(term, {total: SUM})][term] = layer.sums.index(total)
    if shapes:
        layer.activation, places = max(shapes.items(), key=lambda shape: len(shape[1]))
        layer.units = tuple(sp.Symbol(x.name.replace("sum", "unit")) for x in layer.sums)
        for other in layers:
            other.terms = tuple(layer.units[places[x]] if x in places else x for x in other.terms)
