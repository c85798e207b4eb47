"""The API and the command line, as far as `api.txt` promises them."""

import pkgutil
import re
from pathlib import Path

import typer
from mkdocs.structure.files import File

from mesospike.cli import app

PROMISED = (Path(__file__).parents[1] / "api.txt").read_text(encoding="utf-8")
MODULES = "mesospike.analysis", "mesospike.channels", "mesospike.published", "bifurcation"
NOTE = (
    "What is listed here [stays as it is](../limits.md#what-stays-as-it-is); all else may change."
)


def on_files(files, config):
    paths = re.findall(r"^([\w.]+)(?:\(|$)", PROMISED, re.MULTILINE)
    for module in ("mesospike", *MODULES):
        parts = [f"# {module}", pkgutil.resolve_name(module).__doc__, NOTE]
        for path in (path for path in paths if path.rpartition(".")[0] == module):
            members = [x.rpartition(".")[2] for x in paths if x.rpartition(".")[0] == path]
            if callable(value := pkgutil.resolve_name(path)):
                parts.append(
                    f"::: {value.__module__}.{value.__name__}\n"
                    f"    options: {{members: {members}, inherited_members: true}}"
                )
        files.append(File.generated(config, f"api/{module}.md", content="\n\n".join(parts)))
    files.append(File.generated(config, "commands.md", content="\n".join(_commands())))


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
