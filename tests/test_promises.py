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
from mesocore.units import as_text
from mesospike.cli import app

ROOT = Path(__file__).parents[1]
LINES = (ROOT / "docs/api.txt").read_text(encoding="utf-8").splitlines()
PROMISED = {x.partition("(")[0]: x for x in LINES if x and not x.startswith(("#", "$"))}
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


def described(path):
    """The path, with its arguments and their defaults if users call it."""
    value = pkgutil.resolve_name(path)
    if not callable(value) or path.startswith("mesospike.units"):
        return path
    if inspect.isclass(value) and issubclass(value, BaseException):
        return path
    parameters = [x for x in inspect.signature(value).parameters.values() if x.name != "self"]
    if any(x.name.startswith("_") for x in parameters):
        return path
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
def test_the_inner_packages_export_only_what_the_front_door_does(package):
    inner = pkgutil.resolve_name(package)
    assert [x for x in inner.__all__ if getattr(mesospike, x, None) is not getattr(inner, x)] == []


def test_the_commands_keep_their_flags():
    assert sorted(commands()) == sorted(line for line in LINES if line.startswith("$"))


def test_every_package_says_that_it_is_typed():
    packages = [path.parent for path in ROOT.glob("*/__init__.py")]
    assert len(packages) == 6
    assert all((package / "py.typed").exists() for package in packages)
