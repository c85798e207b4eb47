"""The `mesospike` command. Its modules import the toolkit only once a command runs."""

import atexit
import gc
import io
import logging
import sys
import warnings
from typing import Annotated

import typer

import mesospike
from mesocore.errors import InputError, MesospikeWarning
from mesocore.escaping import printable
from mesocore.startup import seldom_collecting
from mesospike.cli import bifurcate, check, convert, describe, fit, plot, reproduce, run, sweep

app = typer.Typer(
    help="Simulate circuits of spiking populations, neural masses and phase oscillators.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command("list")(describe.list_circuits)
app.command("run")(run.run)
app.command("check")(check.check)
app.command("export")(describe.export)
app.command("schema")(describe.schema)
app.command("plot")(plot.plot)
app.command("sweep")(sweep.sweep)
app.command("fit")(fit.fit)
app.command("convert")(convert.convert)
app.command("reproduce")(reproduce.reproduce)
app.command("bifurcate")(bifurcate.bifurcate)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mesospike {mesospike.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 on bad input, 1 when a run fails and 130 on Ctrl-C."""
    atexit.register(gc.freeze)  # or Python would take a second to search our libraries for garbage
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may be beyond its code page
    with warnings.catch_warnings(), seldom_collecting():
        logging.captureWarnings(True)  # or importing Brian2 would do it later, over our form
        warnings.simplefilter("default", MesospikeWarning)
        warnings.showwarning = lambda message, *_, **__: _say(f"Note: {message}")
        try:
            app(arguments, prog_name="mesospike")
        except InputError as error:
            _say(f"Error: {error}")
            sys.exit(2)
        except (MemoryError, OSError) as error:
            _say(f"Error: {str(error) or 'out of memory'}")
            sys.exit(1)


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)
