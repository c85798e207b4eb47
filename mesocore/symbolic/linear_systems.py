"""Linear differential equations, x' = A x + b, solved exactly while A and b stand still."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import networkx as nx
import numpy as np
import scipy
import sympy as sp

from mesocore.errors import InputError
from mesocore.symbolic.calculus import differentiate
from mesocore.symbolic.filter_chains import divided_exp
from mesocore.symbolic.integrators import is_linear
from mesocore.symbolic.symbols import DT, STEP, NormalDraw, T, exprel
from mesocore.units import Floats

_LONGEST_CHAIN = 5  # of states that drive each other; the formulae grow fast with it


@dataclass(frozen=True)
class LinearSystem:
    """x' = A x + b. `slopes[x, y]` is the entry of A by which y drives x, and `offsets` are b."""

    slopes: Mapping[tuple[sp.Symbol, sp.Symbol], sp.Expr]
    offsets: Mapping[sp.Symbol, sp.Expr]

    @classmethod
    def of(cls, derivatives: Mapping[sp.Symbol, sp.Expr]) -> Self:
        slopes = {}
        for x, f in derivatives.items():
            if f.has(T, STEP):
                raise InputError(f"d{x}/dt depends on time")
            if f.has(NormalDraw) and f.has(DT):
                raise InputError(f"d{x}/dt has white noise")
            for y in filter(f.has, derivatives):
                slopes[x, y] = differentiate(f, y)
                if not is_linear(y, f) or slopes[x, y].has(*derivatives):
                    raise InputError(f"d{x}/dt is not linear in the states")
        zero = dict.fromkeys(derivatives, sp.S.Zero)
        return cls(slopes, {x: f.xreplace(zero) for x, f in derivatives.items()})

    @functools.cached_property
    def _graph(self) -> nx.DiGraph:
        graph = nx.DiGraph()
        graph.add_nodes_from(self.offsets)
        graph.add_edges_from((y, x) for x, y in self.slopes if x != y)
        return graph

    def sources(self, x: sp.Symbol) -> list[sp.Symbol]:
        """The states that bear on `x`, itself among them."""
        found = nx.ancestors(self._graph, x) | {x}
        return [y for y in self.offsets if y in found]

    def change(self, span: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """How far each state moves in `span`, as a formula. No states may drive each other back."""
        graph = self._graph
        if not nx.is_directed_acyclic_graph(graph):
            circle = " and ".join(str(x) for x, _ in nx.find_cycle(graph))
            raise InputError(f"{circle} drive each other")
        if nx.dag_longest_path_length(graph) >= _LONGEST_CHAIN:
            raise InputError(f"more than {_LONGEST_CHAIN} states form a chain")
        return {x: sp.Add(*self._terms((x,), sp.S.One, span)) for x in self.offsets}

    def _terms(
        self, path: tuple[sp.Symbol, ...], gain: sp.Expr, span: sp.Expr
    ) -> Iterator[sp.Expr]:
        """What reaches the first state of `path` from its last, and from all that drive that."""
        y, rates = path[-1], tuple(self.slopes.get((x, x), sp.S.Zero) for x in path)
        if len(path) == 1:
            yield (rates[0] * y + self.offsets[y]) * span * exprel(rates[0] * span)
        else:
            yield gain * y * _cascade(rates, span)
            yield gain * self.offsets[y] * _cascade((*rates, sp.S.Zero), span)
        for z in self._graph.predecessors(y):
            yield from self._terms((*path, z), gain * self.slopes[y, z], span)


def _cascade(rates: tuple[sp.Expr, ...], span: sp.Expr) -> sp.Expr:
    """The convolution of exp(rate t) over all `rates`, at `span`."""
    order = len(rates) - 1
    if len(set(rates)) == 1:
        return span**order * sp.exp(rates[0] * span) / sp.factorial(order)
    if order == 1:  # in a form that neither overflows nor minds equal values
        return span * sp.exp(sp.Max(*rates) * span) * exprel(-sp.Abs(rates[1] - rates[0]) * span)
    return span**order * divided_exp(*(rate * span for rate in sorted(rates, key=str)))


def mean_propagator(slopes: Floats, span: float) -> Floats:
    """The mean of exp(A t) up to `span`, for a stack of matrices A.

    Over that span, x moves by the span times this mean times its derivative at the start.
    """
    size = slopes.shape[-1]
    block = np.zeros((*slopes.shape[:-2], 2 * size, 2 * size))
    block[..., :size, :size], block[..., :size, size:] = slopes * span, np.eye(size)
    return scipy.linalg.expm(block)[..., :size, size:]
