"""The code that learns, against finite differences and against the mass that it stands for."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from coupling.nodes.surrogate import Input
from mesospike import Mass
from mesospike.fitting.families import adjoint, network
from mesospike.fitting.families.adjoint import Memory, Weights, Window, aligned
from mesospike.fitting.training.dataset import NO_LINKS, FeedbackLinks, Scaling, TrainingData
from mesospike.units import nA

STATES, STEPS = 4, 150
SCALES = np.array([(0.8, 0.03, 0, 0.3), (0.98, 0.01, 1, 0)], np.float32)


def played(weights, links, window):
    count = len(weights.dt_over_tau)
    memory = Memory(aligned(count, STATES), aligned(count, STATES), aligned(len(links.ends), 2))
    tape = adjoint.blank_tape(weights, len(window.inputs))
    adjoint.run(weights, links, window, memory, tape)
    return tape


def loss_and_gradient(weights, links, window):
    tape, loss_gradient = played(weights, links, window), aligned(STEPS, 2)
    smoothed, loss_weights = aligned(2, 2, 2) + 0.5, aligned(2) + 1
    losses = adjoint.loss(tape.rates, window.rates, SCALES, loss_weights, smoothed, loss_gradient)
    return losses.sum(dtype=float), adjoint.gradient(weights, links, window, tape, loss_gradient)


@pytest.mark.parametrize("part", Weights._fields)
def test_the_gradient_is_that_of_finite_differences_through_delayed_loops_and_new_runs(part):
    rng = np.random.default_rng(1)
    each = [network.first_weights(STATES, 2, rng) for _ in range(2)]
    weights = Weights(*map(np.concatenate, zip(*each, strict=True)))
    links = FeedbackLinks(
        np.array([(0, 1, 0, 0), (1, 0, 1, 3), (0, 0, 0, 0)]), np.full((3, 2), 0.7, np.float32)
    )
    shapes = (STEPS, 2, 2, 16), (STEPS, 2, 16), (STEPS, 3, 16), (STEPS, 16)
    inputs, rates, gains, chance = (rng.random(x, np.float32) for x in shapes)
    window = Window(3 * inputs, rates, gains, np.float32(chance > 0.03))
    direction = rng.normal(size=getattr(weights, part).shape)

    def moved(by):
        value = getattr(weights, part)
        value = value * np.exp(by * direction) if part == "dt_over_tau" else value + by * direction
        return loss_and_gradient(weights._replace(**{part: np.float32(value)}), links, window)[0]

    slope = (getattr(loss_and_gradient(weights, links, window)[1], part) * direction).sum()
    assert slope == pytest.approx((moved(2e-3) - moved(-2e-3)) / 4e-3, rel=5e-3)


LONG_FIRST_STEP = pytest.mark.xfail(
    reason="a run's first step has none before it, and so is half as long again", strict=True
)


@pytest.mark.parametrize("first", [pytest.param(0, marks=LONG_FIRST_STEP), 10])
def test_the_mass_is_the_system_that_was_learnt(first):
    weights, step = network.first_weights(STATES, 1, np.random.default_rng(2)), 5e-4
    times = step * np.arange(600)

    def current(t):
        return 1e-9 * (0.2 + 2 * np.sin(60 * t) ** 2)

    inputs = aligned(len(times), 1, 1) + np.float32((current(times) - 2e-10) / 1e-10).reshape(
        -1, 1, 1, 1
    )
    window = Window(inputs, aligned(len(times), 1), aligned(len(times), 0), aligned(len(times)) + 1)
    learnt = 7 * played(weights, NO_LINKS, window).rates[:, 0, 0]

    meanings = {"current": Input(kind="signal", port="current", default=0 * nA)}
    scaling = Scaling(meanings, {}, ["current"], [2e-10], [1e-10], 7.0)
    equations = network.equations(Weights(*(x[0] for x in weights)), scaling, step)
    mass = Mass(**equations, inputs={"current": 0 * nA})
    values = {sp.Symbol(x): float(value) for x, value in mass.parameters.items()}
    rhs, rate = (
        sp.lambdify([sp.Symbol("current"), *sp.symbols(mass.states)], x.xreplace(values), cse=True)
        for x in (mass.rhs, mass.equations.resolve(sp.Symbol("rate")))
    )
    solved = solve_ivp(
        lambda t, x: rhs(current(t), *x)[:, 0], (0, times[-1]), np.zeros(STATES), t_eval=times,
        rtol=1e-6, atol=1e-8,
    )  # fmt: skip
    expected = rate(current(times), *solved.y)
    assert np.ptp(expected) > expected.mean()
    assert learnt[first:] == pytest.approx(expected[first:], abs=0.02 * np.ptp(expected))


def test_shorter_steps_keep_a_links_lag_in_time():
    links = FeedbackLinks(np.array([(0, 0, 0, 4)]), np.array([(0.9, 0.5)], np.float32))
    ramp = np.arange(4, dtype=np.float32)[:, None]
    coarse = TrainingData(6e-4, ramp[..., None], ramp, np.array([0, 4]), links, np.ones((1, 1)))
    fine = coarse.divided(3)
    lags = [
        x.step * (1 + x.links.ends[0, 3] + (x.links.kept / (1 - x.links.kept)).sum())
        for x in (coarse, fine)
    ]
    assert lags == pytest.approx([6e-4 * (1 + 4 + 9 + 1)] * 2, rel=1e-5)
    assert fine.rates[:10, 0] == pytest.approx(np.arange(10) / 3)
