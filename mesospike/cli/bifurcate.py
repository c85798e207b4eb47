"""`mesospike bifurcate`."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesocore.errors import InputError, require_choice
from mesocore.escaping import printable
from mesocore.files.atomic_write import replacing
from mesospike.cli import options

if TYPE_CHECKING:
    from bifurcation import Branch
    from mesoscale import Mass

_USUAL_RANGES = {
    "jansen_rit": "p=-100Hz,400Hz",
    "montbrio_pazo_roxin": "eta=-10,0",
    "onslow": "P=-0.5,2",
    "ott_antonsen": "coupling=0Hz,30Hz",
    "stuart_landau": "growth=-10Hz,20Hz",
    "wilson_cowan": "P=-1,4",
}
_FIGURE = "figure.png"


def bifurcate(
    context: typer.Context,
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME_OR_FILE",
            help=f"A file, a published circuit or a mass: {', '.join(_USUAL_RANGES)}.",
        ),
    ],
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="KEY=LOW,HIGH",
            help="As in P=-1,4; twice for curves in two parameters. Default: a mass's drive.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a parameter, as in tau_e=4ms."),
    ] = None,
    nodes: Annotated[
        list[str] | None,
        typer.Option("--node", help="Take only these nodes of a circuit. Default: all of them."),
    ] = None,
    variable: Annotated[
        str | None, typer.Option(help="The state or output to draw. Default: the first state.")
    ] = None,
    out: options.Out = None,
    force: options.ForceFolder = False,
) -> None:
    """Draw the bifurcation diagram of a mass or a circuit; write figure.png and branch-N.nc."""
    import bifurcation

    mass, bounds = _problem(name, settings or [], ranges, nodes)
    if variable is not None:
        require_choice("variable", variable, [*mass.states, *mass.outputs])
        if len(bounds) == 2:
            raise InputError("curves are drawn in their two parameters. Leave out --variable.")
    earlier = sorted(x for x in out.glob("branch-*.nc") if x.stem[7:].isdigit()) if out else []
    options.claim(context, out, () if force else [_FIGURE, *(path.name for path in earlier)])
    try:
        branches = _branches(mass, bounds)
    except bifurcation.SolveError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    options.draw_off_screen()
    figure: Any = bifurcation.plot(*branches, variable=variable).figure
    folder = out or options.new_folder(context, Path(name).stem)
    paths = [folder / f"branch-{k}.nc" for k in range(1, len(branches) + 1)]
    outdated = {folder / _FIGURE, *earlier} - {paths[0]} if force else set()
    for branch, path in zip(branches, paths, strict=True):
        print(printable(str(branch)), end="\n\n")
        with replacing(path, overwrite=force, outdated=outdated) as partial:
            branch.save(partial, overwrite=True)
        outdated = set()
    with replacing(folder / _FIGURE, overwrite=force) as partial:
        figure.savefig(partial, dpi=150)
    print(f"Saved in {folder}")


def _problem(
    name: str, settings: Sequence[str], ranges: Sequence[str] | None, nodes: Sequence[str] | None
) -> tuple["Mass", dict[str, Any]]:
    import mesoscale
    from mesospike.cli.circuit_as_mass import mass_to_continue
    from mesospike.cli.settings import find_circuit, read_quantities, read_settings
    from mesospike.published import CIRCUITS

    if (library := name.replace("-", "_")) in _USUAL_RANGES:
        if nodes:
            raise InputError(f"{name} is a single mass. Leave out --node.")
        values = read_quantities("--set", settings, 1, "KEY=VALUE, such as tau_e=4ms")
        mass = getattr(mesoscale, library)(**{key: value for key, (value,) in values.items()})
        return mass, _bounds(ranges or [_USUAL_RANGES[library]])
    if not Path(name).suffix and not os.path.exists(name):
        require_choice("mass or circuit", name, [*_USUAL_RANGES, *CIRCUITS])
    build = find_circuit(name)
    if not ranges:
        raise InputError("say what to vary, as in --range septum.coupling=0Hz,30Hz.")
    bounds = _bounds(ranges)
    return mass_to_continue(build, read_settings(build, settings), bounds, nodes), bounds


def _bounds(ranges: Sequence[str]) -> dict[str, Any]:
    from mesospike.cli.settings import read_quantities

    if len(ranges) > 2:
        raise InputError(f"--range is given {len(ranges)} times, but a diagram has one or two.")
    return read_quantities("--range", ranges, 2, "KEY=LOW,HIGH, such as P=-1,4")


def _branches(mass: "Mass", bounds: dict[str, Any]) -> list["Branch"]:
    from bifurcation import continue_all, continue_curve

    first = next(iter(bounds))
    branches = continue_all(mass, first, bounds[first])
    if len(bounds) == 1:
        return branches
    curves: list[Branch] = []
    for point in (x for branch in branches for x in branch.points if x.kind in ("fold", "hopf")):
        if not any(_passes(curve, point) for curve in curves):
            curves.append(continue_curve(point, bounds))
    if not curves:
        raise InputError(
            f"there is no fold and no Hopf point along {first} to start a curve from. "
            "Move the other parameter with --set, or swap the two."
        )
    return curves


def _passes(curve: "Branch", point: Any) -> bool:
    """Whether `point`, found along the curve's first parameter, lies on the curve."""
    other = list(curve[0].parameters)[1]
    across = curve.at({**point.mass.parameters, **point.mass.inputs}[other], other)
    return any(
        math.isclose(float(x.value), float(point.value), rel_tol=1e-7, abs_tol=1e-13)
        for x in across
    )
