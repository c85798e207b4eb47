"""The commands that describe circuits and their files: `list`, `export` and `schema`."""

import inspect
import json
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from mesocore.errors import InputError
from mesocore.files.atomic_write import replacing
from mesospike.cli import options


def list_circuits() -> None:
    """List the published circuits, with the keys that --set takes and their defaults."""
    from mesocore.units import as_text
    from mesospike.published import CIRCUITS

    console = Console(highlight=False)
    for name, build in CIRCUITS.items():
        keywords = inspect.signature(build).parameters.values()
        defaults = "  ".join(f"{x.name}={as_text(x.default)}" for x in keywords)
        console.print(Text(name, "bold"))
        console.print(Padding(Text((build.__doc__ or "").partition("\n")[0]), (0, 2), expand=False))
        console.print(Padding(Text(defaults, "cyan"), (0, 2, 1, 2), expand=False))


def export(
    name: options.Name,
    out: Annotated[Path, typer.Option(metavar="FILE.yaml", help="The circuit file to write.")],
    settings: options.Settings = None,
    force: options.ForceFile = False,
) -> None:
    """Write a circuit as a file to read, change and run."""
    from mesospike.circuitfile.writer import save_circuit
    from mesospike.cli.settings import build_circuit, is_result

    if is_result(out.name):
        raise InputError(f"{out} would pass for a result. End the name in .yaml.")
    options.require_free(out, force)
    written = save_circuit(build_circuit(name, settings or []), out, overwrite=force)
    print(f"Saved {' and '.join(map(str, written))}")


def schema(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Default: print it.")
    ] = None,
    force: options.ForceFile = False,
) -> None:
    """Write the JSON Schema of circuit files, for an editor to complete and check them with."""
    import mesospike.loading  # noqa: F401 (it completes the types that files can name)
    from mesospike.circuitfile.schema import circuit_schema

    text = json.dumps(circuit_schema(), indent=1)
    if out is None:
        print(text)
        return
    options.require_free(out, force)
    with replacing(out, overwrite=force) as partial:
        partial.write_text(f"{text}\n", encoding="utf-8")
    print(f"Saved {out}")
