"""`mesospike convert`: a saved result in another tool's format."""

from pathlib import Path
from typing import Annotated

import typer

from mesocore.errors import InputError
from mesospike.cli import options


def convert(
    source: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A result.nc, or the folder that has it.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .nwb or .csv.")],
    spikes: Annotated[
        bool, typer.Option("--spikes", help="In CSV, write the spikes instead of the signals.")
    ] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A signal, node or region to keep.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    subject: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=TEXT", help="In NWB, describe the subject: species=..."),
    ] = None,
) -> None:
    """Write a saved result as NWB or CSV."""
    if (kind := out.suffix.lower()) not in (".nwb", ".csv"):
        raise InputError(f"--out is {out}, but must end in .nwb or .csv.")
    options.require_free(out, force)
    if subject and (kind != ".nwb" or not all("=" in x for x in subject)):
        raise InputError("--subject is for .nwb files, and is written like --subject sex=U.")
    about = {"subject": dict(x.split("=", 1) for x in subject)} if subject else {}
    from mesospike.results.result import Result

    result = Result.load(options.result_file(source), lazy=True)
    try:
        if kind == ".nwb":
            result.to_nwb(out, only=only or None, overwrite=force, **about)
        else:
            table = "spikes" if spikes else "signals"
            result.to_csv(out, table, only=only or None, overwrite=force)
    except ModuleNotFoundError as error:
        raise InputError(str(error)) from None
    print(f"Wrote {out}")
