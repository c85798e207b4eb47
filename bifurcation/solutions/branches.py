"""Families of solutions as users see them."""

import html
import itertools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bifurcation.arclength.problem import Problem, SolutionCurve, SolutionPoint, SolveError, Stop
from bifurcation.arclength.special_points import locate
from bifurcation.arclength.stepping import follow
from bifurcation.periodic.base import Periodic
from bifurcation.periodic.problems import CycleFolds, Cycles
from bifurcation.solutions.points import Cycle, End, Equilibrium, formatted
from bifurcation.solutions.to_xarray import as_dataset
from bifurcation.steady.problems import Equilibria, Folds, HopfPoints
from bifurcation.system.vector_field import Number, VectorField, with_unit
from mesocore.errors import InputError, require_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PROBLEMS: dict[str, Callable[..., Problem]] = {
    "equilibria": Equilibria,
    "cycles": Cycles,
    "folds": Folds,
    "hopf_points": HopfPoints,
    "cycle_folds": CycleFolds,
}
_STATES_SHOWN = 6


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """The solutions that one continuation found, in order. Iterate over it to get them all."""

    _curve: SolutionCurve

    @property
    def kind(self) -> str:
        """Of what: "equilibria" or "cycles"; or "folds", "hopf_points" or "cycle_folds"."""
        return next(name for name, kind in PROBLEMS.items() if type(self._curve.problem) is kind)

    @cached_property
    def points(self) -> list[Any]:
        """The special points, in their order along the branch."""
        return [self._solution(point) for point in self._curve.points if point.kind]

    @property
    def ends(self) -> tuple[End, End]:
        """Why and where the branch begins, and why and where it stops."""
        field = self._field
        first, last = (
            End(stop.reason, field.labelled(field.free, np.array(stop.parameters)))
            for stop in self._curve.stops
        )
        return first, last

    @property
    def stable_ranges(self) -> list[tuple[Number, Number]]:
        """The parameter's (low, high) on each stable stretch: under a drive, the locking range."""
        if len(self._field.free) != 1:
            raise InputError("a curve in two parameters has no stable stretches.")
        values = [float(point.u[-1]) for point in self._curve.points]
        for end, stop in zip((0, -1), self._curve.stops, strict=True):
            values[end] = stop.parameters[0]
        dimension = self._field.dimension(self._field.free[0])
        spans = [values[part] for stable, part in self._stretches() if stable]
        if self._curve.stops[0].reason == "closed" and len(spans) > 1 and self[0].stable:
            spans = [spans[-1] + spans[0], *spans[1:-1]]
        return [(with_unit(min(x), dimension), with_unit(max(x), dimension)) for x in spans]

    def at(self, value: Number, parameter: str | None = None) -> list[Any]:
        """Every solution at this value, solved for exactly. By default, of the first parameter."""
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
                    found.append(
                        self._exact(locate(problem, before, after, gap, False), index, target)
                    )
                elif gap(after) == 0:
                    found.append(after)
        if gap(points[0]) == 0 and self._curve.stops[0].reason != "closed":
            found.insert(0, points[0])
        first, last = self._curve.stops
        found[:0] = self._beside_snic(points[0].reversed(), first, target)
        found += self._beside_snic(points[-1], last, target)
        if isinstance(problem, Periodic):
            found = [
                point for point in found if problem.orbit(point).amplitude.any() or field.driven
            ]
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
        """Everything along the branch, in SI, over the dimension `step`."""
        dataset = as_dataset(self._curve)
        first, last = self._curve.stops
        return dataset.assign_attrs(kind=self.kind, first_end=first.reason, last_end=last.reason)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file, from which `load` restores the branch and its mass."""
        from bifurcation.solutions.storage import save

        save(self, path, overwrite)

    def plot(self, variable: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the branch, as `bifurcation.plot` draws several."""
        from bifurcation.plotting.diagrams import plot

        return plot(self, variable=variable, ax=ax)

    def __reduce__(self) -> tuple[Any, ...]:
        from bifurcation.solutions.storage import reduced

        return reduced(self)

    def __len__(self) -> int:
        return len(self._curve.points)

    def __getitem__(self, index: int) -> Any:
        return self._solution(self._curve.points[index])

    def __iter__(self) -> Iterator[Any]:
        return map(self._solution, self._curve.points)

    @property
    def _field(self) -> VectorField:
        return self._curve.problem.field

    def _solution(self, point: SolutionPoint) -> Equilibrium | Cycle:
        problem = self._curve.problem
        return (
            Cycle(problem, point) if isinstance(problem, Periodic) else Equilibrium(problem, point)
        )

    def _stretches(self) -> list[tuple[bool, slice]]:
        """The runs of points that are all stable or all unstable; neighbours share an end."""
        stable = [solution.stable for solution in self]
        steps = [a or b for a, b in itertools.pairwise(stable)]
        stretches, start = [], 0
        for value, run in itertools.groupby(steps):
            stop = start + len(list(run))
            stretches.append((value, slice(start, stop + 1)))
            start = stop
        return stretches

    def _table(self) -> tuple[str, list[list[str]]]:
        """A title, and a heading with a row for each special point."""
        first, last = self.ends
        what = self.kind.replace("_", " ").capitalize()
        title = f"{what} in {' and '.join(self._field.free)}, {len(self)} steps: "
        title += "a closed loop" if first.reason == "closed" else f"from {first} to {last}"
        rows = [
            {"kind": point.kind, **point.parameters, **point._details()} for point in self.points
        ]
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
        lines = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
        ]
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        return f"<p>{html.escape(title)}</p><table>{body}</table>"
