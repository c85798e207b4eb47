"""Families of solutions as users see them."""

import html
import itertools
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import xarray as xr

from bifurcation.arclength.problem import SolutionCurve, SolutionPoint, SolveError, Stop
from bifurcation.arclength.special_points import Segment
from bifurcation.arclength.stepping import follow
from bifurcation.periodic.base import Periodic
from bifurcation.periodic.problems import Cycles
from bifurcation.solutions import storage
from bifurcation.solutions.points import Cycle, End, Equilibrium, formatted, summary
from bifurcation.solutions.to_xarray import as_dataset
from bifurcation.system.vector_field import Number, VectorField, with_unit
from mesocore.errors import InputError, require_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

S = TypeVar("S", bound=Equilibrium | Cycle)
_STATES_SHOWN = 6


@dataclass(frozen=True, eq=False, repr=False)
class Branch(Generic[S]):
    """The solutions that one continuation found, in their order along the curve.

    A branch is a sequence of `Equilibrium` or `Cycle` objects: it has a length, and can be indexed
    and iterated over. It prints as a table of its special points. The solutions lie where the
    solver stepped, so use `at` for those at a given value of the parameter.
    """

    _curve: SolutionCurve

    @property
    def kind(self) -> str:
        """The kind of solutions that the branch consists of.

        In one parameter it is "equilibria" or "cycles". In two, it is "folds", "hopf_points" or
        "cycle_folds".
        """
        return self._curve.problem.name

    @cached_property
    def points(self) -> list[S]:
        """The special points, such as folds and Hopf points, listed in their order on the branch.

        Each is an `Equilibrium` or a `Cycle` with a `kind`, and many can start a new continuation.
        """
        return [self._solution(point) for point in self._curve.points if point.kind]

    @property
    def ends(self) -> tuple[End, End]:
        """The first and the last `End`, which say where the branch stops on each side, and why."""
        field, stops = self._field, self._curve.stops
        first, last = (End(x.reason, field.labelled(field.free, x.parameters)) for x in stops)
        return first, last

    @property
    def stable_ranges(self) -> list[tuple[Number, Number]]:
        """The (low, high) of the parameter, in its unit, on each stable stretch of the branch.

        For the cycles of a driven mass, this is the locking range. A curve in two parameters has no
        stable stretches, and raises `InputError`.
        """
        if len(self._field.free) != 1:
            raise InputError("a curve in two parameters has no stable stretches.")
        values = [float(point.u[-1]) for point in self._curve.points]
        for end, stop in zip((0, -1), self._curve.stops, strict=True):
            values[end] = stop.parameters[0]
        dimension = self._field.dimension(self._field.free[0])
        spans = [values[part] for stable, part in stability_runs(self) if stable]
        if self._curve.stops[0].reason == "closed" and len(spans) > 1 and self[0].stable:
            spans = [spans[-1] + spans[0], *spans[1:-1]]
        return [(with_unit(min(x), dimension), with_unit(max(x), dimension)) for x in spans]

    def at(self, value: Number, parameter: str | None = None) -> list[S]:
        """Compute every solution on the branch at one value of a parameter.

        The solutions are solved for at exactly that value, not interpolated.

        Args:
            value: The value of the parameter, in its unit.
            parameter: The name of that parameter, which matters on a curve in two parameters. By
                default, the first.

        Returns:
            A list of `Equilibrium` or `Cycle` objects, in their order along the branch. It is empty
                if the branch does not reach the value.

        Raises:
            SolveError: If a solution cannot be computed, as for a cycle very near to a SNIC.
        """
        problem, field = self._curve.problem, self._field
        name = parameter or field.free[0]
        require_choice("parameter", name, field.free)
        index, target = field.free.index(name), field.read(name, value)

        def gap(point: SolutionPoint) -> float:
            return problem.parameters(point)[index] - target

        points, found = self._curve.points, []
        with np.errstate(all="ignore"):
            for before, after in itertools.pairwise(points):
                if gap(before) * gap(after) < 0:
                    before = problem.normalized(problem.align(before, after))
                    nearby = Segment(problem, before, after).locate(gap, examine=False)
                    found.append(self._exact(nearby, index, target))
                elif gap(after) == 0:
                    found.append(after)
        if gap(points[0]) == 0 and self._curve.stops[0].reason != "closed":
            found.insert(0, points[0])
        first, last = self._curve.stops
        found[:0] = self._beside_snic(points[0].reversed(), first, target)
        found += self._beside_snic(points[-1], last, target)
        if isinstance(problem, Periodic) and not field.driven:
            found = [point for point in found if problem.orbit(point).amplitude.any()]
        return [self._solution(point) for point in found]

    def _beside_snic(self, point: SolutionPoint, stop: Stop, target: float) -> list[SolutionPoint]:
        """The cycle at `target`, if that lies between an outermost point and the SNIC ahead."""
        if stop.reason != "snic" or (point.u[-1] - target) * (stop.parameters[0] - target) >= 0:
            return []
        far = target + np.copysign(self._curve.problem.widths[0], point.u[-1] - target)
        problem = Cycles(self._field, np.sort([[target, far]]))
        last = follow(problem, problem.examine(point)).points[-1]
        if abs(last.u[-1] - target) > 1e-3 * abs(stop.parameters[0] - target):
            raise SolveError("this value is too near to the SNIC for its cycle to be computed.")
        return [last]

    def _exact(self, point: SolutionPoint, index: int, target: float) -> SolutionPoint:
        """The solution near `point` at which the parameter `index` is exactly `target`."""
        problem, u = self._curve.problem, point.u.copy()
        u[index - problem.k] = target
        point = replace(point, u=u, kind="")
        solved = problem.solve_accurately(point, hold=index)
        # Beside a fold, holding the parameter may lead to the other solution, or to none.
        if solved and problem.length(problem.align(solved, point).u - u, point) < 1e-5:
            point = solved
        elif problem.correct(point) is None:
            raise SolveError(f"the solution at {target:g} could not be computed.")
        return problem.examine(point)

    def to_xarray(self) -> xr.Dataset:
        """Tabulate the states, outputs and stability of every solution on the branch.

        If the mass itself uses a name such as `kind` or `period`, the added variable of that name
        gains an underscore at its end.

        Returns:
            A `Dataset` in SI units over the dimension `step`, with the continued parameters as
                coordinates. It has each state and output, `stable`, and `kind`, which is empty at
                ordinary points. Equilibria add `eigenvalues`, and cycles add `period` and
                `multipliers`; both spectra also have the dimension `mode`. For cycles, states and
                outputs also have the dimension `extreme`, which is "min" or "max".
        """
        return as_dataset(self._curve)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the branch to a NetCDF file, from which `load` restores it with its mass.

        Any reader of NetCDF sees the variables of `to_xarray` in the file, with complex ones split
        into their real and imaginary parts.

        Args:
            path: The file to write, such as "branch.nc".
            overwrite: Whether to replace a file that exists already. Default: False.
        """
        storage.save(self._curve, path, overwrite)

    def plot(self, variable: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the branch as a bifurcation diagram, as `bifurcation.plot` does for several.

        Args:
            variable: What the vertical axis shows: a state, an output, or "period" for cycles.
                By default, the first state. Leave it out for curves in two parameters.
            ax: The Matplotlib axes to draw on. By default, those of a new figure.

        Returns:
            The axes. Their data are in SI units, whatever unit the ticks show.
        """
        from bifurcation.plotting.diagrams import plot

        return plot(self, variable=variable, ax=ax)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle what a file would hold, since machine code cannot leave its process."""
        return _unpickle, (storage.encode(self._curve),)

    def __len__(self) -> int:
        return len(self._curve.points)

    def __getitem__(self, index: int) -> S:
        return self._solution(self._curve.points[index])

    def __iter__(self) -> Iterator[S]:
        return map(self._solution, self._curve.points)

    @property
    def _field(self) -> VectorField:
        return self._curve.problem.field

    def _solution(self, point: SolutionPoint) -> S:
        kind: Any = Cycle if isinstance(self._curve.problem, Periodic) else Equilibrium
        return kind(self._curve.problem, point)

    def _table(self) -> tuple[str, list[list[str]]]:
        """A title, and a heading with a row for each special point."""
        first, last = self.ends
        what = self.kind.replace("_", " ").capitalize()
        title = f"{what} in {' and '.join(self._field.free)}, {len(self)} steps: "
        title += "a closed loop" if first.reason == "closed" else f"from {first} to {last}"
        rows = [{"kind": point.kind, **summary(point)} for point in self.points]
        hidden = self._field.states[_STATES_SHOWN:]
        columns = list(dict.fromkeys(name for row in rows for name in row if name not in hidden))
        columns.sort(key=lambda name: name in self._field.states)
        cells = [[formatted(row.get(name, "")) for name in columns] for row in rows]
        return title, [columns, *cells] if rows else []

    def __repr__(self) -> str:
        title, rows = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n  ".join([title, *(lines or ["no special points"])])

    def _repr_html_(self) -> str:
        title, rows = self._table()
        body = ""
        for k, row in enumerate(rows):
            tag = "td" if k else "th"
            body += "<tr>" + "".join(f"<{tag}>{html.escape(x)}</{tag}>" for x in row) + "</tr>"
        return f"<p>{html.escape(title)}</p><table>{body}</table>"


def load(path: str | os.PathLike[str]) -> Branch:
    """Read a branch that `Branch.save` wrote.

    The branch keeps its equations, so it can be evaluated with `at`, and its points can start new
    continuations. Reading a file runs no code from it.

    Args:
        path: The NetCDF file to read.

    Returns:
        The `Branch`, as it was saved.

    Raises:
        InputError: If the file is missing or damaged, or is of a newer format.
    """
    return Branch(storage.load(path))


def _unpickle(data: xr.Dataset) -> Branch:
    return Branch(storage.decode(data))


def curve_of(branch: Branch) -> SolutionCurve:
    """The curve behind `branch`, for the rest of this package to compute with."""
    return branch._curve


def stability_runs(branch: Branch) -> list[tuple[bool, slice]]:
    """The runs of points that are all stable or all unstable; neighbours share an end."""
    steps = [a or b for a, b in itertools.pairwise(solution.stable for solution in branch)]
    runs, start = [], 0
    for is_stable, run in itertools.groupby(steps):
        stop = start + len(list(run))
        runs.append((is_stable, slice(start, stop + 1)))
        start = stop
    return runs
