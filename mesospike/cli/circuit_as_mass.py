"""A circuit as one mass, in which the circuit's own keys can be continued."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from brian2 import Quantity, get_dimensions

from coupling import Circuit, as_mass
from mesocore.errors import InputError, require_choice
from mesocore.units import si
from mesoscale import Mass
from mesospike.circuitfile.reader import CircuitFile
from spiking import Cell, Population

_TRIED = 0.01, 0.47, 0.99  # places in each range


def mass_to_continue(
    build: Callable[..., Circuit],
    settings: Mapping[str, Any],
    bounds: Mapping[str, Sequence[Any]],
    nodes: Sequence[str] | None,
) -> Mass:
    """The circuit as one mass, which has each key of `bounds` as a parameter.

    Such a key is a path, or one of `build`'s own keys, which may stand in several places.
    """

    def mass_at(values: Mapping[str, Any]) -> Mass:
        return _as_mass(build(**{**settings, **values}), nodes)

    mass, usual = mass_at({}), _keys(build) | dict(settings)
    own = [key for key in bounds if key not in _values(mass)]
    for key in own:
        require_choice("parameter", key, [*_keys(build), *_values(mass)])
    if not own:
        return mass
    unit = {key: Quantity(1.0, dim=get_dimensions(usual[key])) for key in own}
    now = {key: si(usual[key], unit[key], key) for key in own}
    ends = {key: [si(x or 0 * unit[key], unit[key], key) for x in bounds[key]] for key in own}

    def values_at(point: Mapping[str, float]) -> dict[str, float]:
        changed = mass_at({key: x * unit[key] for key, x in point.items()})
        if (changed.derivatives, changed.outputs) != (mass.derivatives, mass.outputs):
            raise InputError(
                f"{' or '.join(point)} is part of an equation's text. Make it one of that "
                "node's parameters, or vary a path."
            )
        return {name: float(x) for name, x in _values(changed).items()}

    base, slopes = {name: float(x) for name, x in _values(mass).items()}, {}
    for key in own:
        far = max(
            (float(np.interp(x, (0, 1), ends[key])) for x in _TRIED),
            key=lambda x: abs(x - now[key]),
        )
        there = values_at({key: far}) if far != now[key] else base
        slopes[key] = {
            k: (x - base[k]) / (far - now[key]) for k, x in there.items() if x != base[k]
        }
        if not slopes[key]:
            raise InputError(f"{key} changes none of the equations' parameters over its range.")
    for place in _TRIED:
        point = {
            key: float(np.interp(place ** (k + 1), (0, 1), ends[key])) for k, key in enumerate(own)
        }
        for name, value in values_at(point).items():
            terms = [base[name], *(slopes[k].get(name, 0) * (x - now[k]) for k, x in point.items())]
            if abs(value - sum(terms)) > 1e-9 * sum(map(abs, terms)):
                raise InputError(
                    f"{name} is not linear in {' and '.join(own)}. Vary {name} itself."
                )
    if taken := [name for key in own for name in slopes[key] if name in bounds]:
        raise InputError(f"{taken[0]} is varied twice, once by way of {own[0]}.")
    return _with_linear_followers(mass, {key: now[key] * unit[key] for key in own}, slopes)


def _with_linear_followers(
    mass: Mass, keys: Mapping[str, Quantity], slopes: Mapping[str, Mapping[str, float]]
) -> Mass:
    """The mass with `keys` as parameters, and those that follow them as outputs."""
    parameters, outputs = _values(mass) | dict(keys), dict(mass.outputs)
    for key, followers in slopes.items():
        parameters[f"{key}.usual"] = keys[key]
        for name, slope in followers.items():
            if name not in outputs:
                parameters[f"{name}.usual"] = parameters.pop(name)
                outputs[name] = sp.Symbol(f"{name}.usual")
            dimension = mass.equations.dimensions[name] / get_dimensions(keys[key])
            parameters[f"{name}.per_{key}"] = Quantity(slope, dim=dimension)
            change = sp.Symbol(key) - sp.Symbol(f"{key}.usual")
            outputs[name] += sp.Symbol(f"{name}.per_{key}") * change
    return Mass(mass.derivatives, parameters=parameters, outputs=outputs, initial=mass.initial)


def _as_mass(circuit: Circuit, nodes: Sequence[str] | None) -> Mass:
    """The chosen nodes as a mass. A population that is chosen alone stands for one cell."""
    only = circuit.nodes.get(nodes[0]) if nodes and len(nodes) == 1 else None
    try:
        if isinstance(only, Population) and isinstance(only.cell, Cell):
            return as_mass(only.cell.replace(only.parameters, initial=only.initial))
        return as_mass(circuit, nodes)
    except InputError as error:
        message = str(error).replace("nodes=[...]", "--node").removeprefix("as_mass: ")
        raise InputError(message.replace("pass its cell alone", "choose it alone")) from None


def _keys(build: Callable[..., Circuit]) -> dict[str, Any]:
    if isinstance(build, CircuitFile):
        return build.single_values()
    return {key: x.default for key, x in inspect.signature(build).parameters.items()}


def _values(mass: Mass) -> dict[str, Any]:
    return {**mass.parameters, **mass.inputs}
