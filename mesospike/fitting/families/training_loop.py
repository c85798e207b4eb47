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
from mesospike.fitting.training.dataset import Singles, TrainingData

# How rates are compared: over how many steps, above what floor, and the stress on low and high.
SCALES = np.array([(4, 0.03, 0, 0.2), (50, 0.03, 0, 0), (400, 0.005, 1, 0)])

_DT_OVER_TAU_BOUNDS = 1e-4, 1 / 3
_DECAY = 0.01
_WARM_UP = 50


@dataclass(frozen=True)
class TrainingPhase:
    """A part of the training: `iterations`, each through `window` steps of 16 runs.

    `rate` is the learning rate, and `slow` the weight of the slowest scale in the loss. In `closed`
    of the runs, the populations get each other's rates in place of recorded ones.
    Each step is taken in `parts`.
    """

    iterations: int
    window: int
    rate: float
    slow: float
    closed: int = 0
    parts: int = 1


def _shuffled(count: int, rng: np.random.Generator) -> Iterator[int]:
    # As a method it would hold its BatchStream in a cycle, and the tape would outlive it.
    while True:
        yield from rng.permutation(count)


class BatchStream:
    """Sixteen streams of runs, in random order, and the networks' states along them."""

    def __init__(
        self, data: TrainingData, weights: Weights, phase: TrainingPhase, rng: np.random.Generator
    ):
        steps = phase.window * phase.parts
        self._data, self._rng, self._steps = data, rng, steps
        self._order = _shuffled(len(data.gains), rng)
        self._ahead = [np.zeros(0, np.int64)] * LANES
        shape, links = weights.dt_over_tau.shape, len(data.links.ends)
        count = shape[0]
        self._memory = Memory(aligned(*shape), aligned(*shape), aligned(links, 2))
        self._smoothed = aligned(count, len(SCALES), 2)
        self._smoothed[:] = SCALES[:, 1, None, None]
        rows = data.inputs.shape[1:], (count,), (links,), ()
        self._window = Window(*(aligned(steps, *x) for x in rows))
        self._tape = adjoint.blank_tape(weights, steps)
        self._loss_gradient = aligned(steps, count)
        self._closed = np.arange(LANES) < phase.closed
        self._loss_weights = np.array([[1], [0.4], [phase.slow]], np.float32).repeat(LANES, 1)
        self._loss_weights[:2, self._closed] = 0  # their cycles drift from the recorded ones
        kept = np.exp(-1 / (phase.parts * SCALES[:, 0]))
        self._scales = np.c_[kept, SCALES[:, 1:]].astype(np.float32)

    def _next_steps(self, lane: int) -> NDArray[np.int64]:
        starts, ahead = self._data.starts, self._ahead[lane]
        while len(ahead) <= self._steps:
            run = next(self._order)
            # A lane's first run is cut short, so that the lanes are not all at the same age.
            end = starts[run + 1] if len(ahead) else self._rng.integers(*starts[run : run + 2]) + 1
            ahead = np.r_[ahead, starts[run] : end]
        self._ahead[lane] = ahead[self._steps :]
        return ahead[: self._steps]

    def advance(self, weights: Weights) -> Weights:
        """The gradient of the next window's loss."""
        data, window, tape = self._data, self._window, self._tape
        steps = np.array([self._next_steps(lane) for lane in range(LANES)])
        _gather(data.inputs, data.rates, data.gains, data.starts, steps, self._closed, window)
        adjoint.run(weights, data.links, window, self._memory, tape)
        compared = tape.rates, window.rates, self._scales, self._loss_weights
        adjoint.loss(*compared, self._smoothed, self._loss_gradient)
        return adjoint.gradient(weights, data.links, window, tape, self._loss_gradient)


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
    given, recorded, link_gains, continues = window
    runs = np.full(LANES, 0)
    for t in range(steps.shape[1]):
        for lane in range(LANES):
            step = steps[lane, t]
            if not starts[runs[lane]] <= step < starts[runs[lane] + 1]:
                runs[lane] = np.searchsorted(starts, step, side="right") - 1
            continues[t, lane] = step != starts[runs[lane]]
            for p in range(inputs.shape[1]):
                recorded[t, p, lane] = rates[step, p]
                for m in range(inputs.shape[2]):
                    given[t, p, m, lane] = inputs[step, p, m]
            for k in range(gains.shape[1]):
                link_gains[t, k, lane] = gains[runs[lane], k] * closed[lane]


def descend(
    weights: Weights,
    data: TrainingData,
    phase: TrainingPhase,
    rng: np.random.Generator,
    done: Callable[[int], None],
) -> Weights:
    """The weights after one phase. `done` is told each iteration's steps times populations."""
    values, data = _unpacked(weights), data.divided(phase.parts)
    optimisers = [Soap(x.shape) for x in values]
    stream, usual = BatchStream(data, weights, phase, rng), np.inf
    for k in range(phase.iterations):
        finer = weights.dt_over_tau / np.float32(phase.parts)
        slopes = stream.advance(weights._replace(dt_over_tau=finer))
        done(phase.window * phase.parts * len(weights.dt_over_tau))
        size = np.sqrt(sum(np.square(x, dtype=float).sum() for x in slopes))
        if not 0 < size < np.inf:
            stream = BatchStream(data, weights, phase, rng)
            continue
        allowed = min(size, 2 * usual)
        usual = allowed if usual == np.inf else usual + (allowed - usual) / 20
        step = phase.rate * min(1, (k + 1) / _WARM_UP, 1.5 * (1 - k / phase.iterations))
        for j, (value, slope, optimiser) in enumerate(zip(values, slopes, optimisers, strict=True)):
            clipped = slope.reshape(value.shape) * (allowed / size)
            decay = _DECAY if j < 2 else 0.0  # of the two matrices alone
            value -= step * (optimiser.direction(clipped) + decay * value)
        values[3] = values[3].clip(*np.log(_DT_OVER_TAU_BOUNDS))
        weights = _packed(values)
    return weights


def _unpacked(weights: Weights) -> list[Floats]:
    w_in, w_out, readout, dt_over_tau = (x.astype(float) for x in weights)
    return [w_in, w_out, readout[..., None], np.log(dt_over_tau)[..., None]]


def _packed(values: list[Floats]) -> Weights:
    w_in, w_out, readout, dt_over_tau = values
    parts = w_in, w_out, readout[..., 0], np.exp(dt_over_tau[..., 0])
    return Weights(*(x.astype(np.float32) for x in parts))
