"""`mesospike run`."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mesocore.errors import InputError, warn
from mesocore.escaping import printable
from mesocore.files.atomic_write import DiskFull, replacing
from mesocore.startup import hidden
from mesospike.cli import options
from mesospike.cli.plot import drawable

if TYPE_CHECKING:
    from brian2 import Quantity

    from coupling import Circuit
    from mesospike.results.result import Result
    from mesospike.simulation.streaming import StreamingWriter

_FILES = "result.nc", "summary.json", "figure.png"
_FOUND_BY_XARRAY = "dask.array", "distributed"  # slow to import, and of no use to one run


def run(
    context: typer.Context,
    name: options.Name,
    settings: options.Settings = None,
    duration: options.Duration = None,
    skip: options.Skip = None,
    seed: options.Seed = None,
    engine: options.Engine = None,
    threads: options.Threads = None,
    out: options.Out = None,
    force: options.ForceFolder = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish the run in DIR that was cut short.")
    ] = False,
    precision: options.Precision = None,
    sample_interval: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Between samples. Default: the circuit's own, or every step."
        ),
    ] = None,
) -> None:
    """Simulate a circuit, and write result.nc, summary.json and figure.png.

    Given a result.nc, it repeats that run, but for the options that you give.
    """
    with hidden("pylab", "pytest"):
        import brian2  # noqa: F401

    from mesospike.cli.settings import build_circuit, saved_result
    from mesospike.engine.registry import backend, engine_for
    from mesospike.results.result import Result
    from mesospike.simulation.idle_triggers import warn_of_the_rest
    from mesospike.simulation.run_errors import Interrupted, RunError
    from mesospike.simulation.simulation import Simulation

    span, skipped = options.read_time("--duration", duration), options.read_time("--skip", skip)
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run that was cut short.")
    options.claim(context, out)
    if out is not None and not force and not resume:
        if _writer(out).is_cut_short:
            raise InputError(
                f"{out} holds a run that was cut short, and its files exist already. Add --resume "
                "to finish it, or --force to start afresh."
            )
        options.require_absent(out, _FILES)
    circuit = build_circuit(name, settings or [])
    saved = saved_result(name)
    how: dict[str, Any] = Result.load(saved, lazy=True).options if saved else {}
    interval = options.read_time("--sample-interval", sample_interval)
    were_set = {setting.partition("=")[0].strip() for setting in settings or []}
    for key, value in {"precision": precision, "sample_interval": interval}.items():
        if value is not None:
            setattr(circuit, key, value)  # so that the circuit in the result states it
        if value is not None or key in were_set:
            how[key] = getattr(circuit, key)
    how = {key: x for key, x in how.items() if x is not None}
    how |= {key: x for key, x in {"seed": seed, "engine": engine}.items() if x is not None}
    engine = engine_for(circuit.structure, how.pop("engine", "fast"))
    streams = backend(engine).can_checkpoint
    simulation = Simulation(circuit, engine=engine, threads=threads, **how)
    if resume and out is not None:
        began = _began(_writer(out), circuit)
        asked = how | {"engine": engine, "duration": span}
        if len(backend(engine).precisions) == 1:  # it has its own, whatever was asked
            asked["precision"] = None
        _require_as_begun(began, asked)
        span = began["duration"]
    span = circuit.duration if span is None else span
    if span is None:
        raise InputError(f"{name} has no duration. Add one to it, or give --duration.")
    if skipped is not None and 0 < float(span) <= float(skipped):
        raise InputError(f"--skip is {skip}, which leaves nothing of a run of {float(span):g} s.")
    folder, status = out or options.new_folder(context, circuit.name), 0
    writer = _writer(folder)
    hint = f"To finish it, add: --resume --out {options.as_typed(folder)}"
    try:
        with hidden(*_FOUND_BY_XARRAY):
            if resume and _lacks_only_its_report(writer):
                writer.clear_finished()
                result = Result.load(writer.path, lazy=True)
            elif resume:
                result = Simulation.resume(writer, circuit, threads=threads)
            else:
                result = simulation.run(span, into=writer if streams else None, overwrite=force)
            warn_of_the_rest(circuit, result)
    except (RunError, Interrupted) as error:
        print(f"Error: {error}", file=sys.stderr)
        result, status = error.result, 1 if isinstance(error, RunError) else 130
        if status == 130 and streams:
            print(hint, file=sys.stderr)
        if not result.attrs["stop"]:
            raise typer.Exit(status) from None
        if skipped is not None and float(skipped) >= result.attrs["stop"]:
            skipped = None
    except DiskFull as error:
        message = f"{error} {hint}" if writer.is_cut_short else str(error)
        raise DiskFull(error.errno, message) from None
    if not streams and not resume:
        writer.put(result, overwrite=force)
    with hidden(*_FOUND_BY_XARRAY):
        _report(result, skipped, folder)
    raise typer.Exit(status)


def _writer(folder: Path) -> "StreamingWriter":
    from mesospike.simulation.streaming import StreamingWriter

    data, *derived = (folder / name for name in _FILES)
    return StreamingWriter(data, derived)


def _lacks_only_its_report(writer: "StreamingWriter") -> bool:
    reported = all(writer.path.with_name(name).exists() for name in _FILES)
    return writer.path.exists() and not writer.is_cut_short and not reported


def _began(writer: "StreamingWriter", circuit: "Circuit") -> dict[str, Any]:
    """The options of the run to resume."""
    from mesospike.results.result import Result
    from mesospike.simulation.checkpoint import Checkpoint
    from mesospike.units import second

    if _lacks_only_its_report(writer):
        began = Result.load(writer.path, lazy=True).attrs
        if began["status"] != "complete":
            raise InputError(f"the run in {writer.path} cannot be resumed: {began['status']}")
    else:
        steps, (_, how) = writer.goal()["stop"], Checkpoint.load(writer.checkpoint, circuit)
        interval = how.steps_per_sample * how.dt
        began = asdict(how) | {"stop": steps * how.dt, "sample_interval": interval}
    return began | {"duration": began["stop"] * second}


def _require_as_begun(began: dict[str, Any], given: dict[str, Any]) -> None:
    slack = began["dt"] / 2 * 1.001
    for key, value in given.items():
        then, is_time = began[key], hasattr(value, "dim")
        same = abs(float(value) - float(then)) <= slack if is_time else value == then
        if value is not None and not same:
            flag = f"--{key.replace('_', '-')} {f'{float(then):g}s' if is_time else then}"
            raise InputError(f"the run to resume had {flag}. Give the same, or leave it out.")


def _report(result: "Result", skip: "Quantity | None", folder: Path) -> None:
    """Write the summary and the figure beside the result, in place of any earlier ones."""
    numbers, picture = (folder / name for name in _FILES[1:])
    summary = result.summary(skip)
    with replacing(numbers, overwrite=True) as partial:
        partial.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    _show(summary)  # now, since the figure takes longer than a small run
    options.draw_off_screen()
    try:
        figure = drawable(result).plot()
    except InputError as error:
        warn(f"no figure: {error}")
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
