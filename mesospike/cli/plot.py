"""`mesospike plot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesocore.errors import InputError, located, require_choice
from mesocore.files.atomic_write import replacing
from mesospike.cli import options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mesospike.results.result import Result

_ENDINGS = ".png", ".pdf", ".svg"
_DRAWN_BYTES = 60e6


def plot(
    saved: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A result.nc, sweep.nc or branch-N.nc, or its folder."),
    ],
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Draw a run from here, such as 2s.")
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="TIME", help="Draw a run up to here.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .pdf or .svg. Default: a .png beside FILE."),
    ] = None,
    force: options.ForceFile = False,
) -> None:
    """Draw a saved result again."""
    options.draw_off_screen()
    window = options.read_time("--start", start), options.read_time("--stop", stop)
    files = _files(saved)
    picture = out or (files[0].with_suffix(".png") if len(files) == 1 else saved / "branches.png")
    with located("--out"):
        require_choice("ending", picture.suffix.lower(), _ENDINGS)
    options.require_free(picture, force)
    figure = _figure(files, window)
    with replacing(picture, overwrite=force) as partial:
        figure.savefig(partial, dpi=130)
    print(f"Saved {picture}")


def _files(saved: Path) -> list[Path]:
    if not saved.is_dir() or options.result_file(saved).exists():
        return [options.result_file(saved)]
    for pattern in ("sweep.nc", "branch-*.nc"):
        if found := sorted(saved.glob(pattern)):
            return found
    raise InputError(f"{saved} holds no result.nc, sweep.nc or branch-N.nc. Name the file.")


def _figure(files: list[Path], window: tuple[Any, Any]) -> "Figure":
    import bifurcation
    from mesocore.files import netcdf
    from mesospike import Result, Sweep

    kind = netcdf.kind_of(files[0])
    if kind not in ("mesospike sweep", "mesospike branch"):
        result = Result.load(files[0], lazy=True)
        with netcdf.damaged(files[0]):
            return drawable(result.between(*window)).plot()
    if any(time is not None for time in window):
        raise InputError(
            f"{files[0]} is a {kind}, which has no time. Leave out --start and --stop."
        )
    with netcdf.damaged(files[0]):
        if kind == "mesospike sweep":
            return Sweep.load(files[0]).plot()
        return bifurcation.plot(*map(bifurcation.load, files)).figure  # type: ignore[return-value]


def drawable(result: "Result") -> "Result":
    """All of it, or as much of its end as can be drawn in bounded memory."""
    from mesospike.units import second

    start, stop = result.attrs["start"], result.attrs["stop"]
    if result.data.nbytes <= _DRAWN_BYTES:
        return result
    return result.between((stop - (stop - start) * _DRAWN_BYTES / result.data.nbytes) * second)
