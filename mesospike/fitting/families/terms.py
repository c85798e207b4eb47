"""Pieces that the equations of both families are written with."""

from collections.abc import Mapping

import sympy as sp
from brian2 import Quantity

from coupling.nodes.surrogate import Input
from mesospike.fitting.training.dataset import Scaling


def number(value: float, digits: int) -> sp.Expr:
    return sp.Float(float(f"{value:.{digits}g}"))


def scaled_inputs(
    scaling: Scaling, meanings: Mapping[str, Input]
) -> tuple[list[sp.Expr], dict[str, Quantity]]:
    """Each input that varied, in the units that it was learnt in, and the parameters for that."""
    terms, parameters = [], {}
    for name, base, scale in zip(scaling.varied, scaling.bases, scaling.scales, strict=True):
        term, dimension = sp.Symbol(name), meanings[name].dimension
        if base:
            parameters[f"{name}_base"] = Quantity(base, dim=dimension)
            term -= sp.Symbol(f"{name}_base")
        parameters[f"{name}_scale"] = Quantity(scale, dim=dimension)
        terms.append(term / sp.Symbol(f"{name}_scale"))
    return terms, parameters


def softplus(x: sp.Expr) -> sp.Expr:
    """log(1 + exp(x)), in a form that cannot overflow."""
    return (x + sp.Abs(x)) / 2 + sp.log(1 + sp.exp(-sp.Abs(x)))
