"""The network family's equations in numba: a free run, its loss, and the exact gradient.

    z = (states, squeezed inputs, 1)            units = σ(w_in · z),    σ(a) = a / √(1 + a²)
    rate = softplus(readout · (the first states, 1))²
    dx/dt = (target − x) / τ

The target of the first states is `w_out` · units, and that of the others is the rate. Steps are
those of Adams and Bashforth. Several populations run side by side, on the first axis of the
weights; a link then adds to one's input the error in another's rate, through a synapse's kinetics.
That closes the loops between them, while all else stays as it was recorded.

The last axis of every signal is the SIMD lanes, each of which plays one run after another.
"""

from typing import NamedTuple

import numpy as np

from mesocore.caching.jit import njit
from mesospike.fitting.families.simd import LANES, exp, load, log, pick, spread, sqrt, store
from mesospike.fitting.training.dataset import FeedbackLinks, Singles

_BLOCK = 16  # steps whose share of the gradient is one matrix product
_compiled = njit(nogil=True, error_model="numpy")


class Weights(NamedTuple):
    """The parameters of the networks, by population. `dt_over_tau` is the step over each τ."""

    w_in: Singles
    w_out: Singles
    readout: Singles
    dt_over_tau: Singles


class Window(NamedTuple):
    """A stretch of the recordings, by step. `continues` is 0 where a run begins, and else 1."""

    inputs: Singles
    rates: Singles
    gains: Singles  # of the links
    continues: Singles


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
    (count, units, width), states = weights.w_in.shape, weights.dt_over_tau.shape[1]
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
def run(weights: Weights, links: FeedbackLinks, window: Window, memory: Memory, tape: Tape) -> None:
    """Integrate through `window`, from the state in `memory`, and fill `tape`."""
    w_in, w_out, readout, dt_over_tau = weights
    ends, kept = links
    inputs, recorded, gains, continues = window
    states, latest, filters = memory
    z, units, changes, slopes, rates = tape
    (count, n_units, width), n_free = w_in.shape, w_out.shape[1]
    n_states, n_inputs = dt_over_tau.shape[1], inputs.shape[2]
    for t in range(len(inputs)):
        carry = load(continues, (t,))
        for p in range(count):
            for m in range(n_inputs):
                store(z, (t, p, n_states + m), load(inputs, (t, p, m)))
        for k in range(len(ends)):
            at = t, ends[k, 1], n_states + ends[k, 2]
            store(z, at, load(z, at) + carry * load(gains, (t, k)) * load(filters, (k, 1)))
        for p in range(count):
            for j in range(n_states):
                store(z, (t, p, j), carry * load(states, (p, j)))
            for m in range(n_inputs):
                given = load(z, (t, p, n_states + m))
                square = 1 + given * given
                shrink = sqrt(sqrt(sqrt(square)) / square)
                store(z, (t, p, n_states + m), given * shrink)
                store(slopes, (t, p, m), shrink * (0.25 + 0.75 / square))
            store(z, (t, p, width - 1), spread(1))
            _multiply(w_in, p, z, t, units, t)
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
            _multiply(w_out, p, units, t, changes, t)
            for j in range(n_states):
                state = load(z, (t, p, j))
                target = load(changes, (t, p, j)) if j < n_free else root * root
                change = dt_over_tau[p, j] * (target - state)
                store(states, (p, j), state + 1.5 * change - 0.5 * carry * load(latest, (p, j)))
                store(latest, (p, j), change)
                store(changes, (t, p, j), change)
        for k in range(len(ends)):
            at_source, passed = (t - ends[k, 3], ends[k, 0]), spread(0)
            if t >= ends[k, 3]:
                passed = load(rates, at_source) - load(recorded, at_source)
            for stage in range(2):
                passed += kept[k, stage] * (carry * load(filters, (k, stage)) - passed)
                store(filters, (k, stage), passed)


@_compiled
def loss(
    rates: Singles,
    recorded: Singles,
    scales: Singles,
    loss_weights: Singles,
    smoothed: Singles,
    loss_gradient: Singles,
) -> Singles:
    """The loss by population and lane. `loss_gradient` receives its gradient in the rates.

    Each row of `scales` is a way to compare: what a step of the smoothing keeps, a floor under both
    rates, and how much more low and high rates count than they do for Poisson's divergence.
    `loss_weights` weighs the rows, by lane.
    """
    steps, count = rates.shape[:2]
    losses, errors = np.zeros((count, LANES), np.float32), np.empty((steps, LANES), np.float32)
    loss_gradient[:] = 0
    for p in range(count):
        for k in range(len(scales)):
            kept, floor, low, high = scales[k]
            ours, theirs, total = load(smoothed, (p, k, 0)), load(smoothed, (p, k, 1)), spread(0)
            weight = load(loss_weights, (k,))
            for t in range(steps):
                ours += (1 - kept) * (load(rates, (t, p)) + floor - ours)
                theirs += (1 - kept) * (load(recorded, (t, p)) + floor - theirs)
                root, other, gap = sqrt(ours), sqrt(theirs), ours - theirs
                total += theirs * log(theirs / ours) + gap + high / 2 * gap * gap
                total += 2 * low * (root - other) * (root - other) / root
                store(errors, (t,), weight * gap * ((1 + low / root) / ours + high))
            store(smoothed, (p, k, 0), ours)
            store(smoothed, (p, k, 1), theirs)
            store(losses, (p,), load(losses, (p,)) + weight * total / steps)
            back = spread(0)
            for t in range(steps - 1, -1, -1):
                back += (1 - kept) * (load(errors, (t,)) - back)
                store(loss_gradient, (t, p), load(loss_gradient, (t, p)) + back / steps)
    return losses


@_compiled
def gradient(
    weights: Weights, links: FeedbackLinks, window: Window, tape: Tape, loss_gradient: Singles
) -> Weights:
    """The gradient of the loss in the weights, by back-propagation through time.

    For `dt_over_tau` it is in the logarithm. The links' share is added to `loss_gradient` in place.
    """
    w_in, w_out, readout, dt_over_tau = weights
    ends, kept = links
    gains, continues = window.gains, window.continues
    z, units, changes, slopes, _ = tape
    (count, n_units, width), n_free = w_in.shape, w_out.shape[1]
    n_states, n_inputs = dt_over_tau.shape[1], width - dt_over_tau.shape[1] - 1
    w_in_t = w_in[:, :, : width - 1 if len(ends) else n_states].transpose(0, 2, 1).copy()
    w_out_t = w_out.transpose(0, 2, 1).copy()
    grad_w_in, grad_w_out = np.zeros_like(w_in), np.zeros_like(w_out)
    grad_readout = np.zeros((count, n_free + 1, LANES), np.float32)
    grad_dt, grad_change = np.zeros_like(changes[0]), np.zeros_like(changes[:1])
    grad_next, grad_after = np.zeros_like(changes[0]), np.zeros_like(changes[0])
    grad_filter = np.zeros((len(ends), 2, LANES), np.float32)
    grad_units, grad_z = np.zeros_like(units[:1]), np.zeros_like(z[:1])
    grad_sums = np.zeros((count, n_units, _BLOCK, LANES), np.float32)
    past_units = np.zeros_like(grad_sums)
    grad_targets = np.zeros((count, n_free, _BLOCK, LANES), np.float32)
    past_z = np.zeros((count, width, _BLOCK, LANES), np.float32)
    for t in range(len(loss_gradient) - 1, -1, -1):
        s, carry = t % _BLOCK, load(continues, (t,))
        for k in range(len(ends)):
            at_source, passed = (t - ends[k, 3], ends[k, 0]), spread(0)
            for stage in range(1, -1, -1):
                passed += load(grad_filter, (k, stage))
                store(grad_filter, (k, stage), carry * kept[k, stage] * passed)
                passed *= 1 - kept[k, stage]
            if t >= ends[k, 3]:
                store(loss_gradient, at_source, load(loss_gradient, at_source) + passed)
        for p in range(count):
            grad_root = load(loss_gradient, (t, p))
            for j in range(n_states):
                share = 1.5 * load(grad_next, (p, j)) - 0.5 * load(grad_after, (p, j))
                store(grad_dt, (p, j), load(grad_dt, (p, j)) + share * load(changes, (t, p, j)))
                share *= dt_over_tau[p, j]
                store(grad_change, (0, p, j), share)
                if j < n_free:
                    store(grad_targets, (p, j, s), share)
                else:
                    grad_root += share
            grad_root *= load(slopes, (t, p, n_inputs))
            store(grad_readout, (p, n_free), load(grad_readout, (p, n_free)) + grad_root)
            _multiply(w_out_t, p, grad_change, 0, grad_units, 0)
            for h in range(n_units):
                unit = load(units, (t, p, h))
                flat = 1.000001 - unit * unit
                grad_sum = load(grad_units, (0, p, h)) * flat * sqrt(flat)
                store(grad_units, (0, p, h), grad_sum)
                store(grad_sums, (p, h, s), grad_sum)
                store(past_units, (p, h, s), unit)
            _multiply(w_in_t, p, grad_units, 0, grad_z, 0)
            for j in range(width):
                store(past_z, (p, j, s), load(z, (t, p, j)))
            for j in range(n_states):
                total = load(grad_next, (p, j)) + load(grad_z, (0, p, j))
                total -= load(grad_change, (0, p, j))
                if j < n_free:
                    total += readout[p, j] * grad_root
                    seen = grad_root * load(z, (t, p, j))
                    store(grad_readout, (p, j), load(grad_readout, (p, j)) + seen)
                store(grad_after, (p, j), carry * load(grad_next, (p, j)))
                store(grad_next, (p, j), carry * total)
            if s == 0:
                grad_w_in[p] += grad_sums[p].reshape(n_units, -1) @ past_z[p].reshape(width, -1).T
                block_units = past_units[p].reshape(n_units, -1)
                grad_w_out[p] += grad_targets[p].reshape(n_free, -1) @ block_units.T
        for k in range(len(ends)):
            p, m = ends[k, 1], ends[k, 2]
            grad_input = load(grad_z, (0, p, n_states + m)) * load(slopes, (t, p, m))
            passed = carry * load(gains, (t, k)) * grad_input
            store(grad_filter, (k, 1), load(grad_filter, (k, 1)) + passed)
    return Weights(grad_w_in, grad_w_out, grad_readout.sum(2), grad_dt.sum(2))
