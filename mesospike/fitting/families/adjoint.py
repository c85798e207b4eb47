"""The network family's equations in numba: a free run, its misfit, and the exact gradient.

    z = (states, squeezed inputs, 1)            units = σ(into · z),    σ(a) = a / √(1 + a²)
    rate = softplus(readout · (the first states, 1))²
    dx/dt = (target − x) / τ

The target of the first states is `out_of` · units, and that of the others is the rate. Steps are
those of Adams and Bashforth. Several populations run side by side, on the first axis of the
weights; a link then adds to one's input the error in another's rate, through a synapse's kinetics.
That closes the loops between them, while all else stays as it was recorded.

The last axis of every signal is the lanes, each of which plays one run after another.
"""

from typing import NamedTuple

import numpy as np

from mesocore.caching.jit import njit
from mesospike.fitting.families.simd import LANES, exp, load, log, pick, spread, sqrt, store
from mesospike.fitting.training.dataset import Links, Singles

_BLOCK = 16  # steps whose share of the gradient is one matrix product
_compiled = njit(nogil=True, error_model="numpy")


class Weights(NamedTuple):
    """`pace` is the step over τ."""

    into: Singles
    out_of: Singles
    readout: Singles
    pace: Singles


class Window(NamedTuple):
    """A stretch of the recordings, by step. `going` is 0 where a run begins, and else 1."""

    inputs: Singles
    rates: Singles
    gains: Singles  # of the links
    going: Singles


class Memory(NamedTuple):
    """What one window hands to the next."""

    states: Singles
    changes: Singles
    filters: Singles


class Tape(NamedTuple):
    """What a run leaves for the gradient, by step and population."""

    z: Singles
    units: Singles
    changes: Singles
    slopes: Singles  # of each squeezed input, and last, of the rate
    rates: Singles


def aligned(*shape: int) -> Singles:
    """Zeros, with lanes as a further axis, each batch on a cache line of its own."""
    count = int(np.prod(shape)) * LANES
    memory = np.zeros(count + LANES, np.float32)
    return memory[-memory.ctypes.data % (4 * LANES) // 4 :][:count].reshape(*shape, LANES)


def blank_tape(weights: Weights, steps: int) -> Tape:
    (count, units, width), states = weights.into.shape, weights.pace.shape[1]
    z, hidden, changes, slopes = (
        aligned(steps, count, rows) for rows in (width, units, states, width - states)
    )
    return Tape(z, hidden, changes, slopes, aligned(steps, count))


@njit(_nrt=False)
def _multiply(matrices: Singles, p: int, source: Singles, t: int, target: Singles, u: int) -> None:
    """target[u, p] = matrices[p] @ source[t, p], four rows at a time to share their loads."""
    last = matrices.shape[1] - 1
    for a in range(0, last + 1, 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        first = second = third = fourth = spread(0)
        for j in range(matrices.shape[2]):
            value = load(source, (t, p, j))
            first += pick(matrices, (p, a, j)) * value
            second += pick(matrices, (p, b, j)) * value
            third += pick(matrices, (p, c, j)) * value
            fourth += pick(matrices, (p, d, j)) * value
        store(target, (u, p, a), first)
        store(target, (u, p, b), second)
        store(target, (u, p, c), third)
        store(target, (u, p, d), fourth)


@_compiled
def run(weights: Weights, links: Links, window: Window, memory: Memory, tape: Tape) -> None:
    into, out_of, readout, pace = weights
    ends, kept = links
    inputs, wanted, gains, going = window
    states, latest, filters = memory
    z, units, changes, slopes, rates = tape
    (count, n_units, width), n_free = into.shape, out_of.shape[1]
    n_states, n_inputs = pace.shape[1], inputs.shape[2]
    for t in range(len(inputs)):
        goes = load(going, (t,))
        for p in range(count):
            for m in range(n_inputs):
                store(z, (t, p, n_states + m), load(inputs, (t, p, m)))
        for k in range(len(ends)):
            at = t, ends[k, 1], n_states + ends[k, 2]
            store(z, at, load(z, at) + goes * load(gains, (t, k)) * load(filters, (k, 1)))
        for p in range(count):
            for j in range(n_states):
                store(z, (t, p, j), goes * load(states, (p, j)))
            for m in range(n_inputs):
                given = load(z, (t, p, n_states + m))
                square = 1 + given * given
                shrink = sqrt(sqrt(sqrt(square)) / square)
                store(z, (t, p, n_states + m), given * shrink)
                store(slopes, (t, p, m), shrink * (0.25 + 0.75 / square))
            store(z, (t, p, width - 1), spread(1))
            _multiply(into, p, z, t, units, t)
            for h in range(n_units):
                total = load(units, (t, p, h))
                store(units, (t, p, h), total / sqrt(1 + total * total))
            total = spread(readout[p, n_free])
            for j in range(n_free):
                total += readout[p, j] * load(z, (t, p, j))
            grown = exp(total)
            root = log(1 + grown)
            store(rates, (t, p), root * root)
            store(slopes, (t, p, n_inputs), 2 * root * grown / (1 + grown))
            _multiply(out_of, p, units, t, changes, t)
            for j in range(n_states):
                state = load(z, (t, p, j))
                target = load(changes, (t, p, j)) if j < n_free else root * root
                change = pace[p, j] * (target - state)
                store(states, (p, j), state + 1.5 * change - 0.5 * goes * load(latest, (p, j)))
                store(latest, (p, j), change)
                store(changes, (t, p, j), change)
        for k in range(len(ends)):
            at_source, passed = (t - ends[k, 3], ends[k, 0]), spread(0)
            if t >= ends[k, 3]:
                passed = load(rates, at_source) - load(wanted, at_source)
            for stage in range(2):
                passed += kept[k, stage] * (goes * load(filters, (k, stage)) - passed)
                store(filters, (k, stage), passed)


@_compiled
def misfit(
    rates: Singles,
    wanted: Singles,
    scales: Singles,
    stress: Singles,
    smoothed: Singles,
    pull: Singles,
) -> Singles:
    """The loss by population and lane. `pull` receives its gradient by the rates.

    Each row of `scales` is a way to compare: what a step of the smoothing keeps, a floor under both
    rates, and how much more low and high rates count than they do for Poisson's divergence.
    `stress` weighs the rows, by lane.
    """
    steps, count = rates.shape[:2]
    loss, errors = np.zeros((count, LANES), np.float32), np.empty((steps, LANES), np.float32)
    pull[:] = 0
    for p in range(count):
        for k in range(len(scales)):
            kept, floor, low, high = scales[k]
            ours, theirs, total = load(smoothed, (p, k, 0)), load(smoothed, (p, k, 1)), spread(0)
            weight = load(stress, (k,))
            for t in range(steps):
                ours += (1 - kept) * (load(rates, (t, p)) + floor - ours)
                theirs += (1 - kept) * (load(wanted, (t, p)) + floor - theirs)
                root, other, gap = sqrt(ours), sqrt(theirs), ours - theirs
                total += theirs * log(theirs / ours) + gap + high / 2 * gap * gap
                total += 2 * low * (root - other) * (root - other) / root
                store(errors, (t,), weight * gap * ((1 + low / root) / ours + high))
            store(smoothed, (p, k, 0), ours)
            store(smoothed, (p, k, 1), theirs)
            store(loss, (p,), load(loss, (p,)) + weight * total / steps)
            back = spread(0)
            for t in range(steps - 1, -1, -1):
                back += (1 - kept) * (load(errors, (t,)) - back)
                store(pull, (t, p), load(pull, (t, p)) + back / steps)
    return loss


@_compiled
def gradient(weights: Weights, links: Links, window: Window, tape: Tape, pull: Singles) -> Weights:
    """That of the loss by the weights; for `pace`, by its logarithm. It uses `pull` up."""
    into, out_of, readout, pace = weights
    ends, kept = links
    gains, going = window.gains, window.going
    z, units, changes, slopes, _ = tape
    (count, n_units, width), n_free = into.shape, out_of.shape[1]
    n_states, n_inputs = pace.shape[1], width - pace.shape[1] - 1
    back_into = into[:, :, : width - 1 if len(ends) else n_states].transpose(0, 2, 1).copy()
    back_out_of = out_of.transpose(0, 2, 1).copy()
    by_into, by_out_of = np.zeros_like(into), np.zeros_like(out_of)
    by_readout = np.zeros((count, n_free + 1, LANES), np.float32)
    by_pace, by_change = np.zeros_like(changes[0]), np.zeros_like(changes[:1])
    by_next, by_after = np.zeros_like(changes[0]), np.zeros_like(changes[0])
    by_filter = np.zeros((len(ends), 2, LANES), np.float32)
    by_units, by_z = np.zeros_like(units[:1]), np.zeros_like(z[:1])
    by_sums = np.zeros((count, n_units, _BLOCK, LANES), np.float32)
    past_units = np.zeros_like(by_sums)
    by_targets = np.zeros((count, n_free, _BLOCK, LANES), np.float32)
    past_z = np.zeros((count, width, _BLOCK, LANES), np.float32)
    for t in range(len(pull) - 1, -1, -1):
        s, goes = t % _BLOCK, load(going, (t,))
        for k in range(len(ends)):
            at_source, passed = (t - ends[k, 3], ends[k, 0]), spread(0)
            for stage in range(1, -1, -1):
                passed += load(by_filter, (k, stage))
                store(by_filter, (k, stage), goes * kept[k, stage] * passed)
                passed *= 1 - kept[k, stage]
            if t >= ends[k, 3]:
                store(pull, at_source, load(pull, at_source) + passed)
        for p in range(count):
            by_root = load(pull, (t, p))
            for j in range(n_states):
                share = 1.5 * load(by_next, (p, j)) - 0.5 * load(by_after, (p, j))
                store(by_pace, (p, j), load(by_pace, (p, j)) + share * load(changes, (t, p, j)))
                share *= pace[p, j]
                store(by_change, (0, p, j), share)
                if j < n_free:
                    store(by_targets, (p, j, s), share)
                else:
                    by_root += share
            by_root *= load(slopes, (t, p, n_inputs))
            store(by_readout, (p, n_free), load(by_readout, (p, n_free)) + by_root)
            _multiply(back_out_of, p, by_change, 0, by_units, 0)
            for h in range(n_units):
                unit = load(units, (t, p, h))
                flat = 1.000001 - unit * unit
                by_sum = load(by_units, (0, p, h)) * flat * sqrt(flat)
                store(by_units, (0, p, h), by_sum)
                store(by_sums, (p, h, s), by_sum)
                store(past_units, (p, h, s), unit)
            _multiply(back_into, p, by_units, 0, by_z, 0)
            for j in range(width):
                store(past_z, (p, j, s), load(z, (t, p, j)))
            for j in range(n_states):
                total = load(by_next, (p, j)) + load(by_z, (0, p, j)) - load(by_change, (0, p, j))
                if j < n_free:
                    total += readout[p, j] * by_root
                    seen = by_root * load(z, (t, p, j))
                    store(by_readout, (p, j), load(by_readout, (p, j)) + seen)
                store(by_after, (p, j), goes * load(by_next, (p, j)))
                store(by_next, (p, j), goes * total)
            if s == 0:
                by_into[p] += by_sums[p].reshape(n_units, -1) @ past_z[p].reshape(width, -1).T
                by_out_of[p] += (
                    by_targets[p].reshape(n_free, -1) @ past_units[p].reshape(n_units, -1).T
                )
        for k in range(len(ends)):
            p, m = ends[k, 1], ends[k, 2]
            felt = load(by_z, (0, p, n_states + m)) * load(slopes, (t, p, m))
            store(by_filter, (k, 1), load(by_filter, (k, 1)) + goes * load(gains, (t, k)) * felt)
    return Weights(by_into, by_out_of, by_readout.sum(2), by_pace.sum(2))
