"""A circuit from the words of a command: its name, and the values of `--set`."""

import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args, get_origin

from coupling import Circuit
from mesocore.errors import InputError, located, require_choice, unknown
from mesocore.units import parse_quantity
from mesospike.published import CIRCUITS

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


def build_circuit(name: str, settings: Sequence[str]) -> Circuit:
    if name not in CIRCUITS:
        if Path(name).is_file():
            raise InputError(
                f"{name} is a file, and only published circuits can be run: see `mesospike list`."
            )
        if Path(name).suffix:
            raise InputError(f"there is no file {name}, and no published circuit of that name.")
        raise unknown("circuit", name, CIRCUITS)
    parameters, keywords = inspect.signature(CIRCUITS[name]).parameters, {}
    for setting in settings:
        key, equals, text = map(str.strip, setting.partition("="))
        with located(f"--set {setting}"):
            if not equals:
                raise InputError("write it as KEY=VALUE, such as theta_gain=0.13nA.")
            require_choice("key", key, parameters)
            if key in keywords:
                raise InputError(f"{key} is set twice. Give it once.")
            keywords[key] = _value(text, parameters[key].annotation)
    return CIRCUITS[name](**keywords)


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
