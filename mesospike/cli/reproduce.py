"""`mesospike reproduce`."""

import sys
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from mesocore.errors import require_choice, require_count
from mesospike.cli import options

if TYPE_CHECKING:
    from mesospike.reproduce.claims import Claim

_WORKER_BYTES = 2e9


def reproduce(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="A paper, such as theta-reset.")],
    only: Annotated[
        str | None, typer.Option(metavar="FIGURES", help="Such as 2,S8. Default: all of them.")
    ] = None,
    seed: Annotated[int, typer.Option(help="That of every run.")] = 1,
    workers: Annotated[
        int | None, typer.Option(help="Default: what the cores and the memory allow.")
    ] = None,
    out: options.Out = None,
    force: options.ForceFolder = False,
) -> None:
    """Redraw a paper's figures, and write report.json with a verdict on each of its claims."""
    from mesospike.parallel import cluster
    from mesospike.reproduce import PAPERS, report
    from mesospike.resources import cores, free_memory
    from mesospike.simulation.options import require_seed

    require_choice("paper", name, PAPERS)
    figures = PAPERS[name](require_seed(seed))
    if only is not None:
        spelled = {figure.lower(): figure for figure in figures}
        chosen = [spelled.get(x.lower(), x) for x in map(str.strip, only.split(","))]
        for figure in chosen:
            require_choice("figure", figure, figures)
        figures = {figure: x for figure, x in figures.items() if figure in chosen}
    if workers is None:
        workers = max(1, min(cores(), int(free_memory()[0] / _WORKER_BYTES)))
    require_count("--workers", workers)
    options.claim(context, out, () if force else report.file_names(figures))
    folder = out or options.new_folder(context, f"reproduce-{name}")
    print(f"Drawing {len(figures)} figure(s) into {folder} on {workers} worker(s).", flush=True)
    try:
        with cluster.local(workers, threads=1) as client:
            complete = _follow(report.write(figures, folder, client), len(figures))
    except KeyboardInterrupt:
        print(f"Error: interrupted. What was finished is in {folder}.", file=sys.stderr)
        raise typer.Exit(130) from None
    print(f"Saved in {folder}")
    raise typer.Exit(0 if complete else 1)


def _follow(figures: Iterable[tuple[str, "list[Claim] | Exception"]], total: int) -> bool:
    """Print the verdicts as they come, and return whether every figure was made."""
    began, verdicts, complete = time.perf_counter(), [], True
    for count, (name, claims) in enumerate(figures, 1):
        minutes, seconds = divmod(round(time.perf_counter() - began), 60)
        print(f"[{count}/{total}, {minutes}:{seconds:02}] Figure {name}", flush=True)
        if isinstance(claims, Exception):
            print(f"Error: Figure {name}: {type(claims).__name__}: {claims}", file=sys.stderr)
            complete = False
            continue
        for claim in claims:
            verdicts.append(claim.holds)
            print(f"  {'holds' if claim.holds else 'FAILS'}  {claim.claim}", flush=True)
            if not claim.holds:
                print(f"         {claim.ours}", flush=True)
    print(f"{sum(verdicts)} of {len(verdicts)} claims hold.")
    return complete
