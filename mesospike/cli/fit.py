"""`mesospike fit`."""

from pathlib import Path
from typing import Annotated

import typer

from mesospike.cli import options


def fit(
    context: typer.Context,
    name: options.Name,
    regions: Annotated[
        list[str] | None,
        typer.Argument(metavar="[REGION]...", help="Nodes or regions. Default: all populations."),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="KEY=LOW,HIGH",
            help="A key that the surrogates should cover. Default: a published circuit's own.",
        ),
    ] = None,
    settings: options.Settings = None,
    family: Annotated[
        str, typer.Option(metavar="network|transfer", help="Accurate, or small and readable.")
    ] = "network",
    states: Annotated[int | None, typer.Option(help="How many each surrogate has.")] = None,
    runs: Annotated[int | None, typer.Option(help="How many runs to learn from.")] = None,
    duration: options.Duration = None,
    effort: Annotated[float, typer.Option(help="A factor on the time spent on learning.")] = 1,
    scan: Annotated[
        str | None,
        typer.Option(metavar="KEY=LOW,HIGH", help="Where the report looks for a threshold."),
    ] = None,
    seed: options.Seed = None,
    workers: Annotated[int, typer.Option(help="Processes for the runs. Default: this one.")] = 0,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    force: options.ForceFolder = False,
) -> None:
    """Fit mean-field surrogates, and write surrogates.nc, report.txt and report.png."""
    from mesospike.cli.settings import find_circuit, read_ranges, read_settings
    from mesospike.fitting.fit import fit_surrogate
    from mesospike.fitting.surrogates import FILES, write_folder
    from mesospike.published.catalog import RANGES

    build = find_circuit(name)
    given = read_settings(build, settings or [])
    usual = {key: ends for key, ends in RANGES.get(name, {}).items() if key not in given}
    covered = read_ranges(build, "--range", ranges) if ranges else usual
    options.claim(context, out, () if force else FILES)
    fitted = fit_surrogate(
        build, regions or "all", covered, settings=given, family=family, states=states, runs=runs,
        duration=options.read_time("--duration", duration), effort=effort,
        scan=read_ranges(build, "--scan", [scan]) if scan else None, seed=seed, workers=workers,
        threads=threads, scheduler=scheduler,
    )  # fmt: skip
    folder = out or options.new_folder(context, f"{Path(name).stem}-fit")
    options.draw_off_screen()
    write_folder(fitted, folder)
    print(f"{fitted.report}\n\nSaved in {folder}. To use them: --set swap={folder / FILES[0]}")
