"""Gradient descent on networks that run free through recorded inputs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mesocore.caching.jit import njit
from mesocore.units import Floats
from mesospike.fitting.families import adjoint
from mesospike.fitting.families.adjoint import Memory, Weights, Window, aligned
from mesospike.fitting.families.simd import LANES
from mesospike.fitting.families.soap import Soap
from mesospike.fitting.training.dataset import Course, Singles

# How rates are compared: over how many steps, above what floor, and the stress on low and high.
SCALES = np.array([(4, 0.03, 0, 0.2), (50, 0.03, 0, 0), (400, 0.005, 1, 0)])

_PACES = 1e-4, 1 / 3
_DECAY = 0.01
_WARM_UP = 50


@dataclass(frozen=True)
class Stage:
    """So many `iterations`, each through `window` steps of 16 runs, at a learning `rate`.

    `slow` is the weight of the slowest scale in the loss. In `closed` of the runs, the populations
    get each other's rates in place of recorded ones. Each step is taken in `parts`.
    """

    iterations: int
    window: int
    rate: float
    slow: float
    closed: int = 0
    parts: int = 1


def _shuffled(count: int, rng: np.random.Generator) -> Iterator[int]:
    # As a method it would hold its Lanes in a cycle, and each one's tape would outlive it.
    while True:
        yield from rng.permutation(count)


class Lanes:
    """Sixteen streams of runs, in random order, and the networks' states along them."""

    def __init__(self, course: Course, weights: Weights, stage: Stage, rng: np.random.Generator):
        steps = stage.window * stage.parts
        self._course, self._rng, self._steps = course, rng, steps
        self._order = _shuffled(len(course.gains), rng)
        self._ahead = [np.zeros(0, np.int64)] * LANES
        shape, links, count = weights.pace.shape, len(course.links.ends), len(weights.pace)
        self._memory = Memory(aligned(*shape), aligned(*shape), aligned(links, 2))
        self._smoothed = aligned(count, len(SCALES), 2)
        self._smoothed[:] = SCALES[:, 1, None, None]
        rows = course.inputs.shape[1:], (count,), (links,), ()
        self._window = Window(*(aligned(steps, *x) for x in rows))
        self._tape = adjoint.blank_tape(weights, steps)
        self._pull = aligned(steps, count)
        self._closed = np.arange(LANES) < stage.closed
        self._stress = np.array([[1], [0.4], [stage.slow]], np.float32).repeat(LANES, 1)
        self._stress[:2, self._closed] = 0  # their cycles drift out of phase with the recorded ones
        self._scales = np.c_[np.exp(-1 / (stage.parts * SCALES[:, 0])), SCALES[:, 1:]].astype(
            np.float32
        )

    def _next_steps(self, lane: int) -> NDArray[np.int64]:
        starts, ahead = self._course.starts, self._ahead[lane]
        while len(ahead) <= self._steps:
            run = next(self._order)
            # A lane's first run is cut short, so that the lanes are not all at the same age.
            end = starts[run + 1] if len(ahead) else self._rng.integers(*starts[run : run + 2]) + 1
            ahead = np.r_[ahead, starts[run] : end]
        self._ahead[lane] = ahead[self._steps :]
        return ahead[: self._steps]

    def advance(self, weights: Weights) -> Weights:
        """The gradient of the next window's loss."""
        course, window, tape = self._course, self._window, self._tape
        steps = np.array([self._next_steps(lane) for lane in range(LANES)])
        _gather(
            course.inputs, course.rates, course.gains, course.starts, steps, self._closed, window
        )
        adjoint.run(weights, course.links, window, self._memory, tape)
        adjoint.misfit(
            tape.rates, window.rates, self._scales, self._stress, self._smoothed, self._pull
        )
        return adjoint.gradient(weights, course.links, window, tape, self._pull)


@njit(nogil=True)
def _gather(
    inputs: Singles,
    rates: Singles,
    gains: Singles,
    starts: NDArray[np.int64],
    steps: NDArray[np.int64],
    closed: NDArray[np.bool_],
    window: Window,
) -> None:
    given, wanted, felt, going = window
    runs = np.full(LANES, 0)
    for t in range(steps.shape[1]):
        for lane in range(LANES):
            step = steps[lane, t]
            if not starts[runs[lane]] <= step < starts[runs[lane] + 1]:
                runs[lane] = np.searchsorted(starts, step, side="right") - 1
            going[t, lane] = step != starts[runs[lane]]
            for p in range(inputs.shape[1]):
                wanted[t, p, lane] = rates[step, p]
                for m in range(inputs.shape[2]):
                    given[t, p, m, lane] = inputs[step, p, m]
            for k in range(gains.shape[1]):
                felt[t, k, lane] = gains[runs[lane], k] * closed[lane]


def descend(
    weights: Weights,
    course: Course,
    stage: Stage,
    rng: np.random.Generator,
    done: Callable[[int], None],
) -> Weights:
    """`done` hears after each iteration of its work: steps times populations."""
    values, course = _unpacked(weights), course.divided(stage.parts)
    optimisers = [Soap(x.shape) for x in values]
    lanes, usual = Lanes(course, weights, stage, rng), np.inf
    for k in range(stage.iterations):
        slopes = lanes.advance(weights._replace(pace=weights.pace / np.float32(stage.parts)))
        done(stage.window * stage.parts * len(weights.pace))
        size = np.sqrt(sum(np.square(x, dtype=float).sum() for x in slopes))
        if not 0 < size < np.inf:
            lanes = Lanes(course, weights, stage, rng)
            continue
        allowed = min(size, 2 * usual)
        usual = allowed if usual == np.inf else usual + (allowed - usual) / 20
        step = stage.rate * min(1, (k + 1) / _WARM_UP, 1.5 * (1 - k / stage.iterations))
        for j, (value, slope, optimiser) in enumerate(zip(values, slopes, optimisers, strict=True)):
            clipped = slope.reshape(value.shape) * (allowed / size)
            value -= step * (optimiser.direction(clipped) + _DECAY * value * (j < 2))
        values[3] = values[3].clip(*np.log(_PACES))
        weights = _packed(values)
    return weights


def _unpacked(weights: Weights) -> list[Floats]:
    into, out_of, readout, pace = (x.astype(float) for x in weights)
    return [into, out_of, readout[..., None], np.log(pace)[..., None]]


def _packed(values: list[Floats]) -> Weights:
    into, out_of, readout, pace = values
    parts = into, out_of, readout[..., 0], np.exp(pace[..., 0])
    return Weights(*(x.astype(np.float32) for x in parts))
