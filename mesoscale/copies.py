"""The copies of a mass, written out as one larger mass."""

from collections.abc import Mapping

import numpy as np
import sympy as sp
from brian2 import Quantity

from mesocore.errors import InputError
from mesocore.symbolic.symbols import Mean
from mesocore.values import Distribution, Value, is_single
from mesoscale.mass import Mass


def written_out(mass: Mass) -> Mass:
    """The same system with `n=1`, in which copy k of `x` is named `x[k]`.

    A parameter or an input that all copies share keeps its name, so it moves for all at once.
    """
    constants = {**mass.parameters, **mass.inputs}
    for name, value in constants.items():
        if isinstance(value, Distribution):
            raise InputError(
                f"{name} is drawn at random in each run, so there is no one system to analyse. "
                "Give it a value, or one for each copy."
            )
    initial = {x: typical(value) for x, value in mass.initial.items()}
    if mass.n == 1 and all(map(is_single, [*constants.values(), *mass.initial.values()])):
        return mass
    varying = [name for name, value in constants.items() if not is_single(value)]
    copied = [*mass.derivatives, *mass.outputs, *varying]
    copies = range(mass.n)

    def label(name: str, k: int) -> str:
        return f"{name}[{k}]" if name in copied and mass.n > 1 else name

    def of_copy(expression: sp.Expr, k: int) -> sp.Expr:
        return expression.xreplace({sp.Symbol(name): sp.Symbol(label(name, k)) for name in copied})

    def average(expression: sp.Expr) -> sp.Expr:
        return sp.Add(*(of_copy(expression, k) for k in copies)) / mass.n

    def expressions(given: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
        plain = {name: e.replace(Mean, average) for name, e in given.items()}
        return {label(name, k): of_copy(e, k) for k in copies for name, e in plain.items()}

    def values(given: Mapping[str, Quantity | np.ndarray]) -> dict[str, Value]:
        return {label(x, k): v if is_single(v) else v[k] for k in copies for x, v in given.items()}

    return Mass(
        expressions(mass.derivatives),
        parameters=values(mass.parameters),
        inputs=values(mass.inputs),
        outputs=expressions(mass.outputs),
        initial=values(initial),
        noise=expressions(mass.noise),
        method=mass.method,
    )


def typical(value: Value) -> Value:
    """A value itself, or the median of a distribution, which will do as a first guess."""
    if not isinstance(value, Distribution):
        return value
    return Quantity(np.median(value.draw(1001, np.random.default_rng(0))), dim=value.dimension)
