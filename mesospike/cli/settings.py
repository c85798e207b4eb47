"""A circuit from the words of a command: its name, and the values of `--set` and `--vary`."""

import inspect
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin

from coupling import Circuit
from mesocore.errors import InputError, located, require_choice, unknown
from mesocore.units import parse_quantity
from mesospike.published import CIRCUITS

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[(]*[\])])")
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


def build_circuit(name: str, settings: Sequence[str]) -> Circuit:
    build = find_circuit(name)
    return build(**read_settings(build, settings))


def find_circuit(name: str) -> Callable[..., Circuit]:
    if name not in CIRCUITS:
        if Path(name).is_file():
            raise InputError(
                f"{name} is a file, and only published circuits can be run: see `mesospike list`."
            )
        if Path(name).suffix:
            raise InputError(f"there is no file {name}, and no published circuit of that name.")
        raise unknown("circuit", name, CIRCUITS)
    return CIRCUITS[name]


def read_settings(build: Callable[..., Circuit], settings: Sequence[str]) -> dict[str, Any]:
    return _read(build, "--set", settings, "KEY=VALUE, such as theta_gain=0.13nA", _value)


def read_varied(build: Callable[..., Circuit], varied: Sequence[str]) -> dict[str, list[Any]]:
    return _read(build, "--vary", varied, "KEY=V1,V2, such as theta_gain=0.1nA,0.2nA", _values)


def _read(
    build: Callable[..., Circuit],
    flag: str,
    assignments: Sequence[str],
    form: str,
    read: Callable[[str, Any], Any],
) -> dict[str, Any]:
    parameters, keywords = inspect.signature(build).parameters, {}
    for assignment in assignments:
        key, equals, text = map(str.strip, assignment.partition("="))
        with located(f"{flag} {assignment}"):
            if not equals:
                raise InputError(f"write it as {form}.")
            require_choice("key", key, parameters)
            if key in keywords:
                raise InputError(f"{key} is set twice. Give it once.")
            keywords[key] = read(text, parameters[key].annotation)
    return keywords


def _values(text: str, kind: Any) -> list[Any]:
    items = [item.strip() for item in _COMMA_OUTSIDE_BRACKETS.split(text)]
    if not all(items):
        raise InputError("a value is missing. Write them like 1,2,4, or for lists [1s],[1s,2s].")
    return [_value(item, kind) for item in items]


def _value(text: str, kind: Any) -> Any:
    if type(None) in get_args(kind) and text.lower() == "none":
        return None
    if get_origin(kind) is Sequence:
        items = text[1:-1] if text[:1] + text[-1:] in ("[]", "()") else text
        return (
            [_value(x.strip(), *get_args(kind)) for x in items.split(",")] if items.strip() else []
        )
    if kind is bool:
        if text.lower() not in _TRUTHS:
            raise InputError(f"{text!r} is neither true nor false.")
        return _TRUTHS[text.lower()]
    return text.strip("'\"") if str in (kind, *get_args(kind)) else parse_quantity(text)
