"""Running a plan's Brian2 network."""

from collections.abc import Callable

import brian2
import numpy as np

from mesospike.engine.base import Engine
from mesospike.engine.brian.network import Network
from mesospike.engine.plan import Outcome, Plan
from mesospike.engine.random_streams import stream_key

_REPORT_SECONDS = 0.2


class BrianEngine(Engine):
    """The engine that runs a plan as a Brian2 network, in float64."""

    def __init__(self, plan: Plan, steps_per_sample: int) -> None:
        self.network = Network(plan, steps_per_sample)
        with np.errstate(all="ignore"):
            self.network.run(0 * brian2.ms, namespace={})  # compile now, as part of building

    def run(self, steps: int, watch: Callable[[int], bool]) -> Outcome:
        network, dt = self.network, self.network.plan.dt
        start, halted = network.steps, False

        def report(elapsed: brian2.Quantity, fraction: float, *_: object) -> None:
            nonlocal halted
            if not watch(start + round(fraction * steps)) or network.fault():
                halted = True
                network.stop()

        theirs = np.random.get_state()  # noqa: NPY002 (Brian2 draws from NumPy's global generator)
        brian2.seed(int(stream_key(network.plan.noise_seed, "brian2", str(start))) % 2**32)
        try:
            with np.errstate(all="ignore"):
                period = _REPORT_SECONDS * brian2.second
                network.run(steps * dt * brian2.second, report, period, namespace={})
        finally:
            np.random.set_state(theirs)  # noqa: NPY002
        outcome = network.outcome(start)
        outcome.stopped = not halted and network.steps < start + steps
        return outcome
