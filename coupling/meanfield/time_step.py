"""The step that a circuit can take once nothing in it spikes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from brian2 import Quantity

from coupling.nodes.ports import Model
from coupling.nodes.surrogate import Surrogate, unswapped
from coupling.stimuli.pulses import Pulse, Train
from coupling.stimuli.waveforms import Constant, OrnsteinUhlenbeck, Ramp, Sampled, Sine
from mesocore.values import is_single
from mesoscale import Kuramoto
from spiking import Synapse

if TYPE_CHECKING:
    from coupling.circuit import Circuit

_STIMULUS_TIMES = "start", "stop", "width", "gap", "interval", "times"
_STEPS_PER_CYCLE = 20
_STEPS_PER_TIME_CONSTANT = 0.5  # Runge-Kutta's method is stable from 0.36


def spiking_step(circuit: "Circuit") -> Quantity:
    """The circuit's step, or what it was before a swap lengthened it."""
    if not all(map(allows_a_longer_step, circuit.nodes.values())):
        return circuit.dt
    steps = [x.dt for x in circuit.nodes.values() if isinstance(x, Surrogate) and x.dt is not None]
    return min([circuit.dt, *steps])


def allows_a_longer_step(model: Model) -> bool:
    if isinstance(model, Surrogate):
        return model.longest_step is not None
    if isinstance(model, Kuramoto):
        return model.method in (None, "rk4") and not model.equations.noisy
    return isinstance(model, Constant | Ramp | Sine | Pulse | Train | Sampled | OrnsteinUhlenbeck)


def longest_step(circuit: "Circuit", dt: float) -> float:
    """The largest multiple of `dt` that all nodes allow, and that moves no delay and no pulse."""
    models = circuit.nodes.values()
    limits = [float(x.longest_step or 0) for x in models if isinstance(x, Surrogate)]
    if not limits or not all(map(allows_a_longer_step, models)):
        return dt
    limit, times = min([*limits, *_limits(circuit)]), np.array([1.0, *_times(circuit)])
    times = times[_is_whole(times / dt)]  # the others are rounded at any step
    for multiple in range(int(limit / dt + 1e-9), 1, -1):
        if _is_whole(times / (multiple * dt)).all():
            return float(f"{multiple * dt:.12g}")
    return dt


def _is_whole(numbers: np.ndarray) -> np.ndarray:
    return np.abs(numbers - np.round(numbers)) < 1e-6


def _limits(circuit: "Circuit") -> Iterator[float]:
    for model in circuit.nodes.values():
        if isinstance(model, OrnsteinUhlenbeck):
            yield float(model.tau) / 5  # it is held over each step
        if isinstance(model := unswapped(model), Kuramoto | Sine | Train):
            for name in ("frequency", "coupling", "burst_frequency"):
                if (rate := getattr(model, name, None)) is not None and np.any(np.asarray(rate)):
                    yield 1 / (_STEPS_PER_CYCLE * float(np.abs(np.asarray(rate)).max()))
    for edge in circuit.edges.values():
        for step in edge.via:
            names = ("rise", "decay") if isinstance(step, Synapse) else ("tau", "recovery")
            for name in (*names, "facilitation"):
                if time := float(getattr(step, name, None) or 0):
                    yield time / _STEPS_PER_TIME_CONSTANT


def _times(circuit: "Circuit") -> Iterator[float]:
    for model in circuit.nodes.values():
        for name in _STIMULUS_TIMES:
            if (times := getattr(model, name, None)) is not None:
                yield from np.ravel(np.asarray(times, float))
    yield from (float(x.delay) for x in circuit.edges.values() if is_single(x.delay))
    yield from (float(x) for x in (circuit.duration, circuit.settling) if x is not None)
