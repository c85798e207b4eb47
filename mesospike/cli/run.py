"""`mesospike run`."""

import itertools
import json
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mesocore.errors import InputError, located, warn
from mesocore.files import replacing

if TYPE_CHECKING:
    from mesospike.result import Result

_FILES = "result.nc", "summary.json", "figure.png"


def run(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A circuit from `mesospike list`.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in theta_gain=0.13nA."),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as 5s. Default: the circuit's own.")
    ] = None,
    skip: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Leave this out of the summary. Default: the settling time."
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Default: a new one, which is recorded.")] = None,
    engine: Annotated[str, typer.Option(metavar="fast|brian2")] = "fast",
    threads: Annotated[int | None, typer.Option(help="Default: one for each core.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder in results/.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace an earlier result in DIR.")
    ] = False,
) -> None:
    """Simulate a circuit, and write result.nc, summary.json and figure.png."""
    from mesospike.cli.settings import build_circuit
    from mesospike.simulation import Interrupted, RunError, simulate

    span, skipped = _time("--duration", duration), _time("--skip", skip)
    if out is not None:
        _require_writable(out, force)
    circuit = build_circuit(name, settings or [])
    span = circuit.duration if span is None else span
    if skipped is not None and span is not None and 0 < float(span) <= float(skipped):
        raise InputError(f"--skip is {skip}, which leaves nothing of a run of {float(span):g} s.")
    if out is None:
        _require_writable(Path("results"), force=True)
    status = 0
    try:
        result = simulate(circuit, span, seed=seed, engine=engine, threads=threads)
    except (RunError, Interrupted) as error:
        print(f"Error: {error}", file=sys.stderr)
        result, status = error.result, 1 if isinstance(error, RunError) else 130
        if not result.attrs["stop"]:
            raise typer.Exit(status) from None
        if skipped is not None and float(skipped) >= result.attrs["stop"]:
            skipped = None
    _write(result, skipped, out or _new_folder(name), force)
    raise typer.Exit(status)


def _time(flag: str, text: str | None) -> Any:
    from brian2 import second

    from mesocore.units import parse_quantity, si

    if text is None:
        return None
    with located(flag):
        value = parse_quantity(text)
        return (
            si(0 * second if float(value) == 0 else value, second, repr(text), "non-negative")
            * second
        )


def _require_writable(folder: Path, force: bool) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"cannot write into {existing}. Give --out a folder that you may write to."
        )
    if not force and (earlier := [name for name in _FILES if (folder / name).exists()]):
        raise InputError(
            f"{folder / earlier[0]} exists already. Give --out another folder, or add --force."
        )


def _new_folder(name: str) -> Path:
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    for count in itertools.count(1):
        folder = Path("results", stem if count == 1 else f"{stem}-{count}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return folder


def _write(result: "Result", skip: Any, folder: Path, force: bool) -> None:
    import matplotlib

    matplotlib.use("Agg")
    if not force and any((folder / name).exists() for name in _FILES):
        warn(f"another run has written to {folder} meanwhile, so this one goes elsewhere.")
        folder = _new_folder(result.attrs["circuit"])
    data, numbers, picture = (folder / name for name in _FILES)
    result.save(data, overwrite=force)
    summary = result.summary(skip)
    with replacing(numbers, overwrite=force) as partial:
        partial.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    try:
        figure = result.plot()
    except InputError as error:
        warn(f"no figure: {error}")
        picture.unlink(missing_ok=True)  # an earlier one would pass for this run's
    else:
        with replacing(picture, overwrite=force) as partial:
            figure.savefig(partial, dpi=130)
    _show(summary)
    print(f"Saved in {folder}")


def _show(summary: dict[str, Any]) -> None:
    start, stop = summary["window"]
    table = Table("", f"{start:g} to {stop:g} s", "", box=None, header_style="dim")
    table.columns[1].justify = "right"
    for name, rate in summary["rates"].items():
        table.add_row(Text(f"{name} rate"), f"{rate:.2f}", "Hz")
    for name, value in summary["measures"].items():
        unit = "Hz" if name.endswith("frequency") and value is not None else ""
        table.add_row(Text(name), "undefined" if value is None else f"{value:.3g}", unit)
    console, seconds = Console(highlight=False, markup=False), summary["seconds"]
    console.print(Text(f"{summary['circuit']}, seed {summary['seed']}", "bold"), table)
    for note in summary["notes"]:
        console.print(note)
    console.print(
        f"Built in {seconds['build']:.1f} s and run in {seconds['run']:.1f} s, on the "
        f"{summary['engine']} engine with {summary['threads']} thread(s)."
    )
