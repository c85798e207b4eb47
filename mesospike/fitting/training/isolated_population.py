"""A population in a circuit of its own, whose inputs wander at random through given ranges."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy
from brian2 import Hz, ms, second

from coupling import Circuit, PoissonSpikes, Sampled
from mesocore.errors import InputError, located, require_choice
from mesocore.units import Floats, si
from mesospike.fitting.training.ranges import ParameterBox
from spiking import Population, Synapse

_DURATION, _INTERVAL = 3 * second, 1 * ms
_NOISE_TIMES = (30, 500), (2, 15)  # intervals
_LEVEL_TIME = 700  # intervals, on average


def driven_alone(
    population: Population, node: str, boxes: Sequence[ParameterBox], weights: Mapping[Synapse, Any]
) -> tuple[Callable[..., Circuit], list[ParameterBox]]:
    """A function that makes such circuits, and the ranges of its keywords."""
    if len(boxes) > 1 or not boxes[0].ranges:
        raise InputError(
            "a population alone needs one dict with the range of each input, such as "
            "{'current': (0 * nA, 1 * nA), AMPA: (0 * Hz, 2000 * Hz)}."
        )
    (box,) = boxes
    synapses = {key for key in box.ranges if isinstance(key, Synapse)}
    if not isinstance(weights, Mapping) or set(weights) != synapses:
        raise InputError(
            f"weights is {weights!r}, but must give one weight for each synapse in the ranges, "
            f"which have {', '.join(sorted(x.name for x in synapses)) or 'none'}: "
            "for example, weights={AMPA: 1 * nS}."
        )
    duration = _DURATION if box.duration is None else box.duration

    def driven(draw: float) -> Circuit:
        circuit = Circuit(f"{node}, driven alone", duration=duration)
        circuit.add(node, population)
        rng, samples = np.random.default_rng(round(draw * 2**32)), int(duration / _INTERVAL) + 2
        for k, (key, (low, high)) in enumerate(box.ranges.items()):
            with located(f"the range of {key}"):
                if np.ndim(low):
                    raise InputError("its ends must be single values.")
                signal = low + (high - low) * _wandering(samples, rng)
                circuit.add(name := f"drive {k + 1}", Sampled(signal, interval=_INTERVAL))
                if isinstance(key, str):
                    require_choice("input", key, population.equations.inputs)
                    circuit.connect(name, f"{node}.{key}")
                elif isinstance(key, Synapse):
                    si(low, Hz, "the rate at which a cell gets spikes", "non-negative")
                    circuit.connect(name, node, PoissonSpikes(), key, weight=weights[key])
                else:
                    raise InputError("name an input of the cell, or give a synapse, such as AMPA.")
        return circuit

    driven(0)
    return driven, [ParameterBox({"draw": (np.zeros(()), np.ones(()))}, box.runs, duration)]


def _wandering(samples: int, rng: np.random.Generator) -> Floats:
    """From 0 to 1: steps between levels, under slow and fast noise of a strength of their own."""
    steps = np.cumsum(rng.random(samples) < 1 / _LEVEL_TIME)
    signal = rng.uniform(-0.15, 1, steps[-1] + 1)[steps]
    for times in _NOISE_TIMES:
        kept = np.exp(-1 / np.exp(rng.uniform(*np.log(times))))
        noise = scipy.signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=samples))
        signal += 0.3 * rng.uniform() ** 2 * noise
    return signal.clip(0, 1)
