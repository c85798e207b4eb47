"""The published circuits by the names that the command line knows them by."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from brian2 import Quantity

from coupling import Circuit
from mesocore.errors import located, require_choice
from mesocore.units import as_text, si
from mesospike.fitting.on_demand import Build, swappable

CIRCUITS: dict[str, Build] = {}
RANGES: dict[str, dict[str, tuple[Any, Any]]] = {}
SHIPPED = Path(__file__).with_name("surrogates")

_SWAP = inspect.Parameter(
    "swap", inspect.Parameter.KEYWORD_ONLY, default=(), annotation=Sequence[str]
)


def published(**ranges: tuple[Any, Any]) -> Callable[[Build], Build]:
    """List a circuit under its function's name, with dashes. Its results then keep its keywords.

    It gains the keyword `swap`: the regions to run as surrogates, which are fitted over `ranges`.
    """
    return functools.partial(_listed, ranges=ranges)


def _listed(build: Build, ranges: dict[str, tuple[Any, Any]]) -> Build:
    name, own = build.__name__.replace("_", "-"), inspect.signature(build)
    signature = own.replace(parameters=[*own.parameters.values(), _SWAP])
    parameters = signature.parameters

    @functools.wraps(build)
    def named(**keywords: Any) -> Circuit:
        circuit = build(**keywords)
        circuit.name = name
        return circuit

    @functools.wraps(build)
    def checked(**keywords: Any) -> Circuit:
        with located(name):
            for key, value in keywords.items():
                require_choice("keyword", key, parameters)
                if type(usual := parameters[key].default) in (int, float, Quantity):
                    si(value, Quantity(usual), key)
                if parameters[key].annotation is int and float(value).is_integer():
                    keywords[key] = int(value)  # the command line reads every number as a float
            settings = {key: as_text(keywords.get(key, x.default)) for key, x in parameters.items()}
            circuit = swappable(named, ranges=ranges, shipped=SHIPPED / f"{name}.nc")(**keywords)
        circuit.settings = settings
        return circuit

    checked.__signature__ = signature  # type: ignore[attr-defined]
    CIRCUITS[name], RANGES[name] = checked, ranges
    return checked
