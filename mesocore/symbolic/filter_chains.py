"""The response of a chain of linear filters, whose rates may be equal, close or far apart."""

import itertools
import math
from collections.abc import Mapping
from typing import TypeAlias

import sympy as sp

from mesocore.symbolic.symbols import exprel

Values: TypeAlias = dict[sp.Symbol, sp.Expr]

_CLOSE = sp.S.Half  # within which a difference would cancel, so that a series takes its place
_TERMS = 15  # of that series: the first one left out is below 3e-17


class divided_exp(sp.Function):
    """The divided difference of exp over its arguments, which has a limit where they coincide.

    t**(n - 1) divided_exp(a t, b t, ...) is the convolution of exp(a t), exp(b t), ... at t.
    """

    def steps(self, name: str) -> list[Values]:
        """Temporaries, in order. The last is called `name`, and is the value.

        As a single formula, this would grow exponentially with the number of arguments.
        """
        steps: list[Values] = []

        def keep(*values: sp.Expr) -> list[sp.Symbol]:
            steps.append({sp.Symbol(f"{name}, {len(steps)}, {k}"): x for k, x in enumerate(values)})
            return list(steps[-1])

        z = keep(*self.args)
        for i, j in itertools.combinations(range(len(z)), 2):  # sort them, the largest first
            z[i], z[j] = keep(
                sp.Max(z[i], z[j], evaluate=False), sp.Min(z[i], z[j], evaluate=False)
            )
        peaks = keep(*map(sp.exp, z[:-1]))
        # Entry i of `table` is over z[i] to z[i + order]. Its Taylor series about z[i] has the
        # terms powers[i][k] / (k + order)!, each a sum of all products of k distances from z[i].
        table = keep(*(peak * exprel(z[i + 1] - z[i]) for i, peak in enumerate(peaks)))
        powers = [[(z[i + 1] - z[i]) ** k for k in range(_TERMS)] for i in range(len(peaks))]
        for order in range(2, len(z)):
            entries = []
            for i, power in enumerate(powers[: len(z) - order]):
                (gap,) = keep(z[i] - z[i + order])
                for k in range(1, _TERMS):
                    (power[k],) = keep(power[k] - gap * power[k - 1])
                series = sp.Add(*(x / math.factorial(k + order) for k, x in enumerate(power)))
                apart = (table[i] - table[i + 1]) / sp.Max(gap, _CLOSE)
                entries.append(sp.Piecewise((peaks[i] * series, gap < _CLOSE), (apart, True)))
            table = keep(*entries)
        return [*steps, {sp.Symbol(name): table[0]}]


def unfolded(
    values: Mapping[sp.Symbol, sp.Expr], name: str
) -> tuple[list[Values], list[sp.Symbol], Values]:
    """Steps that find each `divided_exp` in `values`, their results, and `values` in those."""
    found = sorted({x for value in values.values() for x in value.atoms(divided_exp)}, key=str)
    results = {x: sp.Symbol(f"{name} {k}") for k, x in enumerate(found)}
    steps = [step for x, result in results.items() for step in x.steps(result.name)]
    return steps, [*results.values()], {x: value.xreplace(results) for x, value in values.items()}
