"""A curve of solutions F(u) = 0, as continuation sees it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bifurcation.system.vector_field import VectorField
from mesocore.errors import require_count
from mesocore.units import Floats

FINEST_DETAIL = 1e-5  # below this step, a test function that still surprises is taken to jump


class SolveError(RuntimeError):
    """A solution was asked for, and could not be computed."""


class StepTooLong(SolveError):
    """Something happened within a step that a shorter one would make clear."""


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Node:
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
    frame: Floats = field(default_factory=_nothing)
    spectrum: np.ndarray = field(default_factory=_nothing)
    tests: Floats = field(default_factory=_nothing)
    noise: Floats = field(default_factory=_nothing)
    kind: str = ""

    def reversed(self) -> "Node":
        return replace(self, tangent=-self.tangent)


@dataclass(frozen=True)
class Stop:
    """Why a curve ends, and the parameters there, which may be a limit that it only approaches."""

    reason: str
    parameters: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Path:
    problem: "Problem"
    nodes: Sequence[Node]
    stops: tuple[Stop, Stop]


class Problem(ABC):
    """Equations with one unknown to spare, inside a box of `bounds`: a row for each parameter."""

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
    def weights(self, node: Node) -> Floats:
        """The weights of the inner product in which steps are measured."""

    @abstractmethod
    def solve(self, node: Node, row: Floats) -> tuple[Floats, Floats]:
        """Newton's update with row·update = 0, and the tangent with row·tangent = 1."""

    @abstractmethod
    def examine(self, node: Node) -> Node:
        """`node` with its spectrum and its tests."""

    @abstractmethod
    def identify(self, test: int, node: Node, before: Node, after: Node) -> Node:
        """`node`, where a test changes sign, with its kind; none if that is a false alarm."""

    @abstractmethod
    def adapt(self, node: Node, nodes: Sequence[Node]) -> Node:
        """`node` with the scale and the frame that suit the next step."""

    def align(self, node: Node, like: Node) -> Node:
        """`node` in a form that can be compared with `like`."""
        return node

    def step_limit(self, node: Node) -> float:
        return self.max_step

    def ending(self, nodes: list[Node]) -> Stop | None:
        """The reason, if any, to stop at the last of `nodes`. A final node may be appended."""
        if len(nodes) > 120:
            then, now = nodes[-120], nodes[-1]
            moved = (np.abs(self.parameters(now) - self.parameters(then)) / self.widths).max()
            growth, total = ((now.scale / x.scale).max() for x in (then, nodes[0]))
            if moved < 1e-9 and growth > 2 and total > self.most_growth:
                return self.stop("unbounded", now)
        return None

    @abstractmethod
    def offset(self, node: Node, other: Node) -> Floats:
        """How two solutions differ, in one number for each entry of their scale."""

    def parameters(self, node: Node) -> Floats:
        return node.u[len(node.u) - self.k :]

    def stop(self, reason: str, node: Node) -> Stop:
        return Stop(reason, tuple(self.parameters(node).tolist()))

    def length(self, vector: Floats, node: Node) -> float:
        return math.sqrt(self.weights(node) @ vector**2)

    def distance(self, node: Node, other: Node) -> float:
        return self.length(other.u - node.u, node)

    def margin(self, node: Node) -> float:
        """How far inside its bounds `node` is, as a share of their width."""
        values, (low, high) = self.parameters(node), self.bounds.T
        return float((np.minimum(values - low, high - values) / self.widths).min())

    def normalized(self, node: Node) -> Node:
        return replace(node, tangent=node.tangent / self.length(node.tangent, node))

    def polished(self, node: Node, hold: int | None = None, tries: int = 8) -> Node | None:
        """Like `correct`, for an answer rather than a step."""
        return self.correct(node, hold, tries)

    def correct(self, guess: Node, hold: int | None = None, tries: int = 8) -> Node | None:
        """The solution across from `guess`, or the one at which parameter `hold` is unchanged."""
        weights = self.weights(guess)
        row = weights * guess.tangent
        if hold is not None:
            row = np.zeros_like(row)
            row[hold - self.k] = math.copysign(1 / self.widths[hold], guess.tangent[hold - self.k])
        node, previous = Node(guess.u, guess.tangent, guess.scale, guess.frame), math.inf
        for attempt in range(tries):
            try:
                update, tangent = self.solve(node, row)
            except np.linalg.LinAlgError:
                return None
            if hold is not None:
                update[hold - self.k] = 0.0
            size, norm = math.sqrt(weights @ update**2), math.sqrt(weights @ tangent**2)
            if not (size < 10 and 0 < norm < math.inf):
                return None
            node = Node(node.u + update, tangent / norm, node.scale, node.frame)
            stalled = size > previous / 2
            if size < self.tolerance * (100 if stalled else 1):
                return node
            if size > previous and attempt > 1:
                return None
            previous = size
        return None
