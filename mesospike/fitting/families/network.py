"""The accurate family: states that relax towards the outputs of one layer of smooth units."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from brian2 import Hz, second

from mesospike.fitting.families.adjoint import Weights
from mesospike.fitting.families.thread_pool import TrainingPool
from mesospike.fitting.families.training_loop import TrainingPhase, descend
from mesospike.fitting.training.dataset import Scaling, TrainingData

USUAL_STATES, FEWEST_STATES = 16, 2
Phases = Sequence[TrainingPhase]

# Short windows teach the fast response cheaply, and long ones the slow.
APART = (
    TrainingPhase(4000, 600, 0.014, 0.1),
    TrainingPhase(1000, 2000, 0.005, 0.4),
    TrainingPhase(250, 6000, 0.002, 1),
)
# A network learns to lean on the errors of whole steps, so it ends with shorter ones.
FINE = TrainingPhase(500, 1200, 0.003, 0.5, parts=3), TrainingPhase(100, 6000, 0.001, 1, parts=3)
# A loop amplifies errors that are small while a network gets recorded inputs.
TOGETHER = (
    TrainingPhase(200, 2000, 0.002, 2, closed=8, parts=3),
    TrainingPhase(80, 8000, 0.0005, 4, closed=8, parts=3),
)


def fit(
    data: TrainingData, scalings: Mapping[str, Scaling], states: int, pool: TrainingPool
) -> dict[str, dict[str, Any]]:
    """The arguments of each population's mass."""
    count, together = len(scalings), TOGETHER if len(data.links.ends) else ()

    def iterations(phase: TrainingPhase) -> int:
        return max(1, round(pool.effort * phase.iterations))

    def learn(weights: Weights, own: TrainingData, phases: Phases, *stream: int) -> Weights:
        rng = pool.rng(*stream)
        for phase in phases:
            scaled = dataclasses.replace(phase, iterations=iterations(phase))
            weights = descend(weights, own, scaled, rng, pool.done)
        return weights

    def alone(p: int) -> Weights:
        start = first_weights(states, data.inputs.shape[2], pool.rng(p, 0))
        own = data.of_population(p)
        return learn(learn(start, own, APART, p, 1), own, FINE, p, 2)

    steps = sum(iterations(x) * x.window * x.parts for x in (*APART, *FINE, *together))
    with pool.progress_bar(count * steps):
        each = pool.map(alone, range(count))
        weights = Weights(*map(np.concatenate, zip(*each, strict=True)))
        weights = learn(weights, data, together, count, 1)
    return {
        node: equations(Weights(*(x[p] for x in weights)), scaling, data.step)
        for p, (node, scaling) in enumerate(scalings.items())
    }


def first_weights(states: int, inputs: int, rng: np.random.Generator) -> Weights:
    """Random weights to start from, with time constants from 4 to 4,000 steps.

    A quarter of the states filter the rate.
    """
    free, slow, units = states - states // 4, states // 5, 2 * states
    sizes = np.repeat([0.2, 0.1, 0.4], [free, states - free, inputs + 1])
    times = np.r_[np.geomspace(4, 60, free - slow), np.geomspace(150, 1000, slow)]
    times = np.r_[times, np.geomspace(16, 4000, states - free)]
    parts = (
        sizes * rng.normal(size=(units, len(sizes))),
        0.15 * rng.normal(size=(free, units)),
        np.r_[4, np.zeros(free - 1), -1],
        1 / times,
    )
    return Weights(*(x[None].astype(np.float32) for x in parts))


def equations(weights: Weights, scaling: Scaling, step: float) -> dict[str, Any]:
    """What `adjoint.run` integrates, for one population."""

    def symbols(stem: str, count: int) -> list[sp.Symbol]:
        while any(f"{stem}{k + 1}" in scaling.meanings for k in range(count)):
            stem += "_"
        return [sp.Symbol(f"{stem}{k + 1}") for k in range(count)]

    def weighted(row: np.ndarray, terms: Sequence[sp.Expr]) -> sp.Expr:
        return sp.Add(*(sp.Float(float(f"{w:.7g}")) * x for w, x in zip(row, terms, strict=True)))

    (scaled, parameters), size = scaling.symbolic(), len(weights.dt_over_tau)
    x, tau, u = symbols("x", size), symbols("tau", size), symbols("u", len(scaled))
    sums, units = (symbols(stem, len(weights.w_in)) for stem in "ah")
    activity, mean_rate, free = sp.Symbol("activity"), sp.Symbol("mean_rate"), len(weights.w_out)
    z = [*x, *u, *[sp.S.Zero] * (weights.w_in.shape[1] - size - len(u) - 1), sp.S.One]
    outputs = {
        **{a: b / (1 + b**2) ** sp.Rational(3, 8) for a, b in zip(u, scaled, strict=True)},
        **{a: weighted(row, z) for a, row in zip(sums, weights.w_in, strict=True)},
        **{h: a / sp.sqrt(1 + a**2) for h, a in zip(units, sums, strict=True)},
        activity: sp.log(1 + sp.exp(weighted(weights.readout, [*x[:free], sp.S.One]))) ** 2,
        "rate": mean_rate * activity,
    }
    targets = [*(weighted(row, units) for row in weights.w_out), *[activity] * (size - free)]
    taus = [float(f"{step / y:.7g}") * second for y in weights.dt_over_tau]
    times = dict(zip(tau, taus, strict=True))
    return {
        "derivatives": {a: (b - a) / t for a, b, t in zip(x, targets, tau, strict=True)},
        "outputs": outputs,
        "parameters": {**times, mean_rate: scaling.rate * Hz, **parameters},
    }
