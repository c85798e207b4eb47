"""The API and the command line, as far as `api.txt` promises them."""

import pkgutil
import re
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
        parts = [f"# {module}", pkgutil.resolve_name(module).__doc__, NOTE]
        named = {x: pkgutil.resolve_name(f"{module}.{x}") for x in _within(module)}
        named = {name: value for name, value in named.items() if callable(value)}
        for title, packages in SECTIONS.items() if module == "mesospike" else [("Names", "")]:
            parts.append(f"## {title}")
            for name, value in named.items():
                if value.__module__.startswith(packages):
                    members = _within(f"{module}.{name}") or "false"
                    parts.append(
                        f"::: {value.__module__}.{value.__name__}\n"
                        f"    options: {{members: {members}, inherited_members: {members}}}"
                    )
        files.append(File.generated(config, f"api/{module}.md", content="\n\n".join(parts)))
    files.append(File.generated(config, "commands.md", content="\n".join(_commands())))


def _within(owner):
    names = re.findall(rf"^{re.escape(owner)}\.(\w+)(?:\(|$)", PROMISED, re.MULTILINE)
    return sorted(names, key=str.lower)


def _commands():
    yield "# Command line\n\nThis is what `mesospike COMMAND --help` says."
    yield "[Results](results.md#the-command-line) has the exit statuses."
    for name, command in typer.main.get_command(app).commands.items():
        yield f"\n## mesospike {name}\n\n{command.help}\n\n| | |\n|---|---|"
        for x in command.params:
            flags = " ".join(x.opts) if x.param_type_name == "option" else ""
            value = "" if getattr(x, "is_flag", False) else x.metavar or x.name.upper()
            usage = f"{flags} {value}".strip().replace("|", "&#124;")
            yield f"| <code>{usage}</code> | {x.help or ''} |"
