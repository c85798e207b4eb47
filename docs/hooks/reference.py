"""The API and the command line, as far as `api.txt` promises them."""

import inspect
import json
import pkgutil
import re
import textwrap
from functools import cached_property
from pathlib import Path

import typer
from mkdocs.structure.files import File

from mesospike.cli import app

PROMISED = (Path(__file__).parents[1] / "api.txt").read_text(encoding="utf-8")
MODULES = "mesospike.analysis", "mesospike.channels", "mesospike.published", "bifurcation"
SECTIONS = {
    "Circuits, converters and stimuli": "coupling",
    "Running, results and studies": "mesospike",
    "Masses and oscillators": "mesoscale",
    "Cells, synapses and wiring": "spiking",
    "Drawn values and errors": "mesocore",
}
NOTE = (
    "What is listed here [stays as it is](../limits.md#what-stays-as-it-is); all else may change."
)


def on_files(files, config):
    for module in ("mesospike", *MODULES):
        parts = [f"# {module}", _introduction(module), NOTE]
        named = {x: pkgutil.resolve_name(f"{module}.{x}") for x in _within(module)}
        named = {name: value for name, value in named.items() if callable(value)}
        for title, packages in SECTIONS.items() if module == "mesospike" else [("Names", "")]:
            parts.append(f"## {title}")
            for name, value in named.items():
                if value.__module__.startswith(packages):
                    parts += _entry(f"{module}.{name}", value)
        files.append(File.generated(config, f"api/{module}.md", content="\n\n".join(parts)))
    files.append(File.generated(config, "commands.md", content="\n".join(_commands())))


def _introduction(module):
    text, _, example = pkgutil.resolve_name(module).__doc__.partition("Examples:\n")
    return f"{text}```pycon\n{textwrap.dedent(example)}```" if example else text


def _entry(name, value):
    """Members with nothing to say for themselves share one line."""
    members = _within(name)
    headed = [x for x in members if _has_text(getattr(value, x, None))]
    options = dict.fromkeys(("members", "inherited_members"), headed or False)
    options["merge_init_into_class"] = f"\n{name}(" in PROMISED  # some classes are only returned
    yield f"::: {value.__module__}.{value.__name__}\n    options: {json.dumps(options)}"
    if plain := [f"`{x}`" for x in members if x not in headed]:
        yield f"**Attributes:** {', '.join(plain)}"


def _has_text(member):
    if isinstance(member, property | cached_property):
        return bool(member.__doc__)
    return inspect.isroutine(member)


def _within(owner):
    names = re.findall(rf"^{re.escape(owner)}\.(\w+)(?:\(|$)", PROMISED, re.MULTILINE)
    return sorted(names, key=str.lower)


def _commands():
    yield "# Command line\n\nThis is what `mesospike COMMAND --help` says."
    yield "[Results](results.md#the-command-line) has the exit statuses."
    for name, command in typer.main.get_command(app).commands.items():
        yield f"\n## mesospike {name}\n\n{command.help}\n"
        if command.params:
            yield "| Argument | Meaning |\n|---|---|"
        for x in command.params:
            flags = " ".join(x.opts) if x.param_type_name == "option" else ""
            value = "" if getattr(x, "is_flag", False) else x.metavar or x.name.upper()
            usage = f"{flags} {value}".strip().replace("|", "&#124;")
            yield f"| <code>{usage}</code> | {x.help or ''} |"
