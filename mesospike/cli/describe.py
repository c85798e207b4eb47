"""`mesospike export` and `mesospike schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from mesocore.errors import InputError
from mesocore.files.atomic_write import replacing
from mesospike.cli import options


def export(
    name: options.Name,
    out: Annotated[Path, typer.Option(metavar="FILE.yaml", help="The circuit file to write.")],
    settings: options.Settings = None,
    force: options.ForceFile = False,
) -> None:
    """Write a circuit as a file to read, change and run."""
    from mesospike.circuitfile.storage import save_circuit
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
