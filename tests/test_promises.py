"""What `docs/api.txt` lists is promised to users. Its lines may grow, but must never go."""

import dataclasses
import inspect
import pkgutil
from pathlib import Path

import numpy as np
import pytest
import typer
from brian2 import Quantity

import mesospike
from coupling.graph.edge import Edge
from mesocore.description import Description
from mesocore.units import as_text
from mesospike.cli import app

ROOT = Path(__file__).parents[1]
LINES = (ROOT / "docs/api.txt").read_text(encoding="utf-8").splitlines()
PROMISED = {x.partition("(")[0]: x for x in LINES if x and not x.startswith(("#", "$"))}
PACKAGES = [path.parent.name for path in ROOT.glob("*/__init__.py")]
MODULES = "mesospike", "bifurcation"
MODULES += tuple(f"mesospike.{x}" for x in ("analysis", "channels", "published", "units"))


class Shown(str):
    __repr__ = str.__str__


def shown(value):
    if isinstance(value, tuple):
        return tuple(map(shown, value))
    if np.size(value) > 4:
        return Shown(f"[{shown(value[0])} to {shown(value[-1])}, {len(value)} values]")
    return Shown(as_text(value)) if isinstance(value, Quantity) else value


def is_attribute(kind, name):
    return any(name in inspect.get_annotations(x) for x in kind.__mro__)


def described(path):
    """The path, with its arguments and their defaults if users call it."""
    owner, _, name = path.rpartition(".")
    if inspect.isclass(owner := pkgutil.resolve_name(owner)) and is_attribute(owner, name):
        return path
    value = getattr(owner, name)
    if not callable(value) or path.startswith("mesospike.units"):
        return path
    if inspect.isclass(value) and PROMISED[path] == path:
        return path
    parameters = [x for x in inspect.signature(value).parameters.values() if x.name != "self"]
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    made = {x.name: x.default_factory() for x in fields if callable(x.default_factory)}
    plain = [
        x.replace(annotation=x.empty, default=shown(made.get(x.name, x.default)))
        if x.default is not x.empty
        else x.replace(annotation=x.empty)
        for x in parameters
    ]
    return f"{path}{inspect.Signature(plain)}"


def commands():
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        words = [
            "/".join(x.opts) if x.param_type_name == "option" else "ARGUMENT"
            for x in command.params
        ]
        yield " ".join(filter(None, ["$ mesospike", name, *words]))


def test_every_promised_name_keeps_its_arguments_and_defaults():
    assert {path: described(path) for path in PROMISED} == PROMISED


@pytest.mark.parametrize("module", MODULES)
def test_every_exported_name_is_promised(module):
    assert {f"{module}.{name}" for name in pkgutil.resolve_name(module).__all__} <= set(PROMISED)


@pytest.mark.parametrize("package", ["mesoscale", "spiking", "coupling"])
def test_an_inner_package_exports_its_share_of_the_front_door(package):
    inner = pkgutil.resolve_name(package)
    front = {x: getattr(mesospike, x) for x in mesospike.__all__}
    share = {k: x for k, x in front.items() if inspect.getmodule(x).__name__.startswith(package)}
    assert {x: getattr(inner, x) for x in inner.__all__} == share


def test_bifurcation_is_found_at_the_front_door_too():
    assert mesospike.bifurcation is pkgutil.resolve_name("bifurcation")


def test_what_a_promised_call_returns_is_promised_too():
    named = {x.rpartition(".")[2] for x in PROMISED}
    called = [pkgutil.resolve_name(path) for path, line in PROMISED.items() if line != path]
    returned = {inspect.signature(x).return_annotation for x in called}
    ours = [x for x in returned if getattr(x, "__module__", "").partition(".")[0] in PACKAGES]
    assert len(ours) > 10
    assert {x.__name__ for x in ours} - named == set()


def test_a_description_keeps_its_arguments_as_attributes():
    made = [pkgutil.resolve_name(path) for path, line in PROMISED.items() if line != path]
    for kind in (x for x in made if inspect.isclass(x) and issubclass(x, Description)):
        assert all(is_attribute(kind, x) for x in inspect.signature(kind).parameters), kind
    arguments = [*inspect.signature(mesospike.Circuit.connect).parameters][1:]
    assert all(is_attribute(Edge, x) for x in arguments)


def test_the_commands_keep_their_flags():
    assert sorted(commands()) == sorted(line for line in LINES if line.startswith("$"))


def test_every_package_says_that_it_is_typed():
    assert len(PACKAGES) == 6
    assert all((ROOT / package / "py.typed").exists() for package in PACKAGES)
