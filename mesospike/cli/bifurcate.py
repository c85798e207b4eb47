"""`mesospike bifurcate`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mesocore.errors import InputError, located, require_choice
from mesocore.files import replacing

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
    name: Annotated[
        str, typer.Argument(metavar="MASS", help=f"One of: {', '.join(_USUAL_RANGES)}.")
    ],
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=LOW,HIGH",
            help="As in P=-1,4; twice for curves in two parameters. Default: the mass's drive.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a parameter, as in tau_e=4ms."),
    ] = None,
    variable: Annotated[
        str | None, typer.Option(help="The state or output to draw. Default: the first state.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder in results/.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace an earlier diagram in DIR.")
    ] = False,
) -> None:
    """Draw the bifurcation diagram of a library mass; write figure.png and branch-N.nc."""
    import matplotlib

    import bifurcation
    from mesospike.cli.options import new_folder, require_writable

    name = name.replace("-", "_")
    require_choice("mass", name, _USUAL_RANGES)
    mass, bounds = _mass(name, settings or []), _bounds(ranges or [_USUAL_RANGES[name]])
    if variable is not None:
        require_choice("variable", variable, [*mass.states, *mass.outputs])
        if len(bounds) == 2:
            raise InputError("curves are drawn in their two parameters. Leave out --variable.")
    earlier = sorted(out.glob("branch-*.nc")) if out else []
    guarded = [] if force or out is None else [_FIGURE, *(path.name for path in earlier)]
    require_writable(out or Path("results"), guarded)
    try:
        branches = _branches(mass, bounds)
    except bifurcation.SolveError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    matplotlib.use("Agg")
    figure: Any = bifurcation.plot(*branches, variable=variable).figure
    folder = out or new_folder(name)
    for path in earlier:
        path.unlink()  # they would pass for this diagram's
    for number, branch in enumerate(branches, 1):
        print(branch, end="\n\n")
        branch.save(folder / f"branch-{number}.nc")
    with replacing(folder / _FIGURE, overwrite=force) as partial:
        figure.savefig(partial, dpi=150)
    print(f"Saved in {folder}")


def _assignments(flag: str, texts: Sequence[str], count: int, form: str) -> dict[str, list[Any]]:
    from mesocore.units import parse_quantity

    found: dict[str, list[Any]] = {}
    for text in texts:
        key, equals, values = map(str.strip, text.partition("="))
        with located(f"{flag} {text}"):
            if not equals or len(values.split(",")) != count:
                raise InputError(f"write it as {form}.")
            if key in found:
                raise InputError(f"{key} is given twice. Give it once.")
            found[key] = [parse_quantity(value) for value in values.split(",")]
    return found


def _mass(name: str, settings: Sequence[str]) -> "Mass":
    import mesoscale

    values = _assignments("--set", settings, 1, "KEY=VALUE, such as tau_e=4ms")
    return getattr(mesoscale, name)(**{key: value for key, (value,) in values.items()})


def _bounds(ranges: Sequence[str]) -> dict[str, Any]:
    if len(ranges) > 2:
        raise InputError(f"--vary is given {len(ranges)} times, but a diagram has one or two.")
    return _assignments("--vary", ranges, 2, "KEY=LOW,HIGH, such as P=-1,4")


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
