"""`help()` on any name of `docs/api.txt` is enough to use it, and its example works."""

import contextlib
import dataclasses
import doctest
import inspect
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from brian2 import Quantity, have_same_dimensions

from mesocore.errors import InputError
from mesocore.units import parse_unit

LINES = (Path(__file__).parents[1] / "docs/api.txt").read_text(encoding="utf-8").splitlines()
CALLED = {x.partition("(")[0]: "(" in x for x in LINES if x and not x.startswith(("#", "$"))}
PATHS = [x for x in CALLED if not x.startswith("mesospike.units.")]
MAIN = """
    Circuit Circuit.connect Circuit.record Circuit.set Circuit.swap Cell Population Synapse Mass
    Kuramoto Constant Pulse ExponentialRate Measure Simulation simulate sweep tune as_mass fi_curve
    load_circuit membrane pyramidal wilson_cowan analysis.spectrum analysis.modulation_index
"""
WITH_AN_EXAMPLE = [f"mesospike.{x}" for x in MAIN.split()] + [
    f"bifurcation.{x}" for x in ("continue_equilibria", "continue_cycles", "phase_plane")
]
UNIT = re.compile(
    r"\b(units?|dimensionless|seconds?|volts?|amperes?|siemens|farads?|metres?|ohms?|radians?"
    r"|[pnµumkc]?(s|V|A|S|F|m|M|Hz|Ω))\b"
)


def section(docstring, title):
    found = re.search(rf"^{title}:\n((?: .*\n|\n)+)", docstring + "\n", re.MULTILINE)
    return found[1].strip("\n") if found else ""


def entries(docstring, title):
    """The text of each name in a section such as Args, on one line."""
    _, *parts = re.split(r"^    \*{0,2}(\w+): ", section(docstring, title), flags=re.MULTILINE)
    return {k: " ".join(x.split()) for k, x in zip(parts[::2], parts[1::2], strict=True)}


def defaults_of(function):
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {x.name: x.default_factory() for x in fields if callable(x.default_factory)}
    parameters = inspect.signature(function).parameters.values()
    return {x.name: made.get(x.name, x.default) for x in parameters if x.default is not x.empty}


def states_default(text, value):
    if "default" not in text.lower():
        return False
    if isinstance(value, Quantity) and value.ndim == 0:
        return any(np.isclose(float(x), float(value), 1e-3, 0) for x in quantities_in(text, value))
    if isinstance(value, bool) or (isinstance(value, str) and value):
        return str(value) in text
    if isinstance(value, int | float):
        return any(np.isclose(float(x), value, 1e-2, 0) for x in numbers_in(text))
    return True


def numbers_in(text):
    return re.findall(r"-?\d+(?:\.\d+)?(?:e-?\d+)?", text.replace("−", "-").replace(",0", "0"))


def quantities_in(text, like):
    text = text.replace("−", "-").replace("²", "**2").replace("µ", "u").replace("Ω", "ohm")
    for number, unit in re.findall(r"(-?\d+(?:\.\d+)?(?:e-?\d+)?) ?([A-Za-z/][\w/*.]*)", text):
        with contextlib.suppress(InputError):
            unit = parse_unit(("1" + unit if unit[0] == "/" else unit).rstrip("."))
            yield from [float(number) * unit] if have_same_dimensions(unit, like) else []


def faults(value, is_called):
    """What the docstring of a class, a function or a property lacks."""
    docstring = inspect.cleandoc(value.__doc__ or "") or inspect.getdoc(value) or ""
    if not re.fullmatch(r"[A-Z`].*[^.]\.", docstring.partition("\n")[0]):
        yield "its first line is no sentence"
    if not is_called:
        return
    signature, described = inspect.signature(value), entries(docstring, "Args")
    parameters = {k: x for k, x in signature.parameters.items() if k != "self"}
    defaults = defaults_of(value)
    for name, parameter in parameters.items():
        if name not in described:
            yield f"Args lacks {name}"
            continue
        has_unit = re.search(r"\b(Quantity|Value|Band)\b", str(parameter.annotation))
        if has_unit and not UNIT.search(described[name]):
            yield f"{name} has no unit"
        if name in defaults and not states_default(described[name], defaults[name]):
            yield f"{name} does not give its default, {defaults[name]!r}"
    if all(x.kind is not x.VAR_KEYWORD for x in parameters.values()):
        yield from (f"Args has {x}, which is no argument" for x in described.keys() - parameters)
    gives = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    if gives and not section(docstring, "Returns"):
        yield "it does not say what it returns"


def documented(path):
    """The object at `path`; or None for an attribute or a ready-made part, which has no help."""
    owner, _, name = path.rpartition(".")
    value = getattr(pkgutil.resolve_name(owner), name, None)
    has_help = callable(value) or inspect.ismodule(value) or inspect.isdatadescriptor(value)
    return value if has_help or hasattr(value, "func") else None


@pytest.mark.parametrize("path", PATHS)
def test_help_is_enough(path):
    owner, _, name = path.rpartition(".")
    if (value := documented(path)) is not None:
        assert list(faults(value, CALLED[path])) == []
    elif inspect.isclass(kind := pkgutil.resolve_name(owner)):
        texts = [inspect.cleandoc(x.__doc__ or "") for x in kind.__mro__]
        assert any(name in entries(x, title) for x in texts for title in ("Args", "Attributes"))
    else:  # a ready-made part or a table, which its class or its module describes
        assert name in f"{type(getattr(kind, name)).__doc__} {kind.__doc__}"


def has_example(path):
    return (value := documented(path)) is not None and ">>>" in (value.__doc__ or "")


def test_the_main_names_have_examples():
    assert [path for path in WITH_AN_EXAMPLE if not has_example(path)] == []


@pytest.mark.parametrize("path", [path for path in PATHS if has_example(path)])
def test_an_example_prints_what_it_shows(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(documented(path).__doc__, {}, path, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    plt.close("all")
    assert outcome.failed == 0


def test_the_check_finds_each_kind_of_gap():
    def function(tau: Quantity, n=3, flag=False) -> int:
        """a fragment

        Args:
            tau: How slow it is.
            n: How many. Default: 4.
            gone: Nothing.
        """

    assert list(faults(function, True)) == [
        "its first line is no sentence",
        "tau has no unit",
        "n does not give its default, 3",
        "Args lacks flag",
        "Args has gone, which is no argument",
        "it does not say what it returns",
    ]
