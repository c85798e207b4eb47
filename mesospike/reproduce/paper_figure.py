"""One figure of a paper: the runs that it needs, how to draw it, and the claims about it."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
import matplotlib
from dask.delayed import Delayed
from matplotlib.figure import Figure

from mesospike import Circuit, Population, Result, simulate
from mesospike.display.style import OPEN_FRAME
from mesospike.reproduce.claims import Claim, Claims
from mesospike.units import Quantity

_STYLE: dict[Any, Any] = OPEN_FRAME | {
    "font.size": 12,
    "axes.titlesize": 13,
    "axes.titlelocation": "left",
    "axes.xmargin": 0,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 16,
    "lines.linewidth": 1.2,
    "savefig.dpi": 110,
}


def delayed(function: Callable[..., Any], *arguments: Any) -> Delayed:
    """The future value of a call, which is made once however many figures ask for it.

    An argument may itself be such a value, or a list or dictionary of them.
    """
    return dask.delayed(function, pure=True)(*arguments)


def run(
    circuit: Circuit, duration: Quantity | None = None, seed: int = 0, **options: Any
) -> Result:
    """Simulate on one thread and with no progress bar, as one worker among several should."""
    return simulate(circuit, duration, seed=seed, threads=1, progress=False, **options)


def page(title: str, width: float, height: float) -> Figure:
    """An empty figure under a bold title. Its size is in inches."""
    figure = Figure(figsize=(width, height))
    figure.suptitle(title, fontweight="bold")
    return figure


def population_of(circuit: Circuit, name: str) -> Population:
    population = circuit.nodes[name]
    assert isinstance(population, Population)
    return population


@dataclass(frozen=True)
class Outcome:
    """A figure's picture, and the verdicts on its claims."""

    png: bytes
    claims: list[Claim]


@dataclass(frozen=True)
class PaperFigure:
    """A figure of a paper: its delayed runs, and the functions that draw and judge them.

    `draw` and `judge` each take the values of `runs` as keyword arguments. `judge` yields the
    claims in the order of the report.
    """

    draw: Callable[..., Figure]
    judge: Callable[..., Claims]
    runs: dict[str, Any]

    def outcome(self) -> Delayed:
        return delayed(_draw_and_judge, self.draw, self.judge, self.runs)


def _draw_and_judge(
    draw: Callable[..., Figure], judge: Callable[..., Claims], runs: dict[str, Any]
) -> Outcome:
    picture = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        draw(**runs).savefig(picture, format="png")
    return Outcome(picture.getvalue(), list(judge(**runs)))
