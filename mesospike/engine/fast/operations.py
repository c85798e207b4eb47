"""The work of a step that is not equations: moving spikes and samples about.

Each operation is called as a kernel is, with a record of its arguments, a range and the step.
A field holds the address of an array unless it is a count. A list of members, as in `fired`, is an
int32 count followed by that many indices.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types

from mesocore.caching.jit import cfunc, njit
from mesocore.codegen.random_numbers import GOLDEN_GAMMA, SPLITMIX_ROUNDS
from mesospike.engine.bitsets import WORD
from mesospike.engine.fast.intrinsics import add_where, call, pointer, prefetch

_WORDS_PER_LINE = 32
_compiled = njit(error_model="numpy")


class Operation:
    """A function, compiled when first needed, and the fields of the record that it takes."""

    def __init__(self, function: Callable[..., None], fields: str) -> None:
        self.function = function
        self.record = np.dtype([(name, np.int64) for name in fields.split()], align=True)

    @functools.cached_property
    def _function(self) -> Any:
        signature = types.void(types.CPointer(numba.from_dtype(self.record)), *[types.int64] * 3)
        return cfunc(self.function, signature, error_model="numpy")

    @property
    def address(self) -> int:
        return self._function.address


def operation(fields: str) -> Callable[[Callable[..., None]], Operation]:
    return lambda function: Operation(function, fields)


@_compiled
def _sample(a: Any, columns: int, step: int, kind: Any) -> None:
    row, places = pointer(a.rows, kind), pointer(a.places, np.int64)
    start = (step // a.interval - a.first_row) * columns
    for column in range(columns):
        row[start + column] = pointer(places[column], kind)[0]


@operation("places rows first_row interval bits")
def sample(arguments: Any, first: int, last: int, step: int) -> None:
    """Copy the values at `places` to a row, once in each `interval` of steps."""
    a = numba.carray(arguments, 1)[0]
    if step % a.interval == 0:
        if a.bits == 32:
            _sample(a, last, step, np.float32)
        else:
            _sample(a, last, step, np.float64)


@_compiled
def _first_not_below(values: Any, start: int, stop: int, bound: int) -> int:
    while start < stop:
        middle = (start + stop) >> 1
        if values[middle] < bound:
            start = middle + 1
        else:
            stop = middle
    return start


@operation("steps members count fired")
def play_spikes(arguments: Any, first: int, last: int, step: int) -> None:
    a = numba.carray(arguments, 1)[0]
    steps, members = pointer(a.steps, np.int64), pointer(a.members, np.int32)
    fired, start = pointer(a.fired, np.int32), _first_not_below(steps, 0, a.count, step)
    fired[0] = _first_not_below(steps, start, a.count, step + 1) - start
    for k in range(fired[0]):
        fired[k + 1] = members[start + k]


@operation("lists fired logged log_steps log_members limit stop")
def collect(arguments: Any, first: int, last: int, step: int) -> None:
    """Join a group's `lists` of spikes, log them, and ask for a stop when the log is near full."""
    a = numba.carray(arguments, 1)[0]
    lists, fired = pointer(a.lists, np.int64), pointer(a.fired, np.int32)
    steps, members = pointer(a.log_steps, np.int64), pointer(a.log_members, np.int32)
    logged, count = pointer(a.logged, np.int64), 0
    for k in range(first, last):
        found = pointer(lists[k], np.int32)
        for j in range(found[0]):
            fired[count + 1] = members[logged[0] + count] = found[j + 1]
            steps[logged[0] + count] = step
            count += 1
    fired[0] = count
    logged[0] += count
    if logged[0] > a.limit:
        pointer(a.stop, np.int64)[0] = 1


@operation("fired u x last constants strengths")
def update_short_term_plasticity(arguments: Any, first: int, last: int, step: int) -> None:
    """Find the strength of each spike from the time since its cell's last, and update u and x."""
    a = numba.carray(arguments, 1)[0]
    fired, constants = pointer(a.fired, np.int32), pointer(a.constants, np.float64)
    u, x, spiked = pointer(a.u, np.float64), pointer(a.x, np.float64), pointer(a.last, np.float64)
    release, u_fade, x_fade = constants[0], constants[1], constants[2]
    for k in range(fired[0]):
        cell = fired[k + 1]
        since, spiked[cell] = step - spiked[cell], step
        u[cell] = release + (1 - release) * u[cell] * math.exp(-since * u_fade)
        ready = 1 + (x[cell] - 1) * math.exp(-since * x_fade)
        pointer(a.strengths, np.float64)[cell] = u[cell] * ready / release
        x[cell] = ready * (1 - u[cell])


@_compiled
def _deliver(a: Any, first: int, last: int, step: int, kind: Any) -> None:
    fired, target = pointer(a.fired, np.int32), pointer(a.target, kind)
    list_starts, targets = pointer(a.list_starts, np.int64), pointer(a.targets, np.int32)
    word_starts, words = pointer(a.word_starts, np.int64), pointer(a.words, np.uint16)
    weights, delays = pointer(a.weights, kind), pointer(a.delays, np.int32)
    first_words, strengths = pointer(a.first_words, np.int32), pointer(a.strengths, np.float64)
    depth, stride, own_weights, own_delays = a.depth, a.stride, a.own_weights, a.own_delays
    slot = (step + delays[0]) % depth * stride
    # Rows lie anywhere in memory. Asked for all at once, they arrive together.
    for k in range(fired[0]):
        prefetch(word_starts, fired[k + 1])
        prefetch(first_words, fired[k + 1])
        prefetch(list_starts, fired[k + 1])
    for k in range(fired[0]):
        row = fired[k + 1]
        start = word_starts[row] + max(0, first // WORD - first_words[row])
        stop = min(word_starts[row + 1], word_starts[row] + last // WORD + 1 - first_words[row])
        for word in range(start, stop, _WORDS_PER_LINE):
            prefetch(words, word)
        prefetch(targets, list_starts[row])
    for k in range(fired[0]):
        row = fired[k + 1]
        strength = kind(strengths[row] if a.strengths else 1.0)
        weight = strength * weights[0]
        lowest, start = first_words[row], word_starts[row]
        beyond = lowest + word_starts[row + 1] - start
        for word in range(max(lowest, first // WORD), min(beyond, (last + WORD - 1) // WORD)):
            add_where(target, slot + WORD * word, words[start + word - lowest], weight)
        start, stop = list_starts[row], list_starts[row + 1]
        if first:
            start = _first_not_below(targets, start, stop, first)
        if start < stop and targets[stop - 1] >= last:
            stop = _first_not_below(targets, start, stop, last)
        if own_weights or own_delays:
            for j in range(start, stop):
                due = (step + delays[j * own_delays]) % depth * stride
                target[due + targets[j]] += strength * weights[j * own_weights]
        else:
            for j in range(start, stop):
                target[slot + targets[j]] += weight


@operation(
    "fired target bits depth stride list_starts targets word_starts first_words words "
    "weights own_weights delays own_delays strengths"
)
def deliver(arguments: Any, first: int, last: int, step: int) -> None:
    """Add this step's spikes to the targets in range.

    `target` is the state itself, or `depth` rows of `stride` values that wait for their step.
    """
    a = numba.carray(arguments, 1)[0]
    if a.bits == 32:
        _deliver(a, first, last, step, np.float32)
    else:
        _deliver(a, first, last, step, np.float64)


@_compiled
def _release(a: Any, first: int, last: int, step: int, kind: Any) -> None:
    waiting, target = pointer(a.waiting, kind), pointer(a.target, kind)
    slot = step % a.depth * a.stride
    if a.refractory:
        refractory = pointer(a.refractory, kind)
        for member in range(first, last):
            if refractory[member] > 0:
                waiting[slot + member] = 0
    for member in range(first, last):
        target[member] += waiting[slot + member]
        waiting[slot + member] = 0


@operation("waiting target bits depth stride refractory")
def release(arguments: Any, first: int, last: int, step: int) -> None:
    """Add what waited for this step to its target; with `refractory`, to no member that is."""
    a = numba.carray(arguments, 1)[0]
    if a.bits == 32:
        _release(a, first, last, step, np.float32)
    else:
        _release(a, first, last, step, np.float64)


@_compiled
def _splitmix(key: np.uint64, number: int) -> np.uint64:
    key += np.uint64(number) * np.uint64(GOLDEN_GAMMA)
    for shift, factor in _ROUNDS:
        key = (key ^ (key >> shift)) * factor
    return key


_ROUNDS = tuple((np.uint64(shift), np.uint64(factor)) for shift, factor in SPLITMIX_ROUNDS)
_LARGEST_PIECE, _LARGEST_MEAN = 30.0, 1e6


@_compiled
def _poisson_count(mean: float, key: np.uint64) -> float:
    """By inversion; a large mean is a sum of smaller ones."""
    if not mean < _LARGEST_MEAN:
        return math.nan
    total = 0.0
    while mean > 0:
        piece = min(mean, _LARGEST_PIECE)
        chance, count = (key >> np.uint64(11)) * 2.0**-53, 0
        if chance >= 1 - piece:  # below that, it is below exp(-piece) too
            mass = math.exp(-piece)
            while chance >= mass > 0:
                count += 1
                chance, mass = chance - mass, mass * piece / count
        total, mean, key = total + count, mean - piece, _splitmix(key, 1)
    return total


@_compiled
def _poisson(a: Any, first: int, last: int, step: int, kind: Any) -> None:
    target, rates = pointer(a.target, kind), pointer(a.rates, np.float64)
    weights, dt = pointer(a.weights, np.float64), pointer(a.dt, np.float64)[0]
    key = _splitmix(np.uint64(a.stream), step)
    for member in range(first, last):
        if not (a.refractory and pointer(a.refractory, kind)[member] > 0):
            count = _poisson_count(rates[member * a.own_rates] * dt, _splitmix(key, member))
            target[member] += count * weights[member * a.own_weights]


@operation("target bits rates own_rates weights own_weights dt stream refractory")
def poisson(arguments: Any, first: int, last: int, step: int) -> None:
    a = numba.carray(arguments, 1)[0]
    if a.bits == 32:
        _poisson(a, first, last, step, np.float32)
    else:
        _poisson(a, first, last, step, np.float64)


@operation("fired kernel addresses")
def for_each_fired(arguments: Any, first: int, last: int, step: int) -> None:
    """Call a kernel of one lane for each member in range that spiked."""
    a = numba.carray(arguments, 1)[0]
    fired = pointer(a.fired, np.int32)
    for k in range(fired[0]):
        if first <= fired[k + 1] < last:
            call(a.kernel, a.addresses, fired[k + 1], fired[k + 1] + 1, step)
