"""One figure of a paper: the runs that it needs, how to draw it, and the claims about it."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
import matplotlib
from dask.delayed import Delayed
from matplotlib.figure import Figure

from mesospike.reproduce.claims import Claim

_STYLE: dict[Any, Any] = {
    "font.size": 12,
    "axes.titlesize": 13,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 16,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "savefig.dpi": 110,
}


def later(function: Callable[..., Any], *arguments: Any) -> Delayed:
    """The value of a call, which is made once however many exhibits ask for it.

    An argument may itself be such a value, or a list or dictionary of them.
    """
    return dask.delayed(function, pure=True)(*arguments)


@dataclass(frozen=True)
class Outcome:
    png: bytes
    claims: list[Claim]


@dataclass(frozen=True)
class PaperFigure:
    """`draw` and `judge` each take the values of `runs` as keyword arguments."""

    draw: Callable[..., Figure]
    judge: Callable[..., list[Claim]]
    runs: dict[str, Any]

    def outcome(self) -> Delayed:
        return later(_conclude, self.draw, self.judge, self.runs)


def _conclude(
    draw: Callable[..., Figure], judge: Callable[..., list[Claim]], runs: dict[str, Any]
) -> Outcome:
    picture = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        draw(**runs).savefig(picture, format="png")
    return Outcome(picture.getvalue(), judge(**runs))
