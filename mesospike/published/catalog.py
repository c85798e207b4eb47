"""The published circuits by the names that the command line knows them by."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec

from brian2 import Quantity

from coupling import Circuit
from mesocore.errors import located, require_choice
from mesocore.units import as_text, si

Keywords = ParamSpec("Keywords")

CIRCUITS: dict[str, Callable[..., Circuit]] = {}


def published(build: Callable[Keywords, Circuit]) -> Callable[Keywords, Circuit]:
    """List a circuit under its function's name, with dashes. Its results then keep its keywords."""
    name, parameters = build.__name__.replace("_", "-"), inspect.signature(build).parameters

    @functools.wraps(build)
    def checked(*arguments: Any, **keywords: Any) -> Circuit:
        with located(name):
            for key, value in keywords.items():
                require_choice("keyword", key, parameters)
                if type(usual := parameters[key].default) in (int, float, Quantity):
                    si(value, Quantity(usual), key)
                if parameters[key].annotation is int and float(value).is_integer():
                    keywords[key] = int(value)  # the command line reads every number as a float
            circuit = build(*arguments, **keywords)
        circuit.name = name
        circuit.settings = {
            key: as_text(keywords.get(key, x.default)) for key, x in parameters.items()
        }
        return circuit

    CIRCUITS[name] = checked
    return checked
