"""The readable family: a rate that relaxes towards a transfer function of its drive.

    tau d(rate)/dt = response / (1 + response / ceiling) − rate
    tau_slow d(slow)/dt = rate − slow
    response = gain · log(1 + exp(drive))
    drive = (bias + Σ w · input + w_slow · slow / mean_rate) / (1 + Σ shunt · conductance)

A negative `w_slow` is adaptation, and a positive one facilitation. Further states are more of them.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy
import sympy as sp
from brian2 import Hz, Quantity, second
from numpy.typing import NDArray
from scipy.special import xlogy

from mesocore.caching.jit import njit
from mesocore.units import Floats
from mesospike.fitting.families.thread_pool import TrainingPool
from mesospike.fitting.training.dataset import Scaling, Singles, TrainingData

USUAL_STATES, FEWEST_STATES = 2, 1

_BIN, _FLOOR = 10, 0.03  # steps, and mean rates
_TIMES = 2, 10_000  # steps
_STARTS, _EVALUATIONS = 3, 30


class _Values(NamedTuple):
    """The parameters of the equations, with times in steps and rates in mean rates."""

    times: Floats
    feedback: Floats
    weights: Floats
    shunts: Floats
    bias: float
    gain: float
    ceiling: float


def fit(
    data: TrainingData, scalings: Mapping[str, Scaling], states: int, pool: TrainingPool
) -> dict[str, dict[str, Any]]:
    """The arguments of each population's mass."""
    nodes, starts = list(scalings), max(1, round(_STARTS * pool.effort))

    def alone(p: int) -> dict[str, Any]:
        scaling, rng, found = scalings[nodes[p]], pool.rng(p), []
        problem = _Problem(data.of_population(p), scaling, states)
        for _ in range(starts):
            found.append(problem.solve(rng))
            pool.done(1)
        best = min(found, key=lambda x: x.cost)
        return _equations(problem.values(best.x), scaling, data.step)

    with pool.progress_bar(starts * len(nodes)):
        return dict(zip(nodes, pool.map(alone, range(len(nodes))), strict=True))


class _Problem:
    """Least squares on Poisson's deviance of the binned rate, which keeps the mean rate right."""

    def __init__(self, data: TrainingData, scaling: Scaling, states: int) -> None:
        self._inputs = data.inputs[:, 0, : len(scaling.varied)].copy()
        self._starts, self._states = data.starts, states
        kinds = [scaling.meanings[name].kind for name in scaling.varied]
        self._shunting = np.array([kind == "conductance" for kind in kinds], bool)
        self._offsets = np.divide(scaling.bases, scaling.scales)
        self._recorded = _binned(data.rates[:, 0])

    def values(self, x: Floats) -> _Values:
        sizes = self._states, self._states - 1, len(self._shunting), self._shunting.sum()
        times, feedback, weights, shunting, (bias, gain, ceiling) = np.split(x, np.cumsum(sizes))
        shunts = np.zeros(len(weights))
        shunts[self._shunting] = shunting
        return _Values(np.exp(times), feedback, weights, shunts, bias, *np.exp([gain, ceiling]))

    def solve(self, rng: np.random.Generator) -> "scipy.optimize.OptimizeResult":
        slow, inputs = self._states - 1, len(self._shunting)
        times = np.log([6, *np.geomspace(200, 200 * 4 ** max(0, slow - 1), slow)])
        groups = [  # the first guess, and its bounds
            (times + rng.uniform(-1, 1, slow + 1), *np.log(_TIMES)),
            (rng.uniform(-0.5, 0, slow), -100, 100),
            (rng.uniform(0, 1, inputs), -1000, 1000),
            (np.full(self._shunting.sum(), 0.05), 0, 100),
            ([rng.uniform(-2, 0)], -1000, 1000),
            ([0.0, 4.0], -7, 7),
        ]
        first, low, high = np.hstack([np.broadcast_arrays(*x) for x in groups])
        first = first.clip(low, high)
        return scipy.optimize.least_squares(
            self._residuals, first, bounds=(low, high), max_nfev=_EVALUATIONS, ftol=1e-4
        )

    def _residuals(self, x: Floats) -> Floats:
        ours = _binned(_run(self.values(x), self._inputs, self._offsets, self._starts))
        deviance = xlogy(self._recorded, self._recorded / ours) + ours - self._recorded
        return np.sign(ours - self._recorded) * np.sqrt(2 * deviance.clip(0))


def _binned(rates: NDArray[np.floating]) -> Floats:
    means = rates[: len(rates) // _BIN * _BIN].reshape(-1, _BIN).mean(1, dtype=float)
    return means.clip(0) + _FLOOR


@njit(nogil=True, error_model="numpy")
def _run(values: _Values, inputs: Singles, offsets: Floats, starts: NDArray[np.int64]) -> Floats:
    """The rate at each step of the recorded inputs, by the method of Adams and Bashforth."""
    times, feedback, weights, shunts, bias, gain, ceiling = values
    rates, dt_over_tau = np.empty(len(inputs)), 1 / times
    for run in range(len(starts) - 1):
        states, latest = np.zeros(len(times)), np.zeros(len(times))
        for t in range(starts[run], starts[run + 1]):
            rates[t], drive, load = states[0], bias, 1.0
            for m in range(len(weights)):
                drive += weights[m] * inputs[t, m]
                load += shunts[m] * (inputs[t, m] + offsets[m])
            for j in range(len(feedback)):
                drive += feedback[j] * states[j + 1]
            drive = max(drive / load, -30.0)
            response = gain * (drive if drive > 30 else np.log(1 + np.exp(drive)))
            for j in range(len(times)):
                target = rates[t] if j else response / (1 + response / ceiling)
                change = dt_over_tau[j] * (target - states[j])
                states[j] += 1.5 * change - 0.5 * latest[j]
                latest[j] = change
    return rates


def _equations(values: _Values, scaling: Scaling, step: float) -> dict[str, Any]:
    scaled, parameters = scaling.symbolic()

    def parameter(name: str, value: float, unit: Quantity | int = 1) -> sp.Symbol:
        parameters[name] = float(f"{value:.4g}") * unit
        return sp.Symbol(name)

    rate, drive, response = sp.symbols("rate drive response")
    total, load = parameter("bias", values.bias), sp.S.One
    for name, term, weight, shunt in zip(
        scaling.varied, scaled, values.weights, values.shunts, strict=True
    ):
        total += parameter(f"w_{name}", weight) * term
        if scaling.meanings[name].kind == "conductance":
            load += parameter(f"shunt_{name}", shunt) * sp.Symbol(name) / sp.Symbol(f"{name}_scale")
    target = response / (1 + response / parameter("ceiling", values.ceiling * scaling.rate, Hz))
    derivatives = {rate: (target - rate) / parameter("tau", values.times[0] * step, second)}
    for k, (time, weight) in enumerate(zip(values.times[1:], values.feedback, strict=True)):
        slow = sp.Symbol(f"slow{k + 1 if k else ''}")
        derivatives[slow] = (rate - slow) / parameter(f"tau_{slow}", time * step, second)
        total += parameter(f"w_{slow}", weight) * slow / parameter("mean_rate", scaling.rate, Hz)
    gain = parameter("gain", values.gain * scaling.rate, Hz)
    softplus = (drive + sp.Abs(drive)) / 2 + sp.log(1 + sp.exp(-sp.Abs(drive)))  # cannot overflow
    return {
        "derivatives": derivatives,
        "outputs": {drive: total / load, response: gain * softplus},
        "parameters": parameters,
        "initial": dict.fromkeys(derivatives, 0 * Hz),
    }
