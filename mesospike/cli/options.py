"""The options that commands have in common, and the folder that they write into."""

import itertools
import os
import shlex
import subprocess
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from mesocore.errors import InputError, located
from mesocore.escaping import file_name
from mesocore.files.atomic_write import claimed_folder

_RESULTS = Path("results")

Name = Annotated[
    str,
    typer.Argument(
        metavar="NAME_OR_FILE",
        help="A circuit from `mesospike list`, a circuit file, or a result.nc or its folder.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in theta_gain=0.13nA."),
]
Duration = Annotated[
    str | None, typer.Option(metavar="TIME", help="Such as 5s. Default: the circuit's own.")
]
Skip = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Leave this out of the summary. Default: the settling time."),
]
Seed = Annotated[int | None, typer.Option(help="Default: a new one, which is recorded.")]
Engine = Annotated[str | None, typer.Option(metavar="fast|brian2", help="Default: fast.")]
Threads = Annotated[int | None, typer.Option(help="Default: one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster's workers.")
]
Precision = Annotated[
    str | None,
    typer.Option(
        metavar="float32|float64", help="That of cells. Default: the circuit's own, or float32."
    ),
]
ForceFile = Annotated[bool, typer.Option("--force", help="Replace an earlier file of that name.")]
ForceFolder = Annotated[bool, typer.Option("--force", help="Replace earlier results in DIR.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder in results/.")]


def read_time(flag: str, text: str | None) -> Any:
    from brian2 import second

    from mesocore.units import parse_quantity, si

    if text is None:
        return None
    with located(flag):
        value = parse_quantity(text)
        value = 0 * second if float(value) == 0 else value  # which needs no unit
        return si(value, second, repr(text), "non-negative") * second


def draw_off_screen() -> None:
    """Let Matplotlib write files only, so that no command needs a display."""
    import matplotlib

    matplotlib.use("Agg")


def result_file(path: str | Path) -> Path:
    """The file of a saved result, given that file or the folder of its run."""
    return Path(path, "result.nc") if os.path.isdir(path) else Path(path)


def as_typed(path: Path) -> str:
    """The path quoted for this system's shell, in a hint that users may paste."""
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))


def claim(context: typer.Context, out: Path | None, guarded: Iterable[str] = ()) -> None:
    """Keep other commands out of `out` until this one ends.

    Refuse a folder that is in use, cannot be written, or has a file of a `guarded` name.
    """
    folder = out or _RESULTS
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"cannot write into {existing}. Give --out a folder that you may write to."
        )
    if out is None:
        return
    context.with_resource(claimed_folder(out))
    require_absent(out, guarded)


def require_absent(folder: Path, guarded: Iterable[str]) -> None:
    if earlier := [name for name in guarded if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder / earlier[0]} exists already. Give --out another folder, or add --force."
        )


def require_free(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not force and not path.is_dir():
        raise InputError(f"{path} exists already. Give --out another name, or add --force.")


def new_folder(context: typer.Context, name: str) -> Path:
    """A new folder in results/, claimed until the command ends and removed if it stays empty."""
    stem = f"{file_name(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for count in itertools.count(1):
        folder = _RESULTS / (stem if count == 1 else f"{stem}-{count}")
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    context.call_on_close(lambda: _remove_if_empty(folder))
    claim(context, folder)
    return folder


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        os.removedirs(folder)  # and results/, if that is empty too
