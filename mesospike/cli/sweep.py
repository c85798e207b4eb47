"""`mesospike sweep`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mesocore.errors import InputError
from mesocore.escaping import printable
from mesocore.files.atomic_write import replacing
from mesospike.cli import options

if TYPE_CHECKING:
    from mesospike.sweeps.result import Sweep

_FILES = "sweep.nc", "sweep.png"
_STORE = "runs"
_INTERRUPTED = "interrupted"
_MOST_ROWS = 30
_MOST_REMARKS = 5


def sweep(
    context: typer.Context,
    name: options.Name,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=V1,V2,...", help="A key and its values. Repeat it for a grid."),
    ],
    seeds: Annotated[
        int | None, typer.Option(help="Run each point this many times, from --seed upwards.")
    ] = None,
    scheduler: options.Scheduler = None,
    workers: Annotated[
        int | None, typer.Option(help="Default: as many as the cores and the memory allow.")
    ] = None,
    settings: options.Settings = None,
    duration: options.Duration = None,
    skip: options.Skip = None,
    seed: options.Seed = None,
    engine: options.Engine = None,
    threads: Annotated[
        int | None, typer.Option(help="For each run. Default: its worker's share of the cores.")
    ] = None,
    out: options.Out = None,
    force: options.ForceFolder = False,
    precision: options.Precision = None,
) -> None:
    """Simulate a circuit over a grid of values, and write sweep.nc and sweep.png.

    The same command with the same --out goes on where it was interrupted.
    """
    from mesospike.cli.settings import find_circuit, read_settings, read_varied
    from mesospike.simulation.run_errors import Interrupted

    build = find_circuit(name)
    arguments: dict[str, Any] = {
        "circuit": build, "vary": read_varied(build, vary),
        "settings": read_settings(build, settings or []),
        "duration": options.read_time("--duration", duration),
        "skip": options.read_time("--skip", skip), "seed": seed, "seeds": seeds,
        "engine": engine or "fast", "workers": workers, "threads": threads,
        "scheduler": scheduler,
    }  # fmt: skip
    if precision is not None:
        if "precision" in arguments["vary"]:
            raise InputError("--precision would override --vary precision. Give one or the other.")
        arguments["precision"] = precision
    # A folder's own runs are compared with these settings, and its files are made from them.
    begun = out and (any((out / _STORE).glob("run-*")) or (out / _STORE / _INTERRUPTED).exists())
    options.claim(context, out, () if force or begun else _FILES)
    folder = out or options.new_folder(context, f"{Path(name).stem}-sweep")
    try:
        found, status = _sweep_into(folder / _STORE, force, arguments), 0
    except Interrupted as error:
        resume = f"To go on, repeat the command with --out {options.as_typed(folder)}"
        print(f"Error: {error} {resume}", file=sys.stderr)
        found, status = error.result, 130
    _write(found, folder, force, finished=not status)
    raise typer.Exit(1 if found.failures and not status else status)


def _sweep_into(store: Path, force: bool, arguments: dict[str, Any]) -> "Sweep":
    from mesospike.sweeps import sweep as sweeping
    from mesospike.sweeps.run_store import Mismatch, RunStore

    try:
        return sweeping.sweep(**arguments, store=store)
    except Mismatch as error:
        if not force:
            raise InputError(f"{str(error).removesuffix('.')}, or add --force.") from None
    # Only now, when the new settings have proved sound, are the earlier runs given up.
    RunStore(store).clear()
    return sweeping.sweep(**arguments, store=store)


def _write(found: "Sweep", folder: Path, force: bool, finished: bool) -> None:
    """Without --force, only the files that an interrupted sweep left are written over."""
    options.draw_off_screen()
    data, picture = (folder / name for name in _FILES)
    mark = folder / _STORE / _INTERRUPTED
    overwrite = force or mark.exists()
    kept = [path for path in (data, picture) if path.exists() and not overwrite]
    if not finished and not kept:
        mark.parent.mkdir(parents=True, exist_ok=True)
        mark.touch()
    if data not in kept:
        outdated = [picture] if overwrite else []
        with replacing(data, overwrite=overwrite, outdated=outdated) as partial:
            found.save(partial, overwrite=True)
    if picture not in kept:
        with replacing(picture, overwrite=overwrite) as partial:
            found.plot().savefig(partial, dpi=130)
    if finished:
        mark.unlink(missing_ok=True)
    _show(found)
    for path in kept:
        print(f"{path} exists already, and is left as it is. To replace it, add --force.")
    if len(kept) < len(_FILES):
        print(f"Saved in {folder}")


def _show(found: "Sweep") -> None:
    """A row for each point, in as many tables as the measures need to fit the terminal."""
    import numpy as np

    from mesospike.parallel.points import coordinate_text
    from mesospike.sweeps.plotting import title

    means = found.data[found.measures]
    means = means.mean("seed", keep_attrs=True) if "seed" in means.dims else means
    keys = [str(key) for key in found.data["failure"].dims if key != "seed"]
    points = list(np.ndindex(*(means.sizes[key] for key in keys)))
    shown, console = points[:_MOST_ROWS], Console(highlight=False, markup=False)
    labels = [
        [key, "", *(coordinate_text(means[key].values[at[k]], means[key]) for at in shown)]
        for k, key in enumerate(keys)
    ]
    tables = [list(labels)]
    for name, values in means.data_vars.items():
        unit = values.attrs.get("units", "1")
        numbers = (f"{values.values[at]:.3g}".replace("nan", "-") for at in shown)
        column = [str(name), "" if unit == "1" else unit, *numbers]
        width = sum(max(map(len, x)) + 2 for x in [*tables[-1], column])
        if width > console.width and len(tables[-1]) > len(labels):
            tables.append(list(labels))
        tables[-1].append(column)
    console.print(Text(printable(title(found.data)), "bold"))
    for columns in tables:
        table = Table(box=None, header_style="dim")
        for name, unit, *_ in columns:
            table.add_column(Text(printable(f"{name}\n{unit}")), justify="right")
        for row in list(zip(*columns, strict=True))[2:]:
            table.add_row(*map(Text, row))
        console.print(table)
    if len(points) > len(shown):
        console.print(f"... and {len(points) - len(shown)} more points.")
    remarks = [f"Failed at {where}: {why}" for where, why in found.failures.items()]
    remarks += dict.fromkeys(note for note in found.data["notes"].values.flat if note)
    for remark in remarks[:_MOST_REMARKS]:
        console.print(printable(remark))
    if len(remarks) > _MOST_REMARKS:
        console.print(f"The variables `failure` and `notes` in {_FILES[0]} have the rest.")
