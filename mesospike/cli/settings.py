"""A circuit from the words of a command: its name, and the values of `--set` and `--vary`."""

import inspect
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin

from coupling import Circuit
from mesocore.errors import InputError, located, require_choice, unknown
from mesocore.files import netcdf
from mesocore.units import parse_quantity
from mesospike.circuitfile import embedded
from mesospike.circuitfile.reader import CircuitFile
from mesospike.cli.options import result_file
from mesospike.loading import SwappableFile
from mesospike.published import CIRCUITS
from mesospike.results.result import Result

Reader = Callable[[str], Any]

_BRACKETS = dict.fromkeys("[({", 1) | dict.fromkeys("])}", -1)
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


def build_circuit(name: str, settings: Sequence[str]) -> Circuit:
    build = find_circuit(name)
    return build(**read_settings(build, settings))


def find_circuit(name: str) -> Callable[..., Circuit]:
    """The published circuit `name`, or else the one in that circuit file or saved result."""
    if name in CIRCUITS:
        return CIRCUITS[name]
    if saved := saved_result(name):
        Result.load(saved, lazy=True).data.close()
        return embedded.from_dataset(netcdf.load_group(saved, embedded.GROUP), SwappableFile)
    if os.path.exists(Path(name)):
        return SwappableFile.open(Path(name))
    if Path(name).suffix:
        raise InputError(f"there is no file {name}, and no published circuit of that name.")
    raise unknown("circuit", name, CIRCUITS)


def saved_result(name: str) -> str | None:
    """The result that `name` means, if any: a file, or the one in the folder of a run."""
    if name not in CIRCUITS and os.path.isdir(name) and os.path.exists(result_file(name)):
        return str(result_file(name))
    return name if is_result(name) else None


def is_result(name: str) -> bool:
    return name.lower().endswith(".nc")


def read_settings(build: Callable[..., Circuit], settings: Sequence[str]) -> dict[str, Any]:
    """The keywords for `build` that the texts of `--set` give."""
    form = "KEY=VALUE, such as theta_gain=0.13nA"
    return _read_assignments("--set", settings, form, lambda key, text: _reader(build, key)(text))


def read_varied(
    build: Callable[..., Circuit], varied: Sequence[str], flag: str = "--vary", usage: str = "V1,V2"
) -> dict[str, list[Any]]:
    """The values of each key, from texts that list them with commas."""
    form = f"KEY={usage}, such as theta_gain=0.1nA,0.2nA"
    return _read_assignments(flag, varied, form, lambda key, x: _values(x, _reader(build, key)))


def read_ranges(build: Callable[..., Circuit], flag: str, texts: list[str]) -> dict[str, Any]:
    """The lowest and the highest value of each key."""
    found = read_varied(build, texts, flag, "LOW,HIGH")
    for key, values in found.items():
        if len(values) != 2:
            raise InputError(f"{flag} {key} has {len(values)} value(s). Give two: {key}=LOW,HIGH.")
    return {key: tuple(values) for key, values in found.items()}


def read_quantities(flag: str, texts: Sequence[str], count: int, form: str) -> dict[str, list[Any]]:
    """The `count` quantities of each key, where there is no circuit to say what the keys are."""

    def quantities(key: str, text: str) -> list[Any]:
        if len(values := text.split(",")) != count:
            raise InputError(f"write it as {form}.")
        return list(map(parse_quantity, values))

    return _read_assignments(flag, texts, form, quantities)


def _read_assignments(
    flag: str, assignments: Sequence[str], form: str, read: Callable[[str, str], Any]
) -> dict[str, Any]:
    """`read(key, text)` for each "KEY=TEXT" that was given with `flag`, and should have `form`."""
    keywords = {}
    for assignment in assignments:
        key, equals, text = map(str.strip, assignment.partition("="))
        with located(f"{flag} {assignment[:100]}"):
            if not equals:
                raise InputError(f"write it as {form}.")
            if key in keywords:
                raise InputError(f"{key} is set twice. Give it once.")
            keywords[key] = read(key, text)
    return keywords


def _reader(build: Callable[..., Circuit], key: str) -> Reader:
    if isinstance(build, CircuitFile):
        build.require_key(key)
        return lambda text: build.read_setting(key, text)
    parameters = inspect.signature(build).parameters
    require_choice("key", key, parameters)
    return lambda text: _value(text, parameters[key].annotation)


def _values(text: str, read: Reader) -> list[Any]:
    items = [item.strip() for item in _split_outside_brackets(text)]
    if not all(items):
        raise InputError("a value is missing. Write them like 1,2,4, or for lists [1s],[1s,2s].")
    return [read(item) for item in items]


def _split_outside_brackets(text: str) -> Iterator[str]:
    start = depth = 0
    for place, letter in enumerate(text):
        depth += _BRACKETS.get(letter, 0)
        if letter == "," and depth <= 0:
            yield text[start:place]
            start = place + 1
    yield text[start:]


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
