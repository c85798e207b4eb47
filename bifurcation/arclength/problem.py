"""A curve of solutions F(u) = 0, as continuation sees it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

from bifurcation.system.vector_field import VectorField
from mesocore.errors import require_count
from mesocore.units import Floats

FINEST_DETAIL = 1e-5  # below this step, a test function off its trend is taken to jump


class SolveError(RuntimeError):
    """The error raised when a single solution is asked for and cannot be computed.

    A continuation that gets stuck on its way does not raise it. It returns the solutions so far,
    and the `reason` of that end of the branch is "failed".
    """


class StepTooLong(SolveError):
    """Something happened within a step that a shorter one would make clear."""


@dataclass(frozen=True, eq=False)
class SolutionPoint:
    """A computed solution.

    Attributes:
        u: The unknowns, with the free parameters last.
        tangent: The direction of the curve, of unit length.
        scale: The size of each kind of unknown, by which lengths are measured.
        frame: Whatever else the equations depend on here, such as a mesh.
        spectrum: Eigenvalues, or Floquet multipliers.
        tests: Functions that change sign at special points; `noise` is their rounding error.
        kind: The name of the special point, if this is one.
    """

    u: Floats
    tangent: Floats
    scale: Floats
    frame: Floats = field(default_factory=lambda: np.empty(0))
    spectrum: np.ndarray = field(default_factory=lambda: np.empty(0))
    tests: Floats = field(default_factory=lambda: np.empty(0))
    noise: Floats = field(default_factory=lambda: np.empty(0))
    kind: str = ""

    def reversed(self) -> Self:
        return replace(self, tangent=-self.tangent)

    def keeping_signs(self, base: Self | None = None) -> Self:
        """This point, but a test that is lost in rounding keeps its sign at `base`, or has none."""
        signs = np.sign(np.nan_to_num(base.tests)) if base and len(base.tests) else 0.0
        size = np.abs(self.tests)
        tests = np.where(size <= self.noise, signs * (size + 1e-300), self.tests)
        return replace(self, tests=tests)


Bracket: TypeAlias = tuple[SolutionPoint, SolutionPoint]  # the points before and after a step


@dataclass(frozen=True)
class Stop:
    """Why a curve ends, and the parameters there, which may be a limit that it only approaches."""

    reason: str
    parameters: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class SolutionCurve:
    """The points that continuation computed, in order, and why it stopped at either end."""

    problem: "Problem"
    points: Sequence[SolutionPoint]
    stops: tuple[Stop, Stop]


class Problem(ABC):
    """A system F(u) = 0 with one more unknown than equations, whose solutions form a curve.

    `bounds` has a row of (low, high) for each free parameter. `n` counts the states, and `k` the
    free parameters. A new kind of curve supplies the abstract methods and a `name`, and is listed
    in `solutions/storage.py` so that its files open.
    """

    name: str  # of the solutions, as `Branch.kind` and files give it
    tolerance = 1e-10  # on Newton's last update; the error is about its square
    precision = 1e-14  # of a special point, along the curve
    first_step, max_step, max_turn, max_steps = 1e-4, 0.03, 0.2, 20_000
    least_progress = 1e-4  # in a hundred steps; any less is wading through rounding error
    most_growth = 1e3  # of a state, if the parameters have come to rest
    final_kinds: tuple[str, ...] = ()

    def __init__(self, field: VectorField, bounds: Floats, max_steps: int | None = None) -> None:
        self.field, self.bounds = field, bounds
        if max_steps is not None:
            self.max_steps = require_count("max_steps", max_steps)
        self.n, self.k = field.n, len(bounds)
        self.widths = bounds[:, 1] - bounds[:, 0]

    @abstractmethod
    def weights(self, point: SolutionPoint) -> Floats:
        """The weights of the inner product in which steps are measured."""

    @abstractmethod
    def solve(self, point: SolutionPoint, row: Floats) -> tuple[Floats, Floats]:
        """Newton's update with row·update = 0, and the tangent with row·tangent = 1."""

    @abstractmethod
    def examine(self, point: SolutionPoint) -> SolutionPoint:
        """`point` with its spectrum and its tests."""

    @abstractmethod
    def classify(self, test: int, point: SolutionPoint, bracket: Bracket) -> SolutionPoint:
        """`point`, where a test changes sign, with its kind; none if that is a false alarm."""

    @abstractmethod
    def adapt(self, point: SolutionPoint, points: Sequence[SolutionPoint]) -> SolutionPoint:
        """`point` with the scale and the frame that suit the next step."""

    def align(self, point: SolutionPoint, like: SolutionPoint) -> SolutionPoint:
        """`point` in a form that can be compared with `like`."""
        return point

    def step_limit(self, point: SolutionPoint) -> float:
        """The longest step that may be taken from `point`."""
        return self.max_step

    def check_end(self, points: list[SolutionPoint]) -> Stop | None:
        """The reason, if any, to stop at the last of `points`. A final point may be appended."""
        if len(points) > 120:
            then, now = points[-120], points[-1]
            moved = (np.abs(self.parameters(now) - self.parameters(then)) / self.widths).max()
            growth, total = ((now.scale / x.scale).max() for x in (then, points[0]))
            if moved < 1e-9 and growth > 2 and total > self.most_growth:
                return self.stop("unbounded", now)
        return None

    @abstractmethod
    def offset(self, point: SolutionPoint, other: SolutionPoint) -> Floats:
        """The difference of two solutions, in one number for each entry of their scale."""

    def parameters(self, point: SolutionPoint) -> Floats:
        return point.u[len(point.u) - self.k :]

    def state(self, point: SolutionPoint) -> Floats:
        """The one state that stands for the solution."""
        return point.u[: self.n]

    def stop(self, reason: str, point: SolutionPoint) -> Stop:
        return Stop(reason, tuple(self.parameters(point).tolist()))

    def length(self, vector: Floats, point: SolutionPoint) -> float:
        return math.sqrt(self.weights(point) @ vector**2)

    def distance(self, point: SolutionPoint, other: SolutionPoint) -> float:
        return self.length(other.u - point.u, point)

    def margin(self, point: SolutionPoint) -> float:
        """The distance from `point` to the nearest bound, as a share of the bounds' width."""
        values, (low, high) = self.parameters(point), self.bounds.T
        return float((np.minimum(values - low, high - values) / self.widths).min())

    def normalized(self, point: SolutionPoint) -> SolutionPoint:
        return replace(point, tangent=point.tangent / self.length(point.tangent, point))

    def solve_accurately(
        self, point: SolutionPoint, hold: int | None = None, tries: int = 8
    ) -> SolutionPoint | None:
        """The solution that `correct` gives, but refined to be an answer rather than a step."""
        return self.correct(point, hold, tries)

    def correct(
        self, guess: SolutionPoint, hold: int | None = None, tries: int = 8
    ) -> SolutionPoint | None:
        """The corrector: the solution that Newton's method finds from `guess`, or None if it fails.

        It moves at right angles to the tangent, or else keeps the parameter `hold` unchanged.
        """
        weights = self.weights(guess)
        row = weights * guess.tangent
        if hold is not None:
            row = np.zeros_like(row)
            row[hold - self.k] = math.copysign(1 / self.widths[hold], guess.tangent[hold - self.k])
        point, previous = SolutionPoint(guess.u, guess.tangent, guess.scale, guess.frame), math.inf
        for attempt in range(tries):
            try:
                update, tangent = self.solve(point, row)
            except np.linalg.LinAlgError:
                return None
            if hold is not None:
                update[hold - self.k] = 0.0
            size, norm = math.sqrt(weights @ update**2), math.sqrt(weights @ tangent**2)
            if not (size < 10 and 0 < norm < math.inf):
                return None
            point = SolutionPoint(point.u + update, tangent / norm, point.scale, point.frame)
            stalled = size > previous / 2
            if size < self.tolerance * (100 if stalled else 1):
                return point
            if size > previous and attempt > 1:
                return None
            previous = size
        return None
