"""The accurate family: states that relax towards the outputs of one layer of smooth units."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from brian2 import Hz, second

from coupling.nodes.surrogate import Input
from mesospike.fitting.families.adjoint import Weights
from mesospike.fitting.families.terms import number, scaled_inputs
from mesospike.fitting.families.thread_pool import Labour
from mesospike.fitting.families.training_loop import Stage, descend
from mesospike.fitting.training.dataset import Course, Scaling

USUAL_STATES, FEWEST_STATES = 16, 2

# Short windows teach the fast response cheaply, and long ones the slow.
APART = Stage(4000, 600, 0.014, 0.1), Stage(1000, 2000, 0.005, 0.4), Stage(250, 6000, 0.002, 1)
# A network learns to lean on the errors of whole steps, so it ends with shorter ones.
FINE = Stage(500, 1200, 0.003, 0.5, parts=3), Stage(100, 6000, 0.001, 1, parts=3)
# A loop amplifies errors that are small while a network gets recorded inputs.
TOGETHER = (
    Stage(200, 2000, 0.002, 2, closed=8, parts=3),
    Stage(80, 8000, 0.0005, 4, closed=8, parts=3),
)


def fit(
    course: Course,
    scalings: Mapping[str, Scaling],
    meanings: Mapping[str, Mapping[str, Input]],
    states: int,
    labour: Labour,
) -> dict[str, dict[str, Any]]:
    """The arguments of each population's mass."""
    count = len(scalings)
    apart, fine, together = (
        [_with_effort(x, labour.effort) for x in stages]
        for stages in (APART, FINE, TOGETHER if len(course.links.ends) else ())
    )

    def learn(weights: Weights, own: Course, stages: Sequence[Stage], *stream: int) -> Weights:
        rng = labour.rng(*stream)
        for stage in stages:
            weights = descend(weights, own, stage, rng, labour.done)
        return weights

    def alone(p: int) -> Weights:
        start = first_weights(states, course.inputs.shape[2], labour.rng(p, 0))
        own = course.of(p)
        return learn(learn(start, own, apart, p, 1), own, fine, p, 2)

    with labour.of(
        count * sum(x.iterations * x.window * x.parts for x in (*apart, *fine, *together))
    ):
        each = labour.map(alone, range(count))
        weights = Weights(*map(np.concatenate, zip(*each, strict=True)))
        weights = learn(weights, course, together, count, 1)
    return {
        node: equations(Weights(*(x[p] for x in weights)), scaling, meanings[node], course.step)
        for p, (node, scaling) in enumerate(scalings.items())
    }


def _with_effort(stage: Stage, effort: float) -> Stage:
    return dataclasses.replace(stage, iterations=max(1, round(effort * stage.iterations)))


def first_weights(states: int, inputs: int, rng: np.random.Generator) -> Weights:
    """A quarter of the states filter the rate. Time constants start from 4 to 4,000 steps."""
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


def equations(
    weights: Weights, scaling: Scaling, meanings: Mapping[str, Input], step: float
) -> dict[str, Any]:
    """What `adjoint.run` integrates, for one population."""

    def symbols(stem: str, count: int) -> list[sp.Symbol]:
        while any(f"{stem}{k + 1}" in meanings for k in range(count)):
            stem += "_"
        return [sp.Symbol(f"{stem}{k + 1}") for k in range(count)]

    def weighted(row: np.ndarray, terms: Sequence[sp.Expr]) -> sp.Expr:
        return sp.Add(*(number(w, 7) * x for w, x in zip(row, terms, strict=True)))

    (scaled, parameters), size = scaled_inputs(scaling, meanings), len(weights.pace)
    x, tau, u = symbols("x", size), symbols("tau", size), symbols("u", len(scaled))
    sums, units = (symbols(stem, len(weights.into)) for stem in "ah")
    activity, mean_rate, free = sp.Symbol("activity"), sp.Symbol("mean_rate"), len(weights.out_of)
    z = [*x, *u, *[sp.S.Zero] * (weights.into.shape[1] - size - len(u) - 1), sp.S.One]
    outputs = {
        **{a: b / (1 + b**2) ** sp.Rational(3, 8) for a, b in zip(u, scaled, strict=True)},
        **{a: weighted(row, z) for a, row in zip(sums, weights.into, strict=True)},
        **{h: a / sp.sqrt(1 + a**2) for h, a in zip(units, sums, strict=True)},
        activity: sp.log(1 + sp.exp(weighted(weights.readout, [*x[:free], sp.S.One]))) ** 2,
        "rate": mean_rate * activity,
    }
    targets = [*(weighted(row, units) for row in weights.out_of), *[activity] * (size - free)]
    times = {t: float(f"{step / y:.7g}") * second for t, y in zip(tau, weights.pace, strict=True)}
    return {
        "derivatives": {a: (b - a) / t for a, b, t in zip(x, targets, tau, strict=True)},
        "outputs": outputs,
        "parameters": {**times, mean_rate: scaling.rate * Hz, **parameters},
    }
