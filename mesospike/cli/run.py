"""`mesospike run`."""

import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mesocore.errors import InputError, warn
from mesocore.files import replacing
from mesocore.importing import hidden
from mesocore.names import printable
from mesospike.cli import options
from mesospike.cli.plot import drawable

if TYPE_CHECKING:
    from coupling import Circuit
    from mesospike.result import Result

_FILES = "result.nc", "summary.json", "figure.png"
_FOUND_BY_XARRAY = "dask.array", "distributed"  # slow to import, and of no use to one run


def run(
    name: options.Name,
    settings: options.Settings = None,
    duration: options.Duration = None,
    skip: options.Skip = None,
    seed: options.Seed = None,
    engine: options.Engine = None,
    threads: Annotated[int | None, typer.Option(help="Default: one for each core.")] = None,
    out: options.Out = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace an earlier result in DIR.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish the run in DIR that was cut short.")
    ] = False,
) -> None:
    """Simulate a circuit, and write result.nc, summary.json and figure.png.

    Given a result.nc, it repeats that run, but for the options that you give.
    """
    with hidden("pylab", "pytest"):
        import brian2  # noqa: F401

    from mesospike.cli.settings import build_circuit, saved_result
    from mesospike.endings import Interrupted, RunError
    from mesospike.engine.choice import engine_for
    from mesospike.result import Result
    from mesospike.simulation import Simulation

    span, skipped = options.read_time("--duration", duration), options.read_time("--skip", skip)
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run that was cut short.")
    fresh = out is not None and not force and not resume
    if fresh and out is not None and (out / f"{_FILES[0]}.unfinished").exists():
        raise InputError(
            f"{out} holds a run that was cut short, and its files exist already. Add --resume to "
            "finish it, or --force to start afresh."
        )
    options.require_writable(out or Path("results"), _FILES if fresh else ())
    circuit = build_circuit(name, settings or [])
    saved = saved_result(name)
    how: dict[str, Any] = Result.load(saved, lazy=True).options if saved else {}
    how |= {key: x for key, x in {"seed": seed, "engine": engine}.items() if x is not None}
    seed, engine = how.get("seed"), engine_for(circuit, how.pop("engine", "fast"))
    simulation = Simulation(circuit, engine=engine, threads=threads, **how)
    if resume and out is not None:
        span = _unfinished_duration(out / _FILES[0], circuit, span, seed, engine)
    span = circuit.duration if span is None else span
    if span is None:
        raise InputError(f"{name} has no duration. Add one to it, or give --duration.")
    if skipped is not None and 0 < float(span) <= float(skipped):
        raise InputError(f"--skip is {skip}, which leaves nothing of a run of {float(span):g} s.")
    folder, status = out or options.new_folder(circuit.name), 0
    data = folder / _FILES[0]
    try:
        with hidden(*_FOUND_BY_XARRAY):
            if resume:
                result = Simulation.resume(data, circuit, threads=threads)
            else:
                into = data if engine == "fast" else None
                result = simulation.run(span, into=into, overwrite=force)
    except (RunError, Interrupted) as error:
        print(f"Error: {error}", file=sys.stderr)
        result, status = error.result, 1 if isinstance(error, RunError) else 130
        if status == 130 and engine == "fast":
            print(f"To finish it, add: --resume --out {options.as_typed(folder)}", file=sys.stderr)
        if not result.attrs["stop"]:
            raise typer.Exit(status) from None
        if skipped is not None and float(skipped) >= result.attrs["stop"]:
            skipped = None
    finally:
        if out is None and not any(folder.iterdir()):
            os.removedirs(folder)  # and results/, if that is empty too
    if engine != "fast":
        result.save(data, overwrite=force)
    with hidden(*_FOUND_BY_XARRAY):
        _report(result, skipped, folder)
    raise typer.Exit(status)


def _unfinished_duration(
    data: Path, circuit: "Circuit", span: Any, seed: int | None, engine: str
) -> Any:
    """That of the run to resume, which any options that are given again must agree with."""
    from mesospike.checkpoint import Checkpoint
    from mesospike.spool import Spool
    from mesospike.units import second

    spool = Spool(data)
    steps, (_, began) = spool.goal(), Checkpoint.load(spool.checkpoint, circuit)
    total = steps * began.dt
    for flag, agrees, then in (
        ("--seed", seed in (None, began.seed), began.seed),
        ("--engine", engine == began.engine, began.engine),
        ("--duration", span is None or abs(float(span) - total) < began.dt, f"{total:g}s"),
    ):
        if not agrees:
            raise InputError(
                f"the run to resume had {flag} {then}. Give the same, or leave it out."
            )
    return total * second


def _report(result: "Result", skip: Any, folder: Path) -> None:
    """Write the summary and the figure beside the result, in place of any earlier ones."""
    numbers, picture = (folder / name for name in _FILES[1:])
    summary = result.summary(skip)
    with replacing(numbers, overwrite=True) as partial:
        partial.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    _show(summary)  # now, since the figure takes longer than a small run
    import matplotlib

    matplotlib.use("Agg")
    try:
        figure = drawable(result).plot()
    except InputError as error:
        warn(f"no figure: {error}")
        picture.unlink(missing_ok=True)  # an earlier one would pass for this run's
    else:
        with replacing(picture, overwrite=True) as partial:
            figure.savefig(partial, dpi=130)
    print(f"Saved in {folder}")


def _show(summary: dict[str, Any]) -> None:
    start, stop = summary["window"]
    table = Table("", f"{start:g} to {stop:g} s", "", box=None, header_style="dim")
    table.columns[1].justify = "right"
    for name, rate in summary["rates"].items():
        table.add_row(Text(printable(f"{name} rate")), f"{rate:.2f}", "Hz")
    for name, value in summary["measures"].items():
        unit = "Hz" if name.endswith(("frequency", "_rate")) and value is not None else ""
        table.add_row(Text(printable(name)), "undefined" if value is None else f"{value:.3g}", unit)
    console, seconds = Console(highlight=False, markup=False), summary["seconds"]
    console.print(Text(printable(f"{summary['circuit']}, seed {summary['seed']}"), "bold"), table)
    for note in summary["notes"]:
        console.print(printable(note))
    console.print(
        f"Built in {seconds['build']:.1f} s and run in {seconds['run']:.1f} s, on the "
        f"{summary['engine']} engine with {summary['threads']} thread(s)."
    )
