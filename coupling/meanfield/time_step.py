"""The step that a circuit can take once nothing in it spikes."""

from collections.abc import Iterable

import numpy as np
from brian2 import Quantity

from coupling.graph.graph import Graph
from coupling.nodes.kinds import node_of
from coupling.nodes.surrogate import Surrogate
from coupling.stimuli.base import Stimulus
from mesocore.values import is_single

_STEPS_PER_TIME_CONSTANT = 0.5  # Runge-Kutta's method is stable from 0.36


def spiking_step(graph: Graph, dt: Quantity) -> Quantity:
    """The step `dt`, or what it was before a swap lengthened it."""
    if _limit_of_nodes(graph) is None:
        return dt
    steps = [x.dt for x in graph.nodes.values() if isinstance(x, Surrogate) and x.dt is not None]
    return min([dt, *steps])


def longest_step(graph: Graph, dt: float, fixed: Iterable[Quantity | None]) -> float:
    """The largest multiple of `dt` that all nodes allow, and that moves no event.

    The events are delays, the edges of stimuli, and the times in `fixed`.
    """
    limit = _limit_of_nodes(graph)
    if limit is None or not any(isinstance(x, Surrogate) for x in graph.nodes.values()):
        return dt
    steps = (step for edge in graph.edges.values() for step in edge.route)
    time_constants = [float(time) for step in steps for time in step.time_constants()]
    limit = min([limit, *(time / _STEPS_PER_TIME_CONSTANT for time in time_constants)])
    events = [t for x in graph.nodes.values() if isinstance(x, Stimulus) for t in x.event_times()]
    events += [*fixed, *(x.delay for x in graph.edges.values() if is_single(x.delay))]
    times = np.hstack([1.0, *(np.asarray(x, float).ravel() for x in events if x is not None)])
    times = times[_is_whole(times / dt)]  # the others are rounded at any step
    for multiple in range(int(limit / dt + 1e-9), 1, -1):
        if _is_whole(times / (multiple * dt)).all():
            return float(f"{multiple * dt:.12g}")
    return dt


def _limit_of_nodes(graph: Graph) -> float | None:
    """The longest step that all nodes allow, or None if one needs the circuit's own."""
    longest = np.inf
    for model in graph.nodes.values():
        if (limit := node_of(model).step_limit()) is None:
            return None
        longest = min(longest, limit)
    return longest


def _is_whole(numbers: np.ndarray) -> np.ndarray:
    return np.abs(numbers - np.round(numbers)) < 1e-6
