"""Running a plan's Brian2 network."""

from collections.abc import Callable

import brian2
import numpy as np

from mesospike.engine.brian.network import Network
from mesospike.engine.plan import Outcome, Plan
from mesospike.engine.streams import stream_key

_REPORT_SECONDS = 0.2


class BrianEngine:
    threads = 1

    def __init__(self, plan: Plan, every: int) -> None:
        self._plan, self._every, self._built = plan, every, Network(plan, every)
        with np.errstate(all="ignore"):
            self._built.network.run(0 * brian2.ms, namespace={})  # compile now, as part of building

    def run(self, steps: int, watch: Callable[[int], bool]) -> Outcome:
        """Take `steps` steps, unless `watch`, told how many are done, says False."""
        built, dt = self._built, self._plan.dt

        def report(elapsed: brian2.Quantity, fraction: float, *_: object) -> None:
            if not watch(round(fraction * steps)) or built.fault():
                built.network.stop()

        theirs = np.random.get_state()  # noqa: NPY002 (Brian2 draws from NumPy's global generator)
        brian2.seed(int(stream_key(self._plan.seed, "brian2")) % 2**32)
        try:
            with np.errstate(all="ignore"):
                period = _REPORT_SECONDS * brian2.second
                built.network.run(steps * dt * brian2.second, report, period, namespace={})
        finally:
            np.random.set_state(theirs)  # noqa: NPY002
        return self.outcome()

    def outcome(self) -> Outcome:
        built, dt = self._built, self._plan.dt
        fault = built.fault()
        steps = round(float(built.network.t) / dt) if fault is None else fault[0] + 1
        samples, spikes = {}, {}
        for probe in self._plan.probes:
            monitor = built.monitors[probe.name]
            rows = np.array(getattr(monitor, monitor.record_variables[0])).T[
                : -(-steps // self._every)
            ]
            samples[probe.name] = rows[:, 0] if probe.members is None else rows
        for name, monitor in built.spike_monitors.items():
            when, members = np.rint(monitor.t_[:] / dt).astype(np.int64), np.array(monitor.i[:])
            order = np.lexsort((members, when))[: np.count_nonzero(when < steps)]
            spikes[name] = when[order], members[order]
        return Outcome(steps, samples, spikes, fault and fault[1:])
